use std::fmt;
use std::str::FromStr;

use super::parse_digits;
use crate::Error;
use crate::error::error;

const QUARTER_HOUR: i32 = 900;

/// Holds local time minus UTC, in whole quarter hours from -16:00 to +15:45 (ST 12-4 draft, 10.1.7).
///
/// An offset prints as `+05:30`, and parses from that form, `+0530`, `+5` or `Z`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct UtcOffset(i8);

/// Holds a zone's UTC offset at one instant, and whether that offset includes daylight saving.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct LocalOffset {
    /// This is the offset in force, daylight saving included.
    pub offset: UtcOffset,
    /// This is true if daylight saving is in force.
    pub dst: bool,
}

impl UtcOffset {
    /// This is the offset of UTC itself, which is zero.
    pub const UTC: Self = Self(0);

    /// Makes an offset of this many seconds. Offsets east of Greenwich are positive.
    ///
    /// # Errors
    ///
    /// Returns `OutOfRange` unless the offset is a multiple of 15 minutes from -16:00 to +15:45.
    pub fn from_seconds(seconds: i32) -> Result<Self, Error> {
        let quarters = seconds / QUARTER_HOUR;
        let cause = if seconds % QUARTER_HOUR != 0 {
            "is no multiple of 15 minutes"
        } else if !(-64..64).contains(&quarters) {
            "is outside -16:00 to +15:45"
        } else {
            return Ok(Self(quarters as i8));
        };
        Err(error!(
            OutOfRange,
            "the UTC offset {} {cause}, so timecode cannot carry it: use another zone",
            OffsetText(seconds)
        ))
    }

    /// Returns the offset in seconds. Offsets east of Greenwich are positive.
    pub fn seconds(self) -> i32 {
        i32::from(self.0) * QUARTER_HOUR
    }

    /// Reads the low seven bits of `code` as a number of quarter hours in two's complement.
    pub(crate) fn from_code(code: u8) -> Self {
        Self((code << 1) as i8 >> 1)
    }

    pub(crate) fn code(self) -> u8 {
        self.0 as u8 & 0x7F
    }

    /// Parses the text of a UTC offset, and returns the offset in seconds. The offset is accepted even if
    /// timecode cannot carry it.
    pub(crate) fn parse_seconds(text: &str) -> Result<i32, Error> {
        let seconds = || {
            let text = text.trim();
            if text.eq_ignore_ascii_case("z") || text.eq_ignore_ascii_case("utc") {
                return Some(0);
            }
            let (sign, digits) = match text.strip_prefix('+') {
                Some(digits) => (1, digits),
                None => (-1, text.strip_prefix(['-', '\u{2212}'])?),
            };
            let (hours, minutes) = match digits.split_once(':') {
                Some(parts) => parts,
                None if digits.len() == 4 => digits.split_at_checked(2)?,
                None => (digits, "0"),
            };
            let hours = parse_digits::<i32>(hours).filter(|hours| *hours < 24)?;
            let minutes = parse_digits::<i32>(minutes).filter(|minutes| *minutes < 60)?;
            Some(sign * (hours * 3600 + minutes * 60))
        };
        seconds().ok_or_else(|| {
            error!(
                Syntax,
                "{text:?} is not a UTC offset: write +05:30, -08:00 or Z"
            )
        })
    }
}

/// Prints a number of seconds as an offset such as `+05:30`, whether or not timecode can carry that offset.
struct OffsetText(i32);

impl fmt::Display for OffsetText {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sign = if self.0 < 0 { '-' } else { '+' };
        let seconds = self.0.unsigned_abs();
        write!(f, "{sign}{:02}:{:02}", seconds / 3600, seconds / 60 % 60)?;
        match seconds % 60 {
            0 => Ok(()),
            odd => write!(f, ":{odd:02}"),
        }
    }
}

impl fmt::Display for UtcOffset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        OffsetText(self.seconds()).fmt(f)
    }
}

impl FromStr for UtcOffset {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::from_seconds(Self::parse_seconds(text)?)
    }
}
