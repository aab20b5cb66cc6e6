//! A video's own frame rate, which need not be one that has timecode.

use std::fmt;

use uac_timecode::{Interval, Rate, measure_rate};

/// Containers round timestamps to a millisecond.
const ROUNDING: Interval = Interval::from_millis(2);
const NANOS_PER_SECOND: u64 = 1_000_000_000;

/// So many frames in so many seconds; neither is zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FrameRate {
    frames: u64,
    seconds: u64,
}

impl FrameRate {
    pub fn new<T: Into<u64>>((frames, seconds): (T, T)) -> Option<Self> {
        let (frames, seconds) = (frames.into(), seconds.into());
        (frames > 0 && seconds > 0).then_some(Self { frames, seconds })
    }

    /// From timestamps in display order, with whether it varies. A `stated` rate is exact where they
    /// are rounded, so it stands if they bear it out; but it may be a mere clock.
    pub fn from_timestamps(times: &[Interval], stated: Option<Self>) -> (Option<Self>, bool) {
        let mut steps: Vec<Interval> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let runs = steps.iter().map(|step| (1, step.nanos().unsigned_abs()));
        let measured = measure_rate(runs.collect(), NANOS_PER_SECOND, ROUNDING.nanos() as u64);
        steps.sort();
        let is_borne_out = |rate: &Self| {
            let median = steps.get(steps.len() / 2);
            median.is_none_or(|median| (*median - rate.duration(1)).abs() < ROUNDING)
        };
        (
            (stated.filter(is_borne_out)).or_else(|| Self::new(measured?.0)),
            measured.is_some_and(|(_, is_constant)| !is_constant),
        )
    }

    pub fn duration(self, frames: i64) -> Interval {
        let ticks = i128::from(frames).saturating_mul(self.seconds.into());
        let nanos = ticks.saturating_mul(NANOS_PER_SECOND.into()) / i128::from(self.frames);
        Interval::from_nanos(nanos.try_into().unwrap_or(i64::MAX))
    }

    /// The timecode rate that it is, if it is one.
    pub fn timecode_rate(self) -> Option<Rate> {
        Rate::from_fraction(self.frames.try_into().ok()?, self.seconds.try_into().ok()?).ok()
    }

    /// The rate to label it at, and whether that is its own.
    pub fn nearest_timecode_rate(self) -> (Rate, bool) {
        let rate = Rate::nearest(self.frames, self.seconds);
        let own = u128::from(self.frames) * u128::from(rate.fraction().1);
        let taken = u128::from(rate.fraction().0) * u128::from(self.seconds);
        // Two parts in a million is what rounding a timescale does.
        (rate, own.abs_diff(taken) * 500_000 <= taken)
    }
}

impl From<Rate> for FrameRate {
    fn from(rate: Rate) -> Self {
        let (frames, seconds) = (rate.fraction().0.into(), rate.fraction().1.into());
        Self { frames, seconds }
    }
}

impl fmt::Display for FrameRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let thousandths = u128::from(self.frames) * 1000 / u128::from(self.seconds);
        write!(f, "{}.{:03}", thousandths / 1000, thousandths % 1000)
    }
}
