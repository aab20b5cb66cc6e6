use std::fmt;
use std::str::FromStr;

use jiff::civil::{Date, date};

use super::{SECONDS_PER_DAY, parse_digits};
use crate::Error;
use crate::error::error;

const EPOCH: Date = date(1970, 1, 1);
const MJD_OF_EPOCH: u32 = 40_587;
/// This is the day number of 1972-01-01. Before that date, UTC and TAI did not differ by whole seconds.
const FIRST_DAY: i64 = 730;

/// Holds a calendar date from 1972-01-01 to 2149-06-06, which is the last date that a 16-bit day number
/// can hold.
///
/// A date prints as `YYYY-MM-DD`, and parses from that form or from `YYYY/MM/DD`.
///
/// ```
/// let day: uac_timecode::Day = "2024-07-01".parse()?;
/// assert_eq!((day.number(), day.mjd()), (19_905, 60_492));
/// # Ok::<(), uac_timecode::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[doc(alias = "date")]
pub struct Day(u16);

impl Day {
    /// Returns the date that is `number` days after 1970-01-01.
    ///
    /// # Errors
    ///
    /// Returns `OutOfRange` if the date is before 1972-01-01 or after 2149-06-06.
    pub fn from_number(number: i64) -> Result<Self, Error> {
        match u16::try_from(number) {
            Ok(day) if number >= FIRST_DAY => Ok(Self(day)),
            _ => Err(error!(
                OutOfRange,
                "{} is outside the dates that have timecode, 1972-01-01 to 2149-06-06",
                date_text(number)
            )),
        }
    }

    /// Returns the date with this year, month and day of the month.
    ///
    /// # Errors
    ///
    /// Returns `Nonexistent` if the calendar has no such date. Returns `OutOfRange` if the date is before
    /// 1972-01-01 or after 2149-06-06.
    pub fn from_ymd(year: i16, month: i8, day: i8) -> Result<Self, Error> {
        let date = Date::new(year, month, day).map_err(|_| {
            error!(
                Nonexistent,
                "the calendar has no {year:04}-{month:02}-{day:02}: write dates as YYYY-MM-DD"
            )
        })?;
        Self::from_number(date.duration_since(EPOCH).as_secs() / SECONDS_PER_DAY)
    }

    pub(crate) fn from_mjd(mjd: u32) -> Result<Self, Error> {
        Self::from_number(i64::from(mjd) - i64::from(MJD_OF_EPOCH))
    }

    /// Returns the date that is `days` days later, or earlier if `days` is negative.
    ///
    /// # Errors
    ///
    /// Returns `OutOfRange` if the result is before 1972-01-01 or after 2149-06-06.
    pub fn plus(self, days: i64) -> Result<Self, Error> {
        Self::from_number(i64::from(self.0).saturating_add(days))
    }

    /// Returns the number of days since 1970-01-01, which is the ST 12-4 draft's day number.
    pub fn number(self) -> u16 {
        self.0
    }

    /// Returns the Modified Julian Date.
    pub fn mjd(self) -> u32 {
        u32::from(self.0) + MJD_OF_EPOCH
    }

    /// Returns the year, the month and the day of the month.
    pub fn ymd(self) -> (i16, i8, i8) {
        let date = civil_date(self.0.into());
        (date.year(), date.month(), date.day())
    }
}

fn civil_date(number: i64) -> Date {
    let seconds = number.saturating_mul(SECONDS_PER_DAY);
    EPOCH.saturating_add(jiff::SignedDuration::from_secs(seconds))
}

/// Formats any day number as `YYYY-MM-DD`, whether or not that date has timecode.
pub(crate) fn date_text(number: i64) -> impl fmt::Display {
    civil_date(number)
}

impl fmt::Display for Day {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        date_text(self.0.into()).fmt(f)
    }
}

impl FromStr for Day {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let fields = || {
            let mut parts = text.trim().split(['-', '/']);
            // Only the year-first order is accepted, because 01/02/2024 could mean either of two days.
            let year = parse_digits(parts.next().filter(|year| year.len() == 4)?)?;
            let (month, day) = (parse_digits(parts.next()?)?, parse_digits(parts.next()?)?);
            parts.next().is_none().then_some((year, month, day))
        };
        let (year, month, day) =
            fields().ok_or_else(|| error!(Syntax, "{text:?} is not a date: write YYYY-MM-DD"))?;
        Self::from_ymd(year, month, day)
    }
}
