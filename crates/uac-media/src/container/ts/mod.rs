//! MPEG transport streams: `packets` splits them, for `listing` and for `stamping`.

mod listing;
mod packets;
mod stamping;

use anyhow::{Context, Result};

use super::{Container, Unread};
use crate::account::Account;
use crate::input::Input;
use crate::listing::Listing;
use crate::stamping::{Method, StampOptions};
use packets::TransportLayout;

pub struct TransportStream;

fn layout(input: &Input) -> Result<TransportLayout> {
    TransportLayout::of(&input.head).context("it is no transport stream")
}

impl Container for TransportStream {
    fn name(&self) -> &'static str {
        "MPEG-TS"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["ts", "m2ts", "mts"]
    }

    fn recognises(&self, head: &[u8]) -> bool {
        TransportLayout::of(head).is_some()
    }

    fn list(&self, input: &mut Input, listing: &mut Listing<'_>) -> Result<Unread> {
        let layout = layout(input)?;
        listing::read(&mut input.bytes, layout, listing).map(|()| Unread::AUDIO)
    }

    fn prepare(&self, input: Input, options: &StampOptions) -> Result<(Account, Method)> {
        let video = stamping::Video::find(&input.path, layout(&input)?, options.pid)?;
        Ok((video.account.clone(), Method::Edit(Box::new(video))))
    }
}
