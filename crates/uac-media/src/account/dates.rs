//! Works out when a file was recorded. A file may hold more than one recording time, and any of the
//! clocks that gave those times may be wrong. Each time is therefore treated as a claim, and the claims
//! are ranked.

use std::fmt;

use jiff::civil::DateTime;
use jiff::tz::Offset;
use uac_timecode::{Interval, Moment, UtcOffset, UtcTime};

use crate::bytes::{NANOS_PER_SECOND, time_in_format};

const QUARTER_HOUR: i64 = 900;
const WIDEST_OFFSET: i64 = 14 * 3600;
/// Two clock readings count as the same time if they are at most this far apart. Some tolerance is needed
/// because clocks show only whole seconds, and are read at slightly different moments.
const AGREEMENT: Interval = Interval::from_millis(2500);

/// Names where a recording date comes from. The variants are ordered with the most reliable first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum DateSource {
    CreationTimeAndGps,
    Gps,
    Apple,
    SonyXml,
    Exif,
    DateTag,
    CreationTimeAndOffset,
    Rtmd,
    Mdpm,
    Dv,
    Bext,
    CreationTime,
}

impl DateSource {
    pub fn name(self) -> &'static str {
        match self {
            Self::CreationTimeAndGps => "creation-time+gps",
            Self::Gps => "gps",
            Self::Apple => "creationdate",
            Self::SonyXml => "sony-xml",
            Self::Exif => "exif",
            Self::DateTag => "date-tag",
            Self::CreationTimeAndOffset => "creation-time+offset",
            Self::Rtmd => "rtmd",
            Self::Mdpm => "mdpm",
            Self::Dv => "dv",
            Self::Bext => "bext",
            Self::CreationTime => "creation-time",
        }
    }
}

/// Holds the date and time that a clock showed, and the clock's UTC offset if that is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ClockReading {
    /// This is the date and time that the clock showed. It is normally local time: the `UtcTime` only stores
    /// the digits, and `offset` has to be subtracted to get true UTC.
    pub digits: UtcTime,
    pub offset: Option<UtcOffset>,
}

fn plus(time: UtcTime, interval: Interval) -> UtcTime {
    UtcTime::from_unix_nanos(time.unix_nanos().saturating_add(interval.nanos()))
}

fn span(offset: UtcOffset) -> Interval {
    Interval::from_millis(i64::from(offset.seconds()) * 1000)
}

impl ClockReading {
    /// Makes a clock reading from a date, a time and an optional UTC offset. Returns `None` if the date or
    /// time is impossible, or if the date is a placeholder such as 1970.
    pub fn new(
        year: i16,
        [month, day, hour, minute, second]: [u8; 5],
        offset: Option<UtcOffset>,
    ) -> Option<Self> {
        let civil = DateTime::new(
            year,
            month as i8,
            day as i8,
            hour as i8,
            minute as i8,
            second as i8,
            0,
        )
        .ok()?;
        Self::of_civil(civil, offset)
    }

    fn of_civil(civil: DateTime, offset: Option<UtcOffset>) -> Option<Self> {
        let nanos = Offset::UTC.to_timestamp(civil).ok()?.as_nanosecond();
        let digits = UtcTime::from_unix_nanos(nanos.try_into().ok()?);
        digits.day().is_ok().then_some(Self { digits, offset })
    }

    pub fn of_instant(utc: UtcTime, offset: UtcOffset) -> Self {
        Self {
            digits: plus(utc, span(offset)),
            offset: Some(offset),
        }
    }

    /// Reads a date and a time with any separators. Seconds, a fraction and a UTC offset are optional.
    pub fn parse(text: &str) -> Option<Self> {
        let (minute, rest) = text.split_at_checked("2026-12-20T10:00".len())?;
        let mut minute = minute.as_bytes().to_vec();
        for separator in [4, 7, 10, 13] {
            minute[separator] = b' ';
        }
        let minute = time_in_format("%Y %m %d %H %M", str::from_utf8(&minute).ok()?)?;
        let minute = minute.to_datetime().ok()?;

        // The seconds and the UTC offset are parsed here and not by jiff, so that a malformed fraction of a
        // second or a malformed offset can be ignored. jiff would refuse the whole date.
        let (seconds, zone) = rest.split_at(rest.find(['+', '-', 'Z', 'U']).unwrap_or(rest.len()));
        let seconds = format!("{:0<3}", seconds.trim_end());
        let (whole, fraction) = seconds.get(1..)?.split_at_checked(2)?;
        let civil = minute.with().second(whole.parse().ok()?).build().ok()?;
        let fraction = format!("0{}", fraction.trim()).parse().unwrap_or_default();
        Some(Self::of_civil(civil, zone.parse().ok())?.plus(fraction))
    }

