use std::sync::Arc;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::{LeapTable, LocalOffset, PtpTime, SECONDS_PER_DAY, UtcOffset};
use crate::Error;

/// Says which UTC offset is in force at each instant.
///
/// Make a zone from a [`UtcOffset`] or from a [`jiff::tz::TimeZone`].
///
/// ```
/// use uac_timecode::{LeapTable, Zone};
///
/// let new_york = Zone::from(jiff::tz::TimeZone::posix("EST5EDT,M3.2.0,M11.1.0")?);
/// // 2024-03-10 07:00 UTC, as the clocks go forward.
/// let local = new_york.offset_at("1710054037".parse()?, &LeapTable::built_in())?;
/// assert_eq!((local.offset.seconds(), local.dst), (-4 * 3600, true));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Zone(Rules);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Rules {
    Database(TimeZone),
    /// This holds the initial offset, and then the changes of offset in order of time.
    Listed(LocalOffset, Arc<[(PtpTime, LocalOffset)]>),
}

/// Says how often a wall clock shows a given date and time, and under which offsets.
pub(crate) enum WallClock {
    Once(UtcOffset),
    Twice(UtcOffset, UtcOffset),
    /// The wall clock never shows the time, because the clocks go forward over it. The value is the offset
    /// that was in force before the change.
    Never(UtcOffset),
}

impl WallClock {
    pub fn earliest(&self) -> UtcOffset {
        match *self {
            Self::Once(offset) | Self::Twice(offset, _) | Self::Never(offset) => offset,
        }
    }
}

/// Describes the span of time between two consecutive transitions of a time zone, during which the UTC offset
/// is constant.
pub(crate) struct Period {
    pub local: LocalOffset,
    pub since: Option<PtpTime>,
    pub until: Option<PtpTime>,
}

impl Zone {
    /// This zone is UTC itself.
    pub const UTC: Self = Self(Rules::Database(TimeZone::UTC));

    /// Makes a zone from a list of changes, such as those that a grandmaster announces. The zone starts
    /// with the offset `first`, and takes each offset in `changes` from the instant given with it.
    pub fn listed(first: LocalOffset, mut changes: Vec<(PtpTime, LocalOffset)>) -> Self {
        changes.sort_by_key(|(time, _)| *time);
        Self(Rules::Listed(first, changes.into()))
    }

    /// Returns the offset in force at an instant.
    ///
    /// # Errors
    ///
    /// Returns `OutOfRange` if a [`UtcOffset`] cannot hold the zone's offset at that instant.
    pub fn offset_at(&self, time: PtpTime, leaps: &LeapTable) -> Result<LocalOffset, Error> {
        Ok(self.period_at(time, leaps)?.local)
    }

    pub(crate) fn period_at(&self, time: PtpTime, leaps: &LeapTable) -> Result<Period, Error> {
        match &self.0 {
            Rules::Database(rules) => period_in_database(rules, time, leaps),
            Rules::Listed(first, changes) => {
                let (past, coming) =
                    changes.split_at(changes.partition_point(|(then, _)| *then <= time));
                Ok(Period {
                    local: past.last().map_or(*first, |(_, local)| *local),
                    since: past.last().map(|(then, _)| *then),
                    until: coming.first().map(|(then, _)| *then),
                })
            }
        }
    }

    /// Finds the UTC offset that is in force when this zone's wall clock shows `reading`, which is a local
    /// time in seconds since 1970. There are two such offsets if the clocks go back over that time, and none
    /// if they go forward over it.
    pub(crate) fn wall_clock(&self, reading: i64, leaps: &LeapTable) -> Result<WallClock, Error> {
        let offset_at = |second: i64| {
            Ok(self
                .offset_at(leaps.ptp_of_unix_second(second), leaps)?
                .offset)
        };
        let nearby: Vec<Result<UtcOffset, Error>> = [-1, 0, 1]
            .map(|days| offset_at(reading + days * SECONDS_PER_DAY))
            .into();
        let mut fitting: Vec<UtcOffset> = nearby.iter().flatten().copied().collect();
        fitting.dedup();
        fitting.retain(|offset| offset_at(reading - i64::from(offset.seconds())) == Ok(*offset));
        Ok(match fitting[..] {
            [] => WallClock::Never(nearby[0].clone()?),
            [offset] => WallClock::Once(offset),
            [first, second, ..] => WallClock::Twice(first, second),
        })
    }
}

fn period_in_database(rules: &TimeZone, time: PtpTime, leaps: &LeapTable) -> Result<Period, Error> {
    let second = leaps.utc(time).unix_seconds;
    let since = rules.preceding(timestamp(second + 1)).next();
    let since = since.map(|change| change.timestamp().as_second());
    let until = rules.following(timestamp(second)).next();
    let until = until.map(|change| change.timestamp().as_second());

    let info = rules.to_offset_info(timestamp(second));
    let neighbours = since.zip(until).map(|(since, until)| {
        [since - 1, until].map(|second| rules.to_offset_info(timestamp(second)))
    });
    // Some builds of the tz database treat Dublin's summer as standard time, and its winter as a negative
    // daylight saving. The DST flag is inverted in that case, so that every build gives the same code
    // words.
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

/// Converts Unix seconds to a jiff timestamp. The fallback to the Unix epoch is never used, because the
/// callers derive the seconds from a [`PtpTime`], whose range is far narrower than jiff's.
fn timestamp(unix_second: i64) -> Timestamp {
    Timestamp::from_second(unix_second).unwrap_or(Timestamp::UNIX_EPOCH)
}

impl From<TimeZone> for Zone {
    fn from(rules: TimeZone) -> Self {
        Self(Rules::Database(rules))
    }
}

impl From<UtcOffset> for Zone {
    fn from(offset: UtcOffset) -> Self {
        TimeZone::fixed(offset.into()).into()
    }
}
