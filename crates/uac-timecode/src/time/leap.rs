use std::sync::{Arc, LazyLock};

use super::{Day, Interval, PtpTime, SECONDS_PER_DAY, UtcTime, leap_file};
use crate::Error;
use crate::error::error;

/// This is 2027-06-28, in days since 1970-01-01. The final edition of `leap-seconds.list` gives that date as
/// its expiry date.
const LAST_EXPIRY: u16 = 20_997;
const FINAL_TAI_MINUS_UTC: i64 = 37;

/// Gives TAI - UTC from 1972 on. The last value stays in force after the last row, even once the table
/// has expired.
///
/// Cloning a table is cheap, because the clones share their rows.
///
/// ```
/// use uac_timecode::LeapTable;
///
/// let utc = LeapTable::built_in().utc("1483228836.5".parse()?);
/// assert_eq!(utc.to_string(), "2016-12-31T23:59:60.500000000Z");
/// # Ok::<(), uac_timecode::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LeapTable {
    /// The rows are in order of date, and there is always at least one.
    pub(super) rows: Arc<[Row]>,
    pub(super) expiry: Day,
}

/// Says whether a leap second is inserted or removed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LeapSecond {
    /// The day gains 23:59:60.
    Positive = 1,
    /// The day loses 23:59:59.
    Negative = -1,
}

/// A `Row` is one entry of the leap-second table. TAI - UTC takes the value `tai_minus_utc` at the UTC
/// midnight that begins `day`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Row {
    pub day: i64,
    pub tai_minus_utc: i64,
}

impl LeapTable {
    /// Returns the list that was current when this crate was released.
    pub fn built_in() -> Self {
        static TABLE: LazyLock<LeapTable> = LazyLock::new(|| {
            LeapTable::parse(include_str!("../../data/leap-seconds.list"))
                .expect("the built-in list is checked by every test")
        });
        TABLE.clone()
    }

    /// Reads the text of a `leap-seconds.list` file and checks its hash.
    ///
    /// # Errors
    ///
    /// Returns `Syntax` if a line is malformed. Returns `Corrupt` if the hash, the expiry or the rows are
    /// missing, if the hash does not match, or if the rows are not successive leap seconds.
    pub fn parse(text: &str) -> Result<Self, Error> {
        leap_file::parse(text)
    }

    /// Returns a copy of the table in which TAI - UTC is `tai_minus_utc` from the start of the UTC date
    /// `from`. This lets a caller apply a value that a PTP grandmaster announces. The values for later dates
    /// are all changed by the same amount, so later leap seconds are kept. If the new value differs by one
    /// second from the value on the day before `from`, that difference counts as a leap second.
    #[must_use]
    pub fn amended(&self, from: Day, tai_minus_utc: i32) -> Self {
        let (day, tai_minus_utc) = (i64::from(from.number()), i64::from(tai_minus_utc));
        let change = tai_minus_utc - self.on_day(day);
        let earlier = self.rows.iter().filter(|row| row.day < day).copied();
        let later = (self.rows.iter().filter(|row| row.day > day)).map(|row| Row {
            tai_minus_utc: row.tai_minus_utc + change,
            ..*row
        });
        let mut rows: Vec<Row> = earlier
            .chain([Row { day, tai_minus_utc }])
            .chain(later)
            .collect();
        rows.dedup_by_key(|row| row.tai_minus_utc);
        Self {
            rows: rows.into(),
            expiry: self.expiry,
        }
    }

    /// Returns a copy of the table with a new expiry date. The new date is the later of `expiry` and the
    /// table's current expiry date.
    #[must_use]
    pub fn extended_to(&self, expiry: Day) -> Self {
        Self {
            rows: self.rows.clone(),
            expiry: self.expiry.max(expiry),
        }
    }

    /// Returns the first date for which the table is no longer guaranteed to be right.
    pub fn expiry(&self) -> Day {
        self.expiry
    }

    /// Says whether a leap second unknown to the table may have come before `time`.
    ///
    /// No more leap seconds are to be added, so a table whose expiry date is 2027-06-28 or later is treated
    /// as complete, and never expires. The exception is a table whose last value of TAI - UTC is not 37 s,
    /// the value since the leap second of 2016. Such a table shows that leap seconds have resumed, so it does
    /// expire on its stated date.
    pub fn has_expired_at(&self, time: PtpTime) -> bool {
        let latest_offset = self.rows.last().map(|row| row.tai_minus_utc);
        let is_complete =
            self.expiry.number() >= LAST_EXPIRY && latest_offset == Some(FINAL_TAI_MINUS_UTC);
        !is_complete && time.seconds() >= self.utc_midnight(self.expiry.number().into())
    }

    /// Returns TAI - UTC at an instant, in seconds. The value changes at the end of a leap second.
    pub fn tai_minus_utc(&self, time: PtpTime) -> i32 {
        self.rows[self.row_at(time)].tai_minus_utc as i32
    }

    /// Converts an instant from PTP time to UTC.
    pub fn utc(&self, time: PtpTime) -> UtcTime {
        let row = self.row_at(time);
        let unix_seconds = time.seconds() - self.rows[row].tai_minus_utc;
        let in_leap_second =
            (self.rows.get(row + 1)).is_some_and(|next| unix_seconds >= next.day * SECONDS_PER_DAY);
        UtcTime {
            unix_seconds: unix_seconds - i64::from(in_leap_second),
            in_leap_second,
            nanos: time.subsecond_nanos(),
        }
    }

    /// Converts an instant from UTC to PTP time.
    ///
    /// # Errors
    ///
    /// Returns `Nonexistent` if `utc` never occurs, because it is in a second 60 that the table does not
    /// list, or in a second that a negative leap second removes. If such a time is also outside the range of
    /// [`Day`], the error is `OutOfRange` instead.
    pub fn ptp(&self, utc: UtcTime) -> Result<PtpTime, Error> {
        let seconds = utc.unix_seconds + self.on_day(utc.day_number());
        let time = PtpTime::from_seconds(seconds + i64::from(utc.in_leap_second))
            + Interval::from_nanos(utc.nanos.into());
        if self.utc(time) == utc {
            return Ok(time);
        }
        Day::from_number(utc.day_number())?;
        let cause = match utc.in_leap_second {
            true => "the leap-second table has no leap second there",
            false => "a negative leap second removes it",
        };
        Err(error!(Nonexistent, "{utc} does not exist: {cause}"))
    }

    /// Returns the PTP second at which the UTC date with this number begins.
    pub(crate) fn utc_midnight(&self, day: i64) -> i64 {
        day * SECONDS_PER_DAY + self.on_day(day)
    }

    /// Returns the PTP time of a POSIX second.
    pub(crate) fn ptp_of_unix_second(&self, second: i64) -> PtpTime {
        PtpTime::from_seconds(second + self.on_day(second.div_euclid(SECONDS_PER_DAY)))
    }

    // The next two functions search from the end of the table, because nearly every caller asks about a
    // recent date.

    pub(crate) fn on_day(&self, day: i64) -> i64 {
        let row = self.rows.iter().rposition(|row| row.day <= day);
        self.rows[row.unwrap_or(0)].tai_minus_utc
    }

    fn row_at(&self, time: PtpTime) -> usize {
        let has_begun = |row: &Row| row.day * SECONDS_PER_DAY + row.tai_minus_utc <= time.seconds();
        self.rows.iter().rposition(has_begun).unwrap_or(0)
    }
}
