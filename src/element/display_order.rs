//! Puts what comes in decoding order into the order in which it is shown.

use std::collections::VecDeque;

/// No codec holds back more frames than this.
const DEPTH: usize = 16;

#[derive(Debug)]
pub struct DisplayOrder<T>(VecDeque<(gst::ClockTime, T)>);

impl<T> Default for DisplayOrder<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T> DisplayOrder<T> {
    pub fn push(&mut self, pts: gst::ClockTime, item: T) {
        let place = self.0.partition_point(|(other, _)| *other <= pts);
        self.0.insert(place, (pts, item));
    }

    /// The earliest item, if none can come before it. No frame is shown before its `dts`.
    pub fn pop(&mut self, dts: Option<gst::ClockTime>) -> Option<T> {
        let (pts, _) = self.0.front()?;
        (self.0.len() > DEPTH || dts.is_some_and(|dts| *pts <= dts)).then(|| self.pop_any())?
    }

    pub fn pop_any(&mut self) -> Option<T> {
        self.0.pop_front().map(|(_, item)| item)
    }
}
