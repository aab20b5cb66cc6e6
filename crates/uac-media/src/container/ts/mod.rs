//! Reads and stamps MPEG transport streams. `packets` splits a stream into packets for both `reading`
//! and `stamping`.

mod aligner;
mod anc;
mod contents;
mod multiplex;
mod packets;
mod pes;
mod reading;
mod stamping;
mod survey;

use anyhow::{Context, Result};
use packets::TransportLayout;
pub(super) use reading::set_length;

use super::Container;
use crate::input::Input;
use crate::scan::Scan;
use crate::stamping::{Job, Stamper};

pub struct TransportStream;

fn layout(input: &Input) -> Result<TransportLayout> {
    TransportLayout::of(&input.head)
        .or_else(|| TransportLayout::after_damage(&input.long_head()))
        .context("it is no transport stream")
}

impl Container for TransportStream {
    fn name(&self) -> &'static str {
        "MPEG-TS"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["ts", "m2ts", "mts", "m2t"]
    }

    fn recognises(&self, head: &[u8]) -> bool {
        TransportLayout::of(head).is_some()
    }

    fn starts_late(&self, long_head: &[u8]) -> bool {
        TransportLayout::after_damage(long_head).is_some()
    }

    fn read(&self, input: &mut Input, scan: &mut Scan<'_>) -> Result<()> {
        reading::read(layout(input)?, input, scan)
    }

    fn stamp(&self, job: &mut Job<'_>) -> Result<Box<dyn Stamper>> {
        Ok(Box::new(stamping::VideoPid::find(
            layout(&job.input)?,
            job,
        )?))
    }
}
