//! Finds out whether a recording's first frame is shown for less than a whole frame period. That happens
//! when a file has been trimmed at a point in the middle of a frame.

use uac_timecode::Interval;

use crate::rules::tolerances::CONTAINER_ROUNDING_TWICE;

/// Holds the times at which the first three frames are shown.
#[derive(Clone, Debug, Default)]
pub struct FirstFrames(Vec<Interval>);

impl FirstFrames {
    /// Adds the time at which a frame is shown. Frames may be added in any order, and only the three earliest
    /// times are kept.
    pub fn add(&mut self, time: Interval) {
        if let Err(place @ ..3) = self.0.binary_search(&time) {
            self.0.insert(place, time);
            self.0.truncate(3);
        }
    }

    /// Returns how much shorter the first frame is than `frame`, the normal duration of a frame. Returns
    /// `None` unless the first frame is short and the second frame has the normal duration.
    pub fn shortfall(&self, frame: Interval) -> Option<Interval> {
        let [first, second, third] = self.0[..] else {
            return None;
        };
        let shortfall = frame - (second - first);
        let is_second_whole = (third - second - frame).abs() <= CONTAINER_ROUNDING_TWICE;
        (is_second_whole && shortfall > CONTAINER_ROUNDING_TWICE).then_some(shortfall)
    }
}
