//! Every timecode in a file, in the order in which its frames are shown.
//!
//! A scan hands what it finds to `words` (whole code words), `pictures` or `tracks`. Those make a
//! [`Found`] of each timecode, which the [`Listing`] checks for `faults`, adds to its stream's
//! `summary`, and passes to the [`Listener`].

mod arrivals;
mod faults;
mod found;
mod pictures;
mod summary;
mod tracks;
mod words;

use std::fmt::Display;

use anyhow::{Result, ensure};
pub use arrivals::{CaptureClock, Delays};
pub use faults::Fault;
pub use found::Found;
pub use pictures::Pictures;
pub use summary::{OtherLeg, Summary};
pub use tracks::Track;
use uac_timecode::{LeapTable, Rate, Reader};
pub use words::Words;

pub use crate::account::Carrier;
use crate::rules::look_ahead::WaitFor;

/// Far more than any capture or file has.
const MOST_STREAMS: usize = 4096;

/// A stream's place among the summaries.
#[derive(Clone, Copy, Debug)]
pub struct StreamId(pub usize);

pub trait Listener {
    /// `summary` has counted it already.
    fn timecode(
        &mut self,
        stream: StreamId,
        summary: &Summary,
        found: &Found,
        fault: Option<Fault>,
    ) -> Result<()>;

    fn warning(&mut self, text: &str);
}

pub struct Listing<'a> {
    pub listener: &'a mut dyn Listener,
    pub leaps: LeapTable,
    /// As the options have set it up; each stream gets a copy.
    pub reader: Reader,
    /// The user's, which overrules a stream's own.
    pub rate: Option<Rate>,
    pub wait_for: WaitFor,
    pub summaries: Vec<Summary>,
}

impl Listing<'_> {
    /// The stream in `slot`, which is added if that is empty.
    pub fn stream(&mut self, slot: &mut Option<StreamId>, name: &str) -> Result<StreamId> {
        if let Some(stream) = *slot {
            return Ok(stream);
        }
        ensure!(
            self.summaries.len() < MOST_STREAMS,
            "it has more than {MOST_STREAMS} streams: filter it first"
        );
        self.summaries.push(Summary::new(name.into()));
        Ok(*slot.insert(StreamId(self.summaries.len() - 1)))
    }

    pub fn summary(&mut self, stream: StreamId) -> &mut Summary {
        &mut self.summaries[stream.0]
    }

    pub fn add(&mut self, stream: StreamId, found: &Found) -> Result<()> {
        let summary = &mut self.summaries[stream.0];
        let fault = summary.add(found);
        self.listener.timecode(stream, summary, found, fault)
    }

    pub fn warn(&mut self, text: impl Display) {
        self.listener.warning(&text.to_string());
    }
}
