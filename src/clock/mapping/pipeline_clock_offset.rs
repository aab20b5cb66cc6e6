//! Ties the pipeline's clock, whichever it is, to the monotonic clock.

use gst::prelude::*;
use uac_timecode::Interval;

use crate::base::timestamps::interval;
use crate::clock::monotonic;

/// Readings further apart than this were parted by the scheduler.
const TIGHT: Interval = Interval::from_nanos(200_000);
const TRIES: usize = 8;
/// An audio clock moves in stairs of up to this height.
const STAIR: Interval = Interval::from_millis(30);
const SMOOTHING: i64 = 16;
const SETTLED: Interval = Interval::from_nanos(100_000);

/// Calls `read` and gives the monotonic time at which it ran.
pub fn read_at_once<T>(read: impl Fn() -> T) -> (Interval, T) {
    let mut tries = 1;
    loop {
        let (before, readings) = (monotonic(), read());
        if monotonic() - before < TIGHT || tries == TRIES {
            return (before, readings);
        }
        tries += 1;
    }
}

/// Follows the drift of a clock, without its stairs.
#[derive(Debug, Default)]
pub struct PipelineClockOffset {
    /// How far the clock is ahead of the monotonic one.
    lead: Option<Interval>,
    is_unsettled: bool,
}

impl PipelineClockOffset {
    /// What `clock` would read at the monotonic time `then`, just past, if it ran smoothly.
    pub fn reading_at(&mut self, clock: &gst::Clock, then: Interval) -> Interval {
        let (now, reading) = read_at_once(|| interval(clock.time()));
        then + self.smooth(reading - now)
    }

    /// Whether the last reading was not as expected, so that smoothing needs one for every frame.
    pub fn is_unsettled(&self) -> bool {
        self.is_unsettled
    }

    fn smooth(&mut self, measured: Interval) -> Interval {
        self.is_unsettled = self
            .lead
            .is_none_or(|lead| (measured - lead).abs() > SETTLED);
        *self.lead.insert(match self.lead {
            Some(lead) if (measured - lead).abs() < STAIR => {
                lead + Interval::from_nanos((measured - lead).nanos() / SMOOTHING)
            }
            _ => measured,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_drifting_clock_with_stairs_is_followed_smoothly() {
        let mut offset = PipelineClockOffset::default();
        for frame in 0..100_000 {
            let now = frame * 16_683_333;
            let drift = now / 10_000;
            let reading = (now + drift) / 10_000_000 * 10_000_000;
            let lead = offset.smooth(Interval::from_nanos(reading - now)).nanos();
            // The stairs alone are 5 ms either way of their mean.
            assert!(
                frame < 100 || (lead - drift + 5_000_000).abs() < 2_500_000,
                "{frame}"
            );
        }
    }
}
