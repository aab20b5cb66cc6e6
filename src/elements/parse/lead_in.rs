//! Holds back the first frames of a file until later code words have supplied the date and the UTC offset.
//! The held frames are called the lead-in. No single code word states both values, so without this wait
//! the first frames would have no instant.

use uac_media::rules::look_ahead::{LookAhead, WaitFor};
use uac_timecode::{Interval, LeapTable, Reader};

use super::held::ReadFrame;
use super::lost_sei;

// The three limits below bound how much video is held back at the start of a file. They are well under the
// default limits of a `queue`. If the parser follows a `tee`, the queue of the other branch has to take as
// much video as is held here, or the pipeline cannot preroll.
const MOST_BYTES: usize = 2 << 20;
const MOST_BUFFERS: usize = 16;
const LONGEST: Interval = Interval::from_millis(500);

#[derive(Debug)]
pub struct LeadIn(LookAhead<ReadFrame>);

impl Default for LeadIn {
    fn default() -> Self {
        Self(LookAhead::new(WaitFor::Date))
    }
}

impl LeadIn {
    pub fn has_begun(&self) -> bool {
        self.0.held().len() > 0
    }

    /// Holds the frame that `reader` has just read. Returns true if more frames are needed, and false if
    /// the held frames should be released.
    pub fn hold(&mut self, frame: ReadFrame, reader: &Reader) -> bool {
        let newest = frame.found;
        if newest.follows_a_splice {
            self.0.end_run();
        }
        self.0.push(frame, reader);
        let first = self.0.held().next().map_or(newest, |first| first.found);
        let count = self.0.held().len();
        let is_worth_waiting = if first.has_lost_its_sei {
            count <= lost_sei::WITNESSES
        } else {
            newest.sighting.is_none()
                || newest.reading.is_none_or(|reading| reading.is_incomplete())
        };
        let bytes: usize = self.0.held().map(|held| held.buffer.size()).sum();
        let is_short = (first.timestamp.zip(newest.timestamp))
            .is_some_and(|(first, last)| last - first < LONGEST);
        is_worth_waiting && is_short && bytes <= MOST_BYTES && count <= MOST_BUFFERS
    }

    pub fn release(mut self, leaps: &LeapTable) -> Vec<ReadFrame> {
        self.0.end_run();
        let mut frames = Vec::new();
        while let Some((frame, _)) = self.0.pop() {
            frames.push(frame);
        }
        if frames
            .first()
            .is_some_and(|first| first.found.has_lost_its_sei)
        {
            lost_sei::restore(&mut frames, leaps);
        }
        frames
    }
}

/// Returns how many frames of `size` bytes may be held.
pub fn most_held(size: usize) -> usize {
    (MOST_BYTES / size.max(1)).min(MOST_BUFFERS)
}
