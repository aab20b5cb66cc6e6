//! Lists every timecode in a file, in the order in which the frames are shown.
//!
//! A scan hands code words to [`Words`], video frames to [`Pictures`], and header timecode to [`Track`].
//! Each of them makes a [`Found`] for every timecode. The [`Listing`] checks that timecode for a
//! [`Fault`], adds it to its stream's [`Summary`], and passes it to the [`Listener`].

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
use crate::rules::misb::Timescale;

/// A listing may have at most this many streams, which is far more than any real capture or file has.
const MOST_STREAMS: usize = 4096;

/// Holds a stream's index in [`Listing::summaries`].
#[derive(Clone, Copy, Debug)]
pub struct StreamId(pub usize);

pub trait Listener {
    /// Receives one timecode that was found in `stream`. The counts in `summary` already include this
    /// timecode.
    fn timecode(
        &mut self,
        stream: StreamId,
        summary: &Summary,
        found: &Found,
        fault: Option<Fault>,
    ) -> Result<()>;

    fn warning(&mut self, text: &str);
}

#[derive(Clone, Copy, Debug)]
pub enum MisbListing {
    Ignored,
    WithoutInstants,
    On(Timescale),
}

pub struct Listing<'a> {
    pub listener: &'a mut dyn Listener,
    pub leaps: LeapTable,
    /// This `Reader` decodes code words, and is configured from the user's options. Each stream gets its own
    /// copy of the reader.
    pub reader: Reader,
    /// This is the rate that the user gave. It overrules the rate that a stream states.
    pub rate: Option<Rate>,
    pub wait_for: WaitFor,
    pub misb: MisbListing,
    pub summaries: Vec<Summary>,
}

impl Listing<'_> {
    /// Returns the `StreamId` in `slot`. If `slot` is `None`, first adds a stream called `name` to the
    /// listing and stores the new ID in `slot`.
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
