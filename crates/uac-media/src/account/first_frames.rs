//! Finds out whether a recording's first frame has been cut short, as a cut that starts inside a frame leaves it.

use uac_timecode::Interval;

use crate::rules::tolerances::CONTAINER_ROUNDING_TWICE;

/// Holds the times at which the first three frames are shown.
#[derive(Clone, Debug, Default)]
pub struct FirstFrames(Vec<Interval>);

impl FirstFrames {
    /// Takes the time of any frame, in any order.
    pub fn add(&mut self, time: Interval) {
        if let Err(place @ ..3) = self.0.binary_search(&time) {
            self.0.insert(place, time);
            self.0.truncate(3);
        }
    }

    /// Returns how much shorter the first frame is than a whole `frame`, provided that the second frame is whole.
    pub fn shortfall(&self, frame: Interval) -> Option<Interval> {
        let [first, second, third] = self.0[..] else {
            return None;
        };
        let shortfall = frame - (second - first);
        let is_second_whole = (third - second - frame).abs() <= CONTAINER_ROUNDING_TWICE;
        (is_second_whole && shortfall > CONTAINER_ROUNDING_TWICE).then_some(shortfall)
    }
}
