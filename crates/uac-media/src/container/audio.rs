//! WAV, RF64, AIFF and FLAC, which may hold LTC.

use anyhow::Result;

use super::{AudioRole, Container, Unread};
use crate::input::Input;
use crate::listing::Listing;

pub struct Audio;

impl Container for Audio {
    fn name(&self) -> &'static str {
        "audio"
    }

    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(b"fLaC") || matches!(head.get(8..12), Some(b"WAVE" | b"AIFF"))
    }

    fn list(&self, input: &mut Input, _: &mut Listing<'_>) -> Result<Unread> {
        input.open_again()?;
        Ok(Unread {
            demuxer: None,
            audio: Some(AudioRole::WholeFile),
        })
    }
}
