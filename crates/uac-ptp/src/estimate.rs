//! Models a master's time as a linear function of the local oscillator, with a bound on the error.

use std::ops::{Add, Neg, Sub};

use uac_timecode::{Interval, PtpTime};

const BILLION: i64 = 1_000_000_000;
/// The error bound assumes that the drift between the two clocks changes by no more than this in a second.
/// A plain crystal's rate changes that fast when its temperature changes by a degree in a hundred seconds.
const WANDER_IN_A_SECOND: Drift = Drift(10);
/// The error bound assumes that the drift never changes by more than this in total, however much time
/// passes. NTP makes the same assumption.
const MOST_WANDER: Drift = Drift(15_000);

/// Says how much faster one clock runs than another, in parts per billion.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Drift(pub i64);

impl Drift {
    /// No working oscillator's rate differs from a grandmaster's by more than this.
    pub const GREATEST: Self = Self(500_000);

    /// Returns the drift at which one clock gains `gain` on another during `elapsed`. `elapsed` has to be
    /// positive.
    pub fn of(gain: Interval, elapsed: Interval) -> Self {
        let ppb =
            i128::from(gain.nanos()) * i128::from(BILLION) / i128::from(elapsed.nanos().max(1));
        Self(ppb.clamp((-BILLION).into(), BILLION.into()) as i64)
    }

    /// Returns how much one clock gains on the other during `elapsed` at this drift. A negative result is a
    /// loss. For example, at a drift of 1000 parts per billion, the clock gains 1 us in a second.
    pub fn over(self, elapsed: Interval) -> Interval {
        let (seconds, nanos) = (elapsed.nanos() / BILLION, elapsed.nanos() % BILLION);
        Interval::from_nanos(
            seconds
                .saturating_mul(self.0)
                .saturating_add(nanos * self.0 / BILLION),
        )
    }

    /// Returns the most by which the drift can change during `elapsed`.
    pub(crate) fn wander_in(elapsed: Interval) -> Self {
        Self(WANDER_IN_A_SECOND.over(elapsed.abs()).nanos() + 1).min(MOST_WANDER)
    }

    /// Returns the most by which the mean drift over a period of length `elapsed` can differ from the drift
    /// at the end of that period.
    pub(crate) fn mean_wander_in(elapsed: Interval) -> Self {
        Self::wander_in(Interval::from_nanos(elapsed.nanos() / 2))
    }
}

impl Add for Drift {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl Sub for Drift {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl Neg for Drift {
    type Output = Self;

    fn neg(self) -> Self {
        Self(-self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Estimate {
    /// When the local oscillator read `local`, the master's time was `time`, give or take `bound`.
    pub local: Interval,
    pub time: PtpTime,
    pub bound: Interval,
    /// The master ran faster than the local oscillator by `drift`, give or take `drift_bound`.
    pub drift: Drift,
    pub drift_bound: Drift,
}

impl Estimate {
    pub fn time_at(&self, local: Interval) -> PtpTime {
        let elapsed = local - self.local;
        self.time + elapsed + self.drift.over(elapsed)
    }

    /// Returns the most by which [`Self::time_at`] can be wrong.
    pub fn bound_at(&self, local: Interval) -> Interval {
        let elapsed = (local - self.local).abs();
        self.bound + (self.drift_bound + Drift::mean_wander_in(elapsed)).over(elapsed)
    }
}
