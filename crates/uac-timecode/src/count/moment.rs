use std::str::FromStr;

use crate::error::error;
use crate::time::{NANOS_PER_SECOND, SECONDS_PER_DAY, WallClock, parse_digits, parse_seconds};
use crate::{Day, Error, Frame, Label, PtpTime, Timeline, UtcOffset, UtcTime};

/// Holds a point in time as someone wrote it. A zone and a rate are still needed to find its frame.
///
/// | Text | Meaning |
/// |---|---|
/// | `2026-12-20T23:59:58.5Z` | RFC 3339; second 60 is allowed, and a space may stand for `T` |
/// | `2026-12-20 18:00` | the wall clock of the timeline's zone |
/// | `ptp:1797811237.0218` | PTP seconds |
/// | `2026-12-20 10:00:00;00` | a date and a label, with an offset after it if need be |
///
/// After the seconds, `.` and `,` start a fraction, and `:` and `;` a frame number.
///
/// ```
/// use uac_timecode::{LeapTable, Moment, Timeline, Zone};
///
/// let mut timeline = Timeline::new("30".parse()?, Zone::UTC, LeapTable::built_in());
/// let moment: Moment = "2026-12-22T04:16:25.64Z".parse()?;
/// assert_eq!(moment.frame(&mut timeline)?.label.to_string(), "04:16:25:19");
/// # Ok::<(), uac_timecode::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
#[doc(alias("date and time", "time of day"))]
pub struct Moment(Form);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Form {
    Ptp(PtpTime),
    Clock {
        /// This is the date and time as written in the text, with no UTC offset applied. The digits are stored
        /// as if they were UTC.
        reading: UtcTime,
        offset_seconds: Option<i32>,
    },
    Labelled {
        day: Day,
        label: String,
        offset: Option<UtcOffset>,
    },
}

impl Moment {
    /// Makes a moment from a local date and time. Despite its type, `reading` is not taken as UTC. Its date
    /// and time are taken as local time in the zone of the timeline that later looks the moment up.
    pub fn wall_clock(reading: UtcTime) -> Self {
        Self(Form::Clock {
            reading,
            offset_seconds: None,
        })
    }

    /// Returns the frame during which this moment falls.
    ///
    /// # Errors
    ///
    /// Returns `Nonexistent` if the time never occurs, and `Ambiguous` if it occurs twice. The other
    /// errors are those of [`Label::parse`] and [`Timeline::frame`].
    pub fn frame(&self, timeline: &mut Timeline) -> Result<Frame, Error> {
        match &self.0 {
            Form::Labelled { day, label, offset } => {
                timeline.find(*day, Label::parse(label, timeline.rate())?, *offset)
            }
            _ => self
                .instant(timeline)
                .and_then(|time| timeline.frame_at(time)),
        }
    }

    /// Returns the exact instant of this moment. For a label, that instant is the start of the label's frame.
    #[doc(hidden)]
    #[allow(clippy::missing_errors_doc, reason = "not public interface")]
    pub fn instant(&self, timeline: &mut Timeline) -> Result<PtpTime, Error> {
        match &self.0 {
            Form::Ptp(time) => Ok(*time),
            Form::Clock {
                reading,
                offset_seconds,
            } => {
                let offset = match offset_seconds {
                    Some(seconds) => *seconds,
                    None => offset_in_zone(*reading, timeline)?.seconds(),
                };
                let utc = UtcTime {
                    unix_seconds: reading.unix_seconds - i64::from(offset),
                    ..*reading
                };
                timeline.leaps().ptp(utc)
            }
            Form::Labelled { .. } => Ok(self.frame(timeline)?.start()),
        }
    }
}

fn offset_in_zone(reading: UtcTime, timeline: &Timeline) -> Result<UtcOffset, Error> {
    let digits = reading.to_string();
    let digits = digits.split('.').next().unwrap_or(&digits);
    match timeline
        .zone()
        .wall_clock(reading.unix_seconds, timeline.leaps())?
    {
        WallClock::Once(offset) => Ok(offset),
        WallClock::Never(_) => Err(error!(
            Nonexistent,
            "this zone has no {digits}: the clocks go forward over it"
        )),
        WallClock::Twice(first, second) => Err(error!(
            Ambiguous,
            "{digits} comes twice, as the clocks go back: give the offset, {first} or {second}"
        )),
    }
}

impl From<PtpTime> for Moment {
    fn from(time: PtpTime) -> Self {
        Self(Form::Ptp(time))
    }
}

impl From<UtcTime> for Moment {
    fn from(reading: UtcTime) -> Self {
        Self(Form::Clock {
            reading,
            offset_seconds: Some(0),
        })
    }
}

impl FromStr for Moment {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let text = text.trim();
        if let Some((prefix, seconds)) = text.split_at_checked(4)
            && prefix.eq_ignore_ascii_case("ptp:")
        {
            return Ok(seconds.parse::<PtpTime>()?.into());
        }
        let not_an_instant = || {
            error!(
                Syntax,
                "{text:?} is not an instant: write 2026-12-20T18:00:00Z, the same without Z for \
                 local time, or ptp:SECONDS"
            )
        };
        let (date, time) = (text.split_once(['T', 't', ' ', '\t']))
            .filter(|(date, _)| date.starts_with(|first: char| first.is_ascii_digit()))
            .ok_or_else(not_an_instant)?;
        let day: Day = date.parse()?;
        let offset_start = time.find(['Z', 'z', 'U', 'u', '+', '-', '\u{2212}']);
        let (time, offset) = time.split_at(offset_start.unwrap_or(time.len()));
        let offset = offset_start.map(|_| offset);

        Ok(Self(if time.matches([':', ';']).count() >= 3 {
            Form::Labelled {
                day,
                label: time.into(),
                offset: offset.map(str::parse).transpose()?,
            }
        } else {
            Form::Clock {
                reading: parse_clock(day, time).ok_or_else(not_an_instant)?,
                offset_seconds: offset.map(UtcOffset::parse_seconds).transpose()?,
            }
        }))
    }
}

/// Parses `hh:mm[:ss[.fraction]]` as a time on `day`.
fn parse_clock(day: Day, time: &str) -> Option<UtcTime> {
    let mut fields = time.split(':');
    let hours = parse_digits::<i64>(fields.next()?).filter(|hours| *hours < 24)?;
    let minutes = parse_digits::<i64>(fields.next()?).filter(|minutes| *minutes < 60)?;
    let nanos = fields.next().map_or(Some(0), parse_seconds)?;
    let seconds = (nanos / NANOS_PER_SECOND) as i64;
    let midnight = i64::from(day.number()) * SECONDS_PER_DAY;
    (seconds <= 60).then_some(UtcTime {
        unix_seconds: midnight + hours * 3600 + minutes * 60 + seconds.min(59),
        in_leap_second: seconds == 60,
        nanos: (nanos % NANOS_PER_SECOND) as u32,
    })
}

/// Parses RFC 3339, such as `2026-12-20T18:00:00.5+01:00`. The text has to have an offset or a `Z`.
impl FromStr for UtcTime {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match text.parse::<Moment>()?.0 {
            Form::Clock {
                reading,
                offset_seconds: Some(offset),
            } => Ok(Self {
                unix_seconds: reading.unix_seconds - i64::from(offset),
                ..reading
            }),
            _ => Err(error!(
                Syntax,
                "{text:?} is no date and time with an offset, such as 2026-12-20T18:00:00Z: parse other forms as a Moment"
            )),
        }
    }
}
