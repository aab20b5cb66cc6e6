use std::ops::{Add, Sub};

use super::{Interval, PtpTime};

/// Holds a time on the 90 kHz clock of RTP and MPEG, extended so that it does not wrap. Its arithmetic
/// saturates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[doc(alias("RTP timestamp", "PTS"))]
pub struct Ticks(pub i64);

impl Ticks {
    /// Unwraps a timestamp: returns the time nearest to `self` whose low `bits` bits are those of `wrapped`.
    #[must_use]
    pub fn nearest_with_low_bits(self, wrapped: i64, bits: u32) -> Self {
        let unused = 64 - bits.clamp(1, 64);
        self + Self(wrapped.wrapping_sub(self.0) << unused >> unused)
    }
}

/// The conversion rounds down to a whole tick, as ST 2110-10 does.
impl From<Interval> for Ticks {
    fn from(interval: Interval) -> Self {
        let nanos = interval.nanos();
        Self(nanos.div_euclid(100_000) * 9 + nanos.rem_euclid(100_000) * 9 / 100_000)
    }
}

/// Converts an instant to the number of 90 kHz ticks since the PTP epoch. The low 32 bits of the result are
/// the instant's RTP timestamp.
impl From<PtpTime> for Ticks {
    fn from(time: PtpTime) -> Self {
        (time - PtpTime::from_nanos(0)).into()
    }
}

/// The conversion rounds up to a whole nanosecond, so that converting back gives the same tick.
impl From<Ticks> for Interval {
    fn from(ticks: Ticks) -> Self {
        let whole = Self::from_nanos(ticks.0.div_euclid(9).saturating_mul(100_000));
        whole + Self::from_nanos((ticks.0.rem_euclid(9) * 100_000 + 8) / 9)
    }
}

impl Add for Ticks {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Ticks {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}
