//! Holds back a recording's first frames until a frame with a known instant (absolute time) arrives. The
//! held frames can then be retimed by the same amount as that frame.

use uac_timecode::Interval;

use super::frame::Arrived;

/// At most this many frames are held. A parser upstream needs the date and the UTC offset to give a
/// frame an instant, and can read both within this many frames. The limit is kept small because, if
/// there is a `tee` upstream, the queue on the other branch has to hold the same number of frames.
pub const MOST_HELD: usize = 4;

#[derive(Debug, Default)]
pub struct LeadIn {
    held: Vec<Arrived>,
    is_over: bool,
}

impl LeadIn {
    /// Holds a frame and returns `None`. If the wait is over, because a frame has an instant or too many
    /// frames are held, the frame is returned instead.
    pub fn hold(&mut self, frame: Arrived) -> Option<Arrived> {
        if self.is_over || frame.instant.is_some() || self.held.len() == MOST_HELD {
            self.is_over = true;
            return Some(frame);
        }
        self.held.push(frame);
        None
    }

    pub fn first_running_time(&self) -> Option<Interval> {
        self.held.first()?.running_time
    }

    pub fn release(&mut self) -> Vec<Arrived> {
        std::mem::take(&mut self.held)
    }
}
