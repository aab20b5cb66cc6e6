//! How long the first frames of a file may wait for their instants.

use uac_media::rules::date_wait::{DateWait, Undated};
use uac_timecode::{Interval, LeapTable, Reader, Reading, Sighting};

use super::lost_sei;
use crate::meta::reader::BufferTimecode;

// All well below the defaults of a `queue`. After a `tee`, the other branch's queue has to take
// as much as is held here before the pipeline can preroll.
const MOST_BYTES: usize = 2 << 20;
const MOST_BUFFERS: usize = 16;
const LONGEST: Interval = Interval::from_millis(500);

#[derive(Debug)]
pub struct Held(pub gst::Buffer, pub BufferTimecode);

impl Undated for Held {
    fn word(&mut self) -> Option<(Sighting, &mut Option<Reading>)> {
        Some((self.1.sighting?, &mut self.1.reading))
    }
}

#[derive(Debug, Default)]
pub struct LeadIn(DateWait<Held>);

impl LeadIn {
    /// The wait begins with the first code word, or with a frame that has lost its SEI.
    pub fn wants(&self, found: &BufferTimecode) -> bool {
        found.sighting.is_some() || found.has_lost_its_sei || self.has_begun()
    }

    pub fn has_begun(&self) -> bool {
        !self.0.held().is_empty()
    }

    /// Takes a buffer, and says whether to go on waiting.
    pub fn hold(&mut self, buffer: gst::Buffer, found: BufferTimecode) -> bool {
        let mut may_resolve = self.0.hold(Held(buffer, found));
        let held = self.0.held();
        if held[0].1.has_lost_its_sei {
            may_resolve = held.len() <= lost_sei::WITNESSES;
        }
        let bytes: usize = held.iter().map(|held| held.0.size()).sum();
        let is_short = (held[0].1.timestamp.zip(found.timestamp))
            .is_some_and(|(first, last)| last - first < LONGEST);
        may_resolve && is_short && bytes <= MOST_BYTES && held.len() <= MOST_BUFFERS
    }

    pub fn release(mut self, reader: &Reader, leaps: &LeapTable) -> Vec<Held> {
        let splice = self
            .0
            .held()
            .iter()
            .rposition(|held| held.1.follows_a_splice);
        let mut frames = self.0.release(reader, splice.unwrap_or(0));
        if frames
            .first()
            .is_some_and(|Held(_, first)| first.has_lost_its_sei)
        {
            lost_sei::restore(&mut frames, leaps);
        }
        frames
    }
}

/// How many frames of this size may be held.
pub fn most_held(size: usize) -> usize {
    (MOST_BYTES / size.max(1)).min(MOST_BUFFERS)
}
