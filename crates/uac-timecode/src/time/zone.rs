use jiff::Timestamp;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};

use super::offset::OffsetText;
use super::{LeapTable, LocalOffset, PtpTime, UtcOffset, date_text};
use crate::Error;
use crate::error::error;

/// Which UTC offset holds when.
///
/// Make one from a [`UtcOffset`] or from a [`jiff::tz::TimeZone`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Zone(TimeZone);

/// The time between two entries of a zone's rules.
pub(crate) struct Period {
    pub local: LocalOffset,
    pub since: Option<PtpTime>,
    pub until: Option<PtpTime>,
}

impl Zone {
    /// UTC itself.
    pub const UTC: Self = Self(TimeZone::UTC);

    /// The offset in force at an instant.
    pub fn offset_at(&self, time: PtpTime, leaps: &LeapTable) -> Result<LocalOffset, Error> {
        Ok(self.period_at(time, leaps)?.local)
    }

    pub(crate) fn period_at(&self, time: PtpTime, leaps: &LeapTable) -> Result<Period, Error> {
        let second = leaps.utc(time).unix_seconds;
        let since = self.0.preceding(timestamp(second + 1)).next();
        let since = since.map(|change| change.timestamp().as_second());
        let until = self.0.following(timestamp(second)).next();
        let until = until.map(|change| change.timestamp().as_second());

        let info = self.0.to_offset_info(timestamp(second));
        let neighbours = since.zip(until).map(|(since, until)| {
            [since - 1, until].map(|second| self.0.to_offset_info(timestamp(second)))
        });
        // Some builds of the database call Dublin's winter a negative daylight saving, and its
        // summer standard time. Every build has to give the same bits.
        let is_inverted = neighbours.is_some_and(|neighbours| {
            neighbours.iter().all(|other| match info.dst().is_dst() {
                true => !other.dst().is_dst() && other.offset() > info.offset(),
                false => other.dst().is_dst() && other.offset() < info.offset(),
            })
        });
        Ok(Period {
            local: LocalOffset {
                offset: UtcOffset::from_seconds(info.offset().seconds())?,
                dst: info.dst().is_dst() != is_inverted,
            },
            since: since.map(|second| leaps.ptp_of_unix_second(second)),
            until: until.map(|second| leaps.ptp_of_unix_second(second)),
        })
    }

    /// The offset, in seconds, under which the wall clock reads `local_seconds` since 1970.
    pub(crate) fn offset_of_wall_clock(&self, local_seconds: i64) -> Result<i32, Error> {
        let wall_clock = Offset::UTC.to_datetime(timestamp(local_seconds));
        let date = date_text(local_seconds.div_euclid(super::SECONDS_PER_DAY));
        let time = wall_clock.time();
        match self.0.to_ambiguous_timestamp(wall_clock).offset() {
            AmbiguousOffset::Unambiguous { offset } => Ok(offset.seconds()),
            AmbiguousOffset::Gap { .. } => Err(error!(
                Nonexistent,
                "{date} has no {time} in this zone: the clocks go forward over it"
            )),
            AmbiguousOffset::Fold { before, after } => Err(error!(
                Ambiguous,
                "{time} comes twice on {date}, as the clocks go back: give the offset, {} or {}",
                OffsetText(before.seconds()),
                OffsetText(after.seconds())
            )),
        }
    }
}

/// jiff's range is far wider than that of a [`PtpTime`].
fn timestamp(unix_second: i64) -> Timestamp {
    Timestamp::from_second(unix_second).unwrap_or(Timestamp::UNIX_EPOCH)
}

impl From<TimeZone> for Zone {
    fn from(rules: TimeZone) -> Self {
        Self(rules)
    }
}

impl From<UtcOffset> for Zone {
    fn from(offset: UtcOffset) -> Self {
        let offset = Offset::from_seconds(offset.seconds());
        Self(TimeZone::fixed(offset.expect("jiff takes up to 25 hours")))
    }
}
