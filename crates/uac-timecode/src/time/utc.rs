use std::fmt;

use super::{Day, NANOS_PER_SECOND, SECONDS_PER_DAY, date_text};
use crate::Error;

/// Holds an instant as a UTC date and time. The time may lie in a leap second (second 60).
/// [`LeapTable`](super::LeapTable) converts a `UtcTime` to and from PTP time.
///
/// A `UtcTime` prints in RFC 3339 form, to the nanosecond.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct UtcTime {
    /// This is the number of seconds since 1970 on a POSIX clock. During a leap second (23:59:60), the value
    /// stays at that of 23:59:59, and `in_leap_second` is true.
    pub(crate) unix_seconds: i64,
    pub(crate) in_leap_second: bool,
    pub(crate) nanos: u32,
}

impl UtcTime {
    /// Converts the reading of a POSIX clock. Such a reading never names a leap second.
    pub fn from_unix_nanos(nanos: i64) -> Self {
        Self {
            unix_seconds: nanos.div_euclid(NANOS_PER_SECOND as i64),
            in_leap_second: false,
            nanos: nanos.rem_euclid(NANOS_PER_SECOND as i64) as u32,
        }
    }

    /// Returns what a POSIX clock reads at this instant. A POSIX clock repeats 23:59:59 during a leap second.
    pub fn unix_nanos(self) -> i64 {
        (self.unix_seconds.saturating_mul(NANOS_PER_SECOND as i64))
            .saturating_add(self.nanos.into())
    }

    /// Says whether this instant lies in 23:59:60.
    pub fn in_leap_second(self) -> bool {
        self.in_leap_second
    }

    /// Returns the UTC date.
    ///
    /// # Errors
    ///
    /// Returns `OutOfRange` if the date is outside the range of [`Day`].
    pub fn day(self) -> Result<Day, Error> {
        Day::from_number(self.day_number())
    }

    pub(crate) fn day_number(self) -> i64 {
        self.unix_seconds.div_euclid(SECONDS_PER_DAY)
    }
}

impl fmt::Display for UtcTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let second = self.unix_seconds.rem_euclid(SECONDS_PER_DAY) as u32;
        date_text(self.day_number()).fmt(f)?;
        let fields = [
            (second / 3600, 2),
            (second / 60 % 60, 5),
            (second % 60 + u32::from(self.in_leap_second), 8),
            (self.nanos, 18),
        ];
        crate::digits::write(f, *b"T00:00:00.000000000Z", &fields)
    }
}
