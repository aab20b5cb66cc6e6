//! Converts this crate's time types to and from those of the standard library and of jiff.

use std::str::FromStr;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use jiff::tz::Offset;
use jiff::{SignedDuration, Timestamp, civil};

use super::{Day, Interval, UtcOffset, UtcTime, Zone};
use crate::Error;
use crate::error::error;

impl From<Timestamp> for UtcTime {
    fn from(time: Timestamp) -> Self {
        let nanos = time.as_nanosecond();
        let second = i128::from(super::NANOS_PER_SECOND);
        Self {
            unix_seconds: nanos.div_euclid(second) as i64,
            in_leap_second: false,
            nanos: nanos.rem_euclid(second) as u32,
        }
    }
}

/// jiff has no second 60, so a time in a leap second becomes the same time in the second before it.
impl TryFrom<UtcTime> for Timestamp {
    type Error = Error;

    fn try_from(time: UtcTime) -> Result<Self, Error> {
        Self::new(time.unix_seconds, time.nanos as i32)
            .map_err(|cause| error!(OutOfRange, "{cause}"))
    }
}

impl TryFrom<SystemTime> for UtcTime {
    type Error = Error;

    fn try_from(time: SystemTime) -> Result<Self, Error> {
        Ok(Timestamp::try_from(time)
            .map_err(|cause| error!(OutOfRange, "{cause}"))?
            .into())
    }
}

/// A time in a leap second becomes the same time in the second before it, as on a POSIX clock.
impl From<UtcTime> for SystemTime {
    fn from(time: UtcTime) -> Self {
        let distance = Duration::from_nanos(time.unix_nanos().unsigned_abs());
        if time.unix_nanos() < 0 {
            UNIX_EPOCH - distance
        } else {
            UNIX_EPOCH + distance
        }
    }
}

impl From<Interval> for SignedDuration {
    fn from(interval: Interval) -> Self {
        Self::from_nanos(interval.nanos())
    }
}

impl TryFrom<SignedDuration> for Interval {
    type Error = Error;

    fn try_from(duration: SignedDuration) -> Result<Self, Error> {
        interval_of(duration.as_nanos())
    }
}

impl TryFrom<Duration> for Interval {
    type Error = Error;

    fn try_from(duration: Duration) -> Result<Self, Error> {
        interval_of(duration.as_nanos().cast_signed())
    }
}

fn interval_of(nanos: i128) -> Result<Interval, Error> {
    let fitting = nanos.try_into().map_err(|_| {
        error!(
            OutOfRange,
            "{nanos} ns is longer than the 292 years that an interval can be"
        )
    })?;
    Ok(Interval::from_nanos(fitting))
}

impl TryFrom<Interval> for Duration {
    type Error = Error;

    fn try_from(interval: Interval) -> Result<Self, Error> {
        let nanos = interval.nanos().try_into().map_err(|_| {
            error!(
                OutOfRange,
                "{interval} s is negative, which a Duration cannot be"
            )
        })?;
        Ok(Self::from_nanos(nanos))
    }
}

impl From<Day> for civil::Date {
    fn from(day: Day) -> Self {
        let (year, month, day) = day.ymd();
        civil::date(year, month, day)
    }
}

impl TryFrom<civil::Date> for Day {
    type Error = Error;

    fn try_from(date: civil::Date) -> Result<Self, Error> {
        Self::from_ymd(date.year(), date.month(), date.day())
    }
}

impl From<UtcOffset> for Offset {
    fn from(offset: UtcOffset) -> Self {
        Self::from_seconds(offset.seconds()).expect("jiff takes up to 25 hours")
    }
}

impl TryFrom<Offset> for UtcOffset {
    type Error = Error;

    fn try_from(offset: Offset) -> Result<Self, Error> {
        Self::from_seconds(offset.seconds())
    }
}

/// Parses a fixed offset, such as `+05:30` or `UTC`. This crate reads no files, so a named zone has to
/// come from jiff: `Zone::from(jiff::tz::TimeZone::get("Europe/Paris")?)`.
impl FromStr for Zone {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.parse::<UtcOffset>() {
            Ok(offset) => Ok(offset.into()),
            Err(_) if text.trim_start().starts_with(char::is_alphabetic) => Err(error!(
                Syntax,
                "{text:?} is no offset such as +05:30: for a named zone, use Zone::from(jiff::tz::TimeZone::get(name)?)"
            )),
            Err(cause) => Err(cause),
        }
    }
}
