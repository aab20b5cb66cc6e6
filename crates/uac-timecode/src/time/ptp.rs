use std::fmt;
use std::ops::{Add, Neg, Sub};
use std::str::FromStr;

use super::{NANOS_PER_SECOND, parse_digits};
use crate::Error;
use crate::error::error;

/// Holds an instant, in nanoseconds since the PTP and SMPTE epoch, 1970-01-01 00:00:00 TAI.
///
/// An instant prints and parses as seconds with a decimal fraction.
///
/// ```
/// use uac_timecode::{LeapTable, PtpTime};
///
/// let time: PtpTime = "1797811237.0218".parse()?;
/// assert_eq!(LeapTable::built_in().utc(time).to_string(), "2026-12-21T00:00:00.021800000Z");
/// # Ok::<(), uac_timecode::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PtpTime(u64);

/// Holds a signed length of time, in nanoseconds. Its arithmetic saturates.
///
/// An interval prints as seconds with a decimal fraction. It parses from the same form, but without a sign.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[doc(alias = "duration")]
pub struct Interval(i64);

impl PtpTime {
    /// Makes the instant that is this many nanoseconds after the epoch.
    pub const fn from_nanos(nanos: u64) -> Self {
        Self(nanos)
    }

    /// Returns the number of nanoseconds since the epoch.
    pub const fn nanos(self) -> u64 {
        self.0
    }

    /// Makes the instant that is `seconds` after the epoch. The result saturates at the ends of the range
    /// of `PtpTime`, which lie outside the dates that have timecode.
    pub(crate) fn from_seconds(seconds: i64) -> Self {
        Self((seconds.max(0) as u64).saturating_mul(NANOS_PER_SECOND))
    }

    pub(crate) fn seconds(self) -> i64 {
        (self.0 / NANOS_PER_SECOND) as i64
    }

    pub(crate) fn subsecond_nanos(self) -> u32 {
        (self.0 % NANOS_PER_SECOND) as u32
    }
}

impl Interval {
    /// This interval has a length of zero.
    pub const ZERO: Self = Self(0);

    /// Makes an interval of this many nanoseconds.
    pub const fn from_nanos(nanos: i64) -> Self {
        Self(nanos)
    }

    /// Makes an interval of this many milliseconds.
    pub const fn from_millis(millis: i64) -> Self {
        Self(millis.saturating_mul(1_000_000))
    }

    /// Returns the length in nanoseconds.
    pub const fn nanos(self) -> i64 {
        self.0
    }

    /// Returns the length without its sign.
    pub const fn abs(self) -> Self {
        Self(self.0.saturating_abs())
    }
}

impl Add<Interval> for PtpTime {
    type Output = Self;

    fn add(self, interval: Interval) -> Self {
        Self(self.0.saturating_add_signed(interval.0))
    }
}

impl Sub<Interval> for PtpTime {
    type Output = Self;

    #[inline]
    fn sub(self, interval: Interval) -> Self {
        self + -interval
    }
}

impl Sub for PtpTime {
    type Output = Interval;

    #[inline]
    fn sub(self, earlier: Self) -> Interval {
        let nanos = i128::from(self.0) - i128::from(earlier.0);
        Interval(nanos.clamp(i64::MIN.into(), i64::MAX.into()) as i64)
    }
}

impl Add for Interval {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl Sub for Interval {
    type Output = Self;

    #[inline]
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Neg for Interval {
    type Output = Self;

    fn neg(self) -> Self {
        Self(self.0.saturating_neg())
    }
}

impl fmt::Display for PtpTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}.{:09}", self.seconds(), self.subsecond_nanos())
    }
}

impl fmt::Display for Interval {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.0 < 0 { "-" } else { "" };
        write!(f, "{sign}{}", PtpTime(self.0.unsigned_abs()))
    }
}

impl FromStr for PtpTime {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        parse_seconds(text).map(Self).ok_or_else(|| {
            error!(
                Syntax,
                "{text:?} is not a PTP time: write seconds since 1970, as 1797811237.0218"
            )
        })
    }
}

impl FromStr for Interval {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        parse_seconds(text)
            .and_then(|nanos| nanos.try_into().ok())
            .map(Self)
            .ok_or_else(|| error!(Syntax, "{text:?} is not a number of seconds, such as 90.5"))
    }
}

/// Parses `SECONDS[.FRACTION]` into nanoseconds. Digits past the ninth decimal place are cut off.
pub(crate) fn parse_seconds(text: &str) -> Option<u64> {
    let text = text.trim();
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, "0"));
    if fraction.is_empty() || !fraction.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let nanos = (fraction.bytes().chain(std::iter::repeat(b'0')).take(9))
        .fold(0, |nanos, digit| nanos * 10 + u64::from(digit - b'0'));
    parse_digits::<u64>(whole)?
        .checked_mul(NANOS_PER_SECOND)?
        .checked_add(nanos)
}
