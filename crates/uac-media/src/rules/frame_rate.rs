//! Measures and represents a video's own frame rate, which need not be a timecode rate.

use std::fmt;

use uac_timecode::{Interval, Rate, measure_rate};

use super::tolerances::CONTAINER_ROUNDING_TWICE;
use crate::bytes::NANOS_PER_SECOND;

/// This list holds the frame rates to which cameras and phones are usually set.
const USUAL_RATES: [u64; 9] = [24, 25, 30, 48, 50, 60, 100, 120, 240];

/// Holds a rate as a number of frames in a number of seconds. Neither number is zero.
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

    /// Measures the frame rate from timestamps in display order, and says whether the rate varies.
    ///
    /// Timestamps are rounded and a `stated` rate is exact, so a stated rate is preferred if the timestamps
    /// agree with it. A stated rate has to be checked, because it may be only the tick rate of the
    /// timestamps' clock.
    pub fn from_timestamps(times: &[Interval], stated: &[Self]) -> (Option<Self>, bool) {
        let mut steps: Vec<Interval> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let runs = steps.iter().map(|step| (1, step.nanos().unsigned_abs()));
        let measured = Self::measure(
            runs.collect(),
            NANOS_PER_SECOND as u64,
            CONTAINER_ROUNDING_TWICE.nanos() as u64,
        );
        let is_variable = measured.is_some_and(|(_, is_variable)| is_variable);
        steps.sort();
        let is_borne_out = |rate: &Self| {
            let median = steps.get(steps.len() / 2);
            median
                .is_none_or(|median| (*median - rate.duration(1)).abs() < CONTAINER_ROUNDING_TWICE)
        };

        (
            stated
                .iter()
                .copied()
                .find(is_borne_out)
                .or(measured.map(|(rate, _)| rate))
                .map(Self::snapped),
            is_variable,
        )
    }

    /// Works out a video's nominal frame rate from the durations of its frames, and says whether the rate
    /// varies. Each entry in `runs` is a number of frames and the duration of each of those frames. Durations
    /// are in ticks, with `timescale` ticks to a second, and may be wrong by up to `rounding` ticks.
    pub fn measure(runs: Vec<(u64, u64)>, timescale: u64, rounding: u64) -> Option<(Self, bool)> {
        let (mean, is_constant) = measure_rate(runs.clone(), timescale, rounding)?;
        let mean = Self::new(mean)?.as_meant(!is_constant);
        // A phone in poor light lengthens some frames, which lowers the mean rate. Timecode at the mean
        // rate would give some consecutive full-rate frames the same label, so prefer the rate that most
        // frames have.
        if !is_constant
            && let Some(usual) = Self::of_most_frames(&runs, timescale, rounding)
            && usual.nearest_timecode_rate().0.nominal() != mean.nearest_timecode_rate().0.nominal()
        {
            return Some((usual, true));
        }
        Some((mean, !is_constant))
    }

    /// Returns the entry of `USUAL_RATES` that matches the duration of more than half of the frames, if
    /// any.
    fn of_most_frames(runs: &[(u64, u64)], timescale: u64, rounding: u64) -> Option<Self> {
        // This gives the number of frames in the chosen runs, and their total duration.
        let total = |is_chosen: &dyn Fn(u64) -> bool| {
            let chosen = runs.iter().filter(|(_, ticks)| is_chosen(*ticks));
            chosen.fold((0_u64, 0_u64), |(frames, time), (count, ticks)| {
                (
                    frames.saturating_add(*count),
                    time.saturating_add(count.saturating_mul(*ticks)),
                )
            })
        };
        let (all_frames, all_time) = total(&|_| true);
        USUAL_RATES
            .into_iter()
            .map(|frames| Self { frames, seconds: 1 })
            .find(|usual| {
                let nominal = timescale / usual.frames;
                let (frames, time) =
                    total(&|ticks| ticks.abs_diff(nominal) <= nominal / 50 + rounding / 2);
                // The frames at this rate must also fill more than a quarter of the running time. That rules
                // out a burst of slow motion, which has many frames but takes little time.
                frames > all_frames / 2 && time > all_time / 4
            })
    }

    /// Returns the frame rate to which the camera was set. `self` is the mean frame rate of the camera's video.
    ///
    /// A phone's frame rate wanders around 30 or 60, so the mean could be mistaken for 29.97 or 59.94. A
    /// variable rate is therefore rounded to a nearby entry of `USUAL_RATES`. The exception is a mean that
    /// matches a timecode rate too closely for the match to be chance.
    #[must_use]
    fn as_meant(self, is_variable: bool) -> Self {
        let nearest = Rate::nearest(self.frames, self.seconds);
        let error = (self.duration(1000) - nearest.duration(1000)).abs();
        let usual = USUAL_RATES.map(|frames| Self { frames, seconds: 1 });
        let is_near =
            |usual: &Self| (usual.duration(50) - self.duration(50)).abs() < usual.duration(1);
        let is_chance = is_variable && error > CONTAINER_ROUNDING_TWICE;
        usual
            .into_iter()
            .find(is_near)
            .filter(|_| is_chance)
            .unwrap_or(self)
    }

    pub fn duration(self, frames: i64) -> Interval {
        let ticks = i128::from(frames).saturating_mul(self.seconds.into());
        let nanos = ticks.saturating_mul(NANOS_PER_SECOND.into()) / i128::from(self.frames);
        Interval::from_nanos(nanos.try_into().unwrap_or(i64::MAX))
    }

    pub fn fields(self, fields: i64) -> Interval {
        Interval::from_nanos(self.duration(fields).nanos() / 2)
    }

    /// Returns the number of frames in an interval, rounded to the nearest frame.
    pub fn frames_in(self, interval: Interval) -> i64 {
        let frame = i128::from(self.seconds) * i128::from(NANOS_PER_SECOND);
        let frames = (i128::from(interval.nanos()) * i128::from(self.frames))
            .saturating_add(frame / 2)
            .div_euclid(frame);
        frames.clamp(i32::MIN.into(), i32::MAX.into()) as i64
    }

    /// If this rate is a timecode rate apart from a rounding error, returns that timecode rate exactly.
    /// Otherwise returns this rate unchanged.
    #[must_use]
    pub fn snapped(self) -> Self {
        match self.nearest_timecode_rate() {
            (rate, true) => rate.into(),
            _ => self,
        }
    }

    /// Returns this rate as a timecode rate, if it is exactly equal to one.
    pub fn timecode_rate(self) -> Option<Rate> {
        Rate::from_fraction(self.frames.try_into().ok()?, self.seconds.try_into().ok()?).ok()
    }

    /// Returns the nearest timecode rate, and whether this rate differs from it only by rounding.
    pub fn nearest_timecode_rate(self) -> (Rate, bool) {
        let rate = Rate::nearest(self.frames, self.seconds);
        let own = u128::from(self.frames) * u128::from(rate.fraction().1);
        let taken = u128::from(rate.fraction().0) * u128::from(self.seconds);
        // The tolerance is 1 part in 5000, a fifth of the difference between 29.97 and 30. Rounded
        // timestamps cause a smaller error than that.
        (rate, own.abs_diff(taken) * 5000 <= taken)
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