    #[must_use]
    pub fn plus(self, interval: Interval) -> Self {
        Self {
            digits: plus(self.digits, interval),
            ..self
        }
    }

    pub fn utc(self) -> Option<UtcTime> {
        Some(plus(self.digits, -span(self.offset?)))
    }

    /// Converts the reading to a [`Moment`]. A reading without an offset is taken as local time in the time
    /// zone for which the timecode is generated.
    pub fn moment(self) -> Moment {
        self.utc()
            .map_or_else(|| Moment::wall_clock(self.digits), Moment::from)
    }

    /// Returns how much later this reading is than `other`, or `None` if the two agree to within
    /// `AGREEMENT`. If either reading has no UTC offset, the dates and times are compared as the clocks
    /// showed them.
    pub fn disagreement_with(self, other: Self) -> Option<Interval> {
        let (own, other) = (self.utc().zip(other.utc())).unwrap_or((self.digits, other.digits));
        let apart = Interval::from_nanos(own.unix_nanos().saturating_sub(other.unix_nanos()));
        (apart.abs() > AGREEMENT).then_some(apart)
    }
}

/// Writes the reading in the form of RFC 3339, but leaves out the offset if it is unknown.
impl fmt::Display for ClockReading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = self.digits.to_string();
        f.write_str(
            digits
                .trim_end_matches('Z')
                .trim_end_matches('0')
                .trim_end_matches('.'),
        )?;
        match self.offset {
            Some(offset) if offset.seconds() == 0 => f.write_str("Z"),
            Some(offset) => offset.fmt(f),
            None => Ok(()),
        }
    }
}

/// Holds the time at which the recording began, according to one source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DateClaim {
    pub source: DateSource,
    pub reading: ClockReading,
}

#[derive(Clone, Debug, Default)]
pub struct Dates {
    /// This is the container's creation time. It should be UTC, but many cameras store their local time.
    pub creation_time: Option<UtcTime>,
    /// The camera recorded `creation_time` this long after the recording began. The delay is zero unless the
    /// camera is known to record its creation time at the end of a recording.
    pub creation_delay: Interval,
    /// This is a UTC offset that the file stores in a separate field, and not as part of a date and time.
    pub stated_offset: Option<UtcOffset>,
    claims: Vec<DateClaim>,
}

impl Dates {
    /// Records `reading` as the date from `source`. Does nothing if `reading` is `None`, or if `source` has
    /// already given a date.
    pub fn add(&mut self, source: DateSource, reading: Option<ClockReading>) {
        let is_new = self.from(source).is_none();
        self.claims.extend(
            reading
                .filter(|_| is_new)
                .map(|reading| DateClaim { source, reading }),
        );
    }

    pub fn from(&self, source: DateSource) -> Option<ClockReading> {
        Some(
            self.claims
                .iter()
                .find(|claim| claim.source == source)?
                .reading,
        )
    }

    /// Uses the container's creation time to work out when the recording began. If the file has a GPS time,
    /// that time shows whether the camera stored UTC or local time. Without a GPS time, the creation time is
    /// taken as UTC. If the file has a `stated_offset`, a creation time in UTC is expressed in that offset.
    fn creation(&self) -> Option<DateClaim> {
        let created = plus(self.creation_time?, -self.creation_delay);
        let claim = |source: DateSource, reading: ClockReading| Some(DateClaim { source, reading });
        let ahead_of = |true_time: UtcTime| {
            let seconds =
                created.unix_nanos().saturating_sub(true_time.unix_nanos()) / NANOS_PER_SECOND;
            let rounded = (seconds + QUARTER_HOUR / 2).div_euclid(QUARTER_HOUR) * QUARTER_HOUR;
            // UTC offsets are multiples of 15 minutes, up to 14 hours. If the difference between the
            // camera's clock and GPS time is not within five minutes of such an offset, assume that the
            // clock was never set.
            let is_zone =
                rounded.abs() <= WIDEST_OFFSET && (seconds - rounded).abs() < QUARTER_HOUR / 3;
            UtcOffset::from_seconds(rounded as i32)
                .ok()
                .filter(|_| is_zone)
        };
        let local = |offset: UtcOffset| ClockReading {
            digits: created,
            offset: Some(offset),
        };
        let by_gps = self
            .from(DateSource::Gps)
            .and_then(|gps| ahead_of(gps.utc()?));
        let stated = ClockReading::of_instant(created, self.stated_offset.unwrap_or_default());
        match (by_gps, self.stated_offset) {
            (Some(offset), _) if offset.seconds() != 0 => {
                claim(DateSource::CreationTimeAndGps, local(offset))
            }
            (Some(_), _) => claim(DateSource::CreationTimeAndGps, stated),
            (None, Some(_)) => claim(DateSource::CreationTimeAndOffset, stated),
            (None, None) => claim(DateSource::CreationTime, stated),
        }
    }

