//! Converts between instants and frame numbers. Frame `n` starts `n / rate` seconds after the epoch
//! (ST 2059-1).

use std::fmt;
use std::ops::{Add, Sub};

use crate::{Interval, PtpTime, Rate};

/// A `FrameNumber` is a count of frames since the SMPTE epoch. The frame rate is not stored with the
/// count. Arithmetic on a `FrameNumber` saturates.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FrameNumber(pub u64);

impl Add<i64> for FrameNumber {
    type Output = Self;

    fn add(self, frames: i64) -> Self {
        Self(self.0.saturating_add_signed(frames))
    }
}

impl Sub for FrameNumber {
    type Output = i64;

    #[inline]
    fn sub(self, earlier: Self) -> i64 {
        let frames = i128::from(self.0) - i128::from(earlier.0);
        frames.clamp(i64::MIN.into(), i64::MAX.into()) as i64
    }
}

impl fmt::Display for FrameNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// One second of timecode is, for example, 30 frames at either 30 or 29.97 fps. At an integer rate, it
/// lasts this many nanoseconds. At a fractional rate, it lasts 1.001 times as long. The calculations
/// below split a time into whole seconds of timecode and a remainder. The split keeps every product
/// within 64 bits, and lets `frames_in` divide by a constant.
const INTEGER_SECOND: u64 = 1_000_000_000;
const FRACTIONAL_SECOND: u64 = 1_001_000_000;

impl Rate {
    /// Returns the instant at which a frame starts, rounded up to a nanosecond.
    #[inline]
    pub fn start_of(self, frame: FrameNumber) -> PtpTime {
        let nominal = u64::from(self.nominal());
        let whole = (frame.0 / nominal).saturating_mul(self.label_second());
        let rest = (frame.0 % nominal * self.label_second()).div_ceil(nominal);
        PtpTime::from_nanos(whole.saturating_add(rest))
    }

    /// Returns the frame that holds an instant. An instant within 1/2000 of a frame before a boundary
    /// belongs to the later frame (ST 12-4 draft, 6.6).
    pub fn frame_at(self, time: PtpTime) -> FrameNumber {
        FrameNumber(self.frames_in(time.nanos(), self.label_second() / 2000))
    }

    /// Returns the frame whose start is nearest to an instant. A tie goes to the later frame.
    #[inline]
    pub fn nearest_frame(self, time: PtpTime) -> FrameNumber {
        FrameNumber(self.frames_in(time.nanos(), self.label_second() / 2))
    }

    /// Returns the number of whole frames that fit in an interval, or 0 if the interval is negative.
    pub fn whole_frames(self, interval: Interval) -> u64 {
        self.frames_in(interval.nanos().max(0) as u64, 0)
    }

    /// Rounds an interval to the nearest number of frames. The result has the sign of the interval.
    pub fn nearest_frames(self, interval: Interval) -> i64 {
        let half_frame = Interval::from_nanos(self.duration(1).nanos() / 2);
        self.whole_frames(interval.abs() + half_frame) as i64 * interval.nanos().signum()
    }

    /// Returns how long this many frames last, rounded away from zero to a nanosecond.
    #[inline]
    pub fn duration(self, frames: i64) -> Interval {
        let length = self.start_of(FrameNumber(frames.unsigned_abs())) - PtpTime::from_nanos(0);
        if frames < 0 { -length } else { length }
    }

    /// Returns the first frame that starts at or after an instant.
    pub(crate) fn first_frame_from(self, time: PtpTime) -> FrameNumber {
        FrameNumber(self.frames_in(time.nanos(), self.label_second() - 1))
    }

    /// Finds the first base-rate frame that starts at or after an instant, and returns its number at the full
    /// rate. For example, 50 fps has a base rate of 25 fps, so the result is then always an even frame
    /// number.
    pub(crate) fn first_base_frame_from(self, time: PtpTime) -> FrameNumber {
        FrameNumber(self.at_base().first_frame_from(time).0 * u64::from(self.multiplier))
    }

    fn label_second(self) -> u64 {
        match self.fractional {
            true => FRACTIONAL_SECOND,
            false => INTEGER_SECOND,
        }
    }

    /// Converts a duration of `nanos` nanoseconds to a whole number of frames. `bias` controls the
    /// rounding: `bias / label_second()` of a frame is added, and the sum is then rounded down.
    #[inline]
    fn frames_in(self, nanos: u64, bias: u64) -> u64 {
        let nominal = u64::from(self.nominal());
        let frames =
            |second: u64| nanos / second * nominal + (nanos % second * nominal + bias) / second;
        match self.fractional {
            true => frames(FRACTIONAL_SECOND),
            false => frames(INTEGER_SECOND),
        }
    }
}
