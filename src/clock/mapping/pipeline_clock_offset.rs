//! Smooths a pipeline clock that jitters, such as an audio sink's clock. The smoothing averages the
//! offset between the pipeline clock and the monotonic clock.

use gst::prelude::*;
use uac_timecode::Interval;

use crate::base::timestamps::interval;
use crate::clock::host::monotonic;

/// If reading the clocks takes longer than this, the thread has been interrupted.
const UNINTERRUPTED: Interval = Interval::from_nanos(10_000);
const MOST_TRIES: usize = 8;
/// An audio clock jitters, and advances in small jumps rather than evenly. A reading that is within this
/// distance of the estimate is treated as such noise, and is averaged into the estimate.
const JITTER: Interval = Interval::from_millis(60);
/// If the readings stay further than `JITTER` from the estimate for this long, the clock has stalled or
/// stepped. Until then they are ignored, because they may be a passing spike.
const PERSISTENCE: Interval = Interval::from_millis(250);
/// A reading that is this far from the estimate cannot be a passing spike, so it is followed at once.
const SURELY_A_STEP: Interval = Interval::from_millis(500);
/// The estimate is the mean of about this many of the latest readings.
const SMOOTHING: i64 = 64;
/// If this many readings in a row lie on one side of the estimate, the clock is drifting. An average over
/// `SMOOTHING` readings would lag behind the drift, so the estimate then averages only this many.
const DRIFTING: i64 = 16;
/// If a reading is at most this far from the estimate, the clock is taken to be running smoothly.
const SETTLED: Interval = Interval::from_nanos(100_000);

/// Calls `read` until one call is quick enough to count as uninterrupted, or until `MOST_TRIES` calls
/// have been made. Returns three facts about the quickest call: the monotonic time at which the call
/// began, its duration, and its result.
pub fn read_at_once<T>(read: impl Fn() -> T) -> (Interval, Interval, T) {
    let try_once = || {
        let (began, readings) = (monotonic(), read());
        (began, monotonic() - began, readings)
    };
    let mut quickest = try_once();
    for _ in 1..MOST_TRIES {
        if quickest.1 < UNINTERRUPTED {
            break;
        }
        quickest = std::cmp::min_by_key(quickest, try_once(), |(_, duration, _)| *duration);
    }
    quickest
}

/// Estimates a clock's offset from the monotonic clock. The estimate follows the clock's drift, but not its
/// jitter or the small jumps in which it advances.
#[derive(Debug, Default)]
pub struct PipelineClockOffset {
    /// The clock is this far ahead of the monotonic clock.
    lead: Option<Interval>,
    readings: i64,
    /// This counts the consecutive readings that have been on the same side of the estimate. The count is
    /// positive for readings above the estimate, and negative for readings below it.
    one_sided: i64,
    /// Since this monotonic time, every reading has been further than `JITTER` from the estimate.
    astray_since: Option<Interval>,
    is_unsettled: bool,
}

impl PipelineClockOffset {
    /// Estimates the reading of `clock` at the monotonic time `then`, with the clock's jitter smoothed out.
    /// `then` lies a moment in the past.
    pub fn reading_at(&mut self, clock: &gst::Clock, then: Interval) -> Interval {
        let (now, _, reading) = read_at_once(|| interval(clock.time()));
        then + self.smooth(reading - now, now)
    }

    /// Says whether the last reading was far from the estimate. The estimate needs more readings before it
    /// can settle, so the caller should take a new reading for every frame while the result is true.
    pub fn is_unsettled(&self) -> bool {
        self.is_unsettled
    }

    fn smooth(&mut self, measured: Interval, now: Interval) -> Interval {
        let lead = self.lead.unwrap_or(measured);
        let error = measured - lead;
        self.is_unsettled = self.lead.is_none() || error.abs() > SETTLED;
        if error.abs() <= JITTER {
            let side = error.nanos().signum();
            if self.one_sided.signum() != side {
                self.one_sided = 0;
            }
            self.one_sided += side;
            let most = if self.one_sided.abs() < DRIFTING {
                SMOOTHING
            } else {
                DRIFTING
            };
            (self.readings, self.astray_since) = (most.min(self.readings + 1), None);
            return *self
                .lead
                .insert(lead + Interval::from_nanos(error.nanos() / self.readings));
        }
        if error.abs() < SURELY_A_STEP && now - *self.astray_since.get_or_insert(now) < PERSISTENCE
        {
            return lead;
        }
        (self.readings, self.astray_since) = (1, None);
        *self.lead.insert(measured)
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
            let lead = offset
                .smooth(
                    Interval::from_nanos(reading - now),
                    Interval::from_nanos(now),
                )
                .nanos();
            // The simulated clock advances in jumps of 10 ms, so its readings are 5 ms low on average. The
            // check adds those 5 ms back.
            assert!(
                frame < 100 || (lead - drift + 5_000_000).abs() < 2_500_000,
                "{frame}"
            );
        }
    }

    #[test]
    fn jitter_and_lone_spikes_are_filtered_and_a_stall_is_followed() {
        let (mut offset, mut random) =
            (PipelineClockOffset::default(), fastrand::Rng::with_seed(1));
        for frame in 0..2000 {
            let truth = if frame < 1000 { 0 } else { -300 };
            let spike = if frame % 97 == 96 { 200 } else { 0 };
            let measured = Interval::from_millis(truth + spike + random.i64(-20..=20));
            let lead = offset
                .smooth(measured, Interval::from_millis(40 * frame))
                .nanos()
                / 1_000_000;
            assert!(
                frame % 1000 < 40 || (lead - truth).abs() < 6,
                "{frame}: {lead}"
            );
        }
    }
}
