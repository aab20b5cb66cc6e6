//! A recording's first frames wait for one that has an instant, and so says where they belong.

use super::frame::Arrived;

/// Enough for a parser to hear date and offset. After a `tee`, the other branch's queue has to take as many.
pub const MOST_HELD: usize = 4;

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
