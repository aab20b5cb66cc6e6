//! A recording's first frames wait for one that has an instant, and so says where they belong.

use gst_video::DownstreamForceKeyUnitEvent;
use uac_timecode::{Interval, PtpTime};

/// Enough for a parser to hear date and offset. After a `tee`, the other branch's queue has to take as many.
pub const MOST_HELD: usize = 4;

/// A frame that has yet to be moved.
#[derive(Debug)]
pub struct Arrived {
    pub buffer: gst::Buffer,
    /// That of its frame, before any clipping.
    pub pts: Option<gst::ClockTime>,
    pub running_time: Option<Interval>,
    pub instant: Option<PtpTime>,
    /// Those that came before it. Their times move as it does.
    pub key_requests: Vec<DownstreamForceKeyUnitEvent>,
}

#[derive(Debug, Default)]
pub struct LeadIn {
    held: Vec<Arrived>,
    is_over: bool,
}

impl LeadIn {
    /// Gives the frame back if it is not to wait.
    pub fn hold(&mut self, frame: Arrived) -> Option<Arrived> {
        if self.is_over || frame.instant.is_some() || self.held.len() == MOST_HELD {
            self.is_over = true;
            return Some(frame);
        }
        self.held.push(frame);
        None
    }

    pub fn release(&mut self) -> Vec<Arrived> {
        std::mem::take(&mut self.held)
    }
}