    /// Returns the recording time according to each source in the file, with the most reliable source first.
    fn ranked(&self) -> Vec<DateClaim> {
        let mut claims = self.claims.clone();
        for claim in &mut claims {
            claim.reading.offset = claim.reading.offset.or(self.stated_offset);
        }
        claims.extend(self.creation());
        // Times with a known UTC offset sort first. Within each of the two groups, the order of `DateSource`
        // decides. `DateSource::CreationTime` is a creation time with no GPS time or stated offset to support
        // it, and sorts with the times that have no offset. A camera maker's time without an offset therefore
        // ranks below a creation time whose offset is known.
        claims.sort_by_key(|claim| {
            (
                claim.reading.offset.is_none() || claim.source == DateSource::CreationTime,
                claim.source,
            )
        });
        claims
    }

    pub fn recorded(&self) -> Option<DateClaim> {
        self.ranked().first().copied()
    }

    /// Returns the camera's UTC offset. An offset of zero is believed only if its source is known to record
    /// local time. Other sources may write their times in UTC (`Z`) wherever the camera was.
    pub fn offset(&self) -> Option<UtcOffset> {
        let names_a_place = |claim: &DateClaim| {
            claim.reading.offset.filter(|offset| {
                offset.seconds() != 0
                    || matches!(
                        claim.source,
                        DateSource::Apple
                            | DateSource::SonyXml
                            | DateSource::Exif
                            | DateSource::Rtmd
                            | DateSource::Mdpm
                    )
            })
        };
        self.ranked()
            .iter()
            .find_map(names_a_place)
            .or(self.stated_offset)
    }

    /// Returns a message for each source whose recording time disagrees with that of the most reliable
    /// source.
    pub fn contradictions(&self) -> Vec<String> {
        let ranked = self.ranked();
        let contradiction = |other: &DateClaim| {
            let best = ranked[0];
            let apart = other.reading.disagreement_with(best.reading)?;
            Some(format!(
                "its {} is {}, {} s {} than its {}",
                other.source.name(),
                other.reading,
                apart.abs().nanos() / NANOS_PER_SECOND,
                if apart > Interval::ZERO {
                    "later"
                } else {
                    "earlier"
                },
                best.source.name()
            ))
        };
        ranked.iter().filter_map(contradiction).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn dates(created: &str, source: DateSource, other: &str) -> Dates {
        let mut dates = Dates {
            creation_time: ClockReading::parse(created).unwrap().utc(),
            ..Dates::default()
        };
        dates.add(source, ClockReading::parse(other));
        dates
    }

    #[test]
    fn gps_gives_a_local_creation_time_its_offset_and_overrules_a_clock_that_was_never_set() {
        for (created, recorded) in [
            ("2019-11-18T15:45:32Z", "2019-11-18T15:45:32-08:00"),
            ("2019-11-19T05:30:01Z", "2019-11-19T05:30:01+05:45"),
            ("2016-01-01T00:03:00Z", "2019-11-18T23:45:14.5Z"),
        ] {
            let dates = dates(created, DateSource::Gps, "2019-11-18T23:45:14.500Z");
            assert_eq!(dates.recorded().unwrap().reading.to_string(), recorded);
        }
    }

    #[test]
    fn seconds_may_be_missing_and_utc_spelt_out() {
        let read = ["2024-05-06T10:00+02:00", "2024-05-06 10:00:07 UTC"]
            .map(|text| ClockReading::parse(text).unwrap().to_string());
        assert_eq!(read, ["2024-05-06T10:00:00+02:00", "2024-05-06T10:00:07Z"]);
    }

    #[test]
    fn separators_are_free_but_short_fields_and_second_60_are_refused() {
        let read = |text| ClockReading::parse(text).map(|reading| reading.to_string());
        assert_eq!(
            read("2024:05:06 10.00.07,25").unwrap(),
            "2024-05-06T10:00:07.25"
        );
        for text in [
            "2024-5-6 10:00:07.25",
            "2024-05-06  9:00:07",
            "2016-12-31T23:59:60Z",
        ] {
            assert_eq!(read(text), None, "{text}");
        }
    }

    #[test]
    fn a_stated_time_beats_the_creation_time_which_is_named() {
        let dates = dates(
            "2023-05-09T11:48:30Z",
            DateSource::Apple,
            "2023-05-09T12:41:46+0100",
        );
        assert_eq!(dates.offset().unwrap().seconds(), 3600);
        assert_eq!(
            dates.contradictions(),
            ["its creation-time is 2023-05-09T11:48:30Z, 404 s later than its creationdate"]
        );
    }
}
