//! Defines timescales, calendar days and zones. Nothing in this module depends on frames.
//!
//! [`PtpTime`] is the instant that all else is computed from, and a [`LeapTable`] converts it to
//! and from [`UtcTime`]. A [`Zone`] gives the [`UtcOffset`] in force at an instant, and a [`Day`]
//! is a date. [`Ticks`] is the 90 kHz clock of RTP and MPEG.

mod conversions;
mod day;
mod leap;
mod leap_file;
mod offset;
mod ptp;
mod ticks;
mod utc;
mod zone;

pub use day::Day;
pub use leap::{LeapSecond, LeapTable};
pub use offset::{LocalOffset, UtcOffset};
pub use ptp::{Interval, PtpTime};
pub use ticks::Ticks;
pub use utc::UtcTime;
pub use zone::Zone;

use day::date_text;
pub(crate) use ptp::parse_seconds;
pub(crate) use zone::WallClock;

pub(crate) const NANOS_PER_SECOND: u64 = 1_000_000_000;
pub(crate) const SECONDS_PER_DAY: i64 = 86_400;

/// Parses a number that has only decimal digits. `str::parse` alone would also accept a sign.
pub(crate) fn parse_digits<T: std::str::FromStr>(text: &str) -> Option<T> {
    let text = text.trim();
    let all_digits = text.bytes().all(|byte| byte.is_ascii_digit());
    all_digits.then(|| text.parse().ok())?
}
