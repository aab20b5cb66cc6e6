//! Parses a start time as the user writes it in the stamper's `start-time` or in `uactc stamp --start`.

use std::str::FromStr;

use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use uac_timecode::{Interval, Moment, UtcOffset, UtcTime};

use crate::bytes::time_in_format;
use crate::host;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum StartTime {
    At(Moment),
    Now,
    /// The start is the container's creation time.
    Tag,
    /// The start is the container's creation time, read as local time in the time zone for which the
    /// timecode is generated. Many cameras store local time in that field.
    TagLocal,
}

/// Holds a container's creation time.
#[derive(Clone, Copy, Debug)]
pub struct CreationTime {
    pub utc: UtcTime,
    /// This holds the date and time exactly as the container states them, with no UTC offset applied. The
    /// type `UtcTime` serves only to store the digits, so the value need not be UTC.
    pub digits: UtcTime,
}

/// Parses an instant, a date with a timecode label, or the word `now`. Accepts the formats that `Moment`
/// parses, and also formats that other programs write.
pub fn parse_instant(text: &str) -> Result<Moment, String> {
    let text = text.trim();
    if text.eq_ignore_ascii_case("now") {
        return Ok(host::now().into());
    }
    if let Some(seconds) = text.strip_prefix('@') {
        let since_1970: Interval = seconds
            .parse()
            .map_err(|cause| format!("{text:?} is no Unix time: {cause}"))?;
        return Ok(UtcTime::from_unix_nanos(since_1970.nanos()).into());
    }
    let text = match text.strip_suffix(']').and_then(|text| text.split_once('[')) {
        Some((time, zone)) => in_zone(&usual_form(time.trim_end()), zone.trim_start_matches('!'))?,
        None => usual_form(text),
    };
    text.parse()
        .map_err(|cause: uac_timecode::Error| cause.to_string())
}

/// Rewrites a time into a form that the `uac-timecode` crate parses. Three forms are rewritten: ISO
/// 8601's basic form, EXIF's form, and the NMOS form `ptp:SECONDS:NANOSECONDS`.
///
/// This function uses the `jiff` crate only for the fields up to the minute, and leaves the rest of the
/// text to `uac-timecode`. The reason is that `jiff` would turn second 60 into second 59, and cannot
/// parse timecode labels.
fn usual_form(text: &str) -> String {
    if let Some((basic, rest)) = text.split_at_checked("20261220T1000".len())
        && let Some(minute) = time_in_format("%Y%m%dT%H%M", &basic.to_ascii_uppercase())
        && let Ok(minute) = minute.to_string("%FT%R")
        && rest.bytes().take_while(u8::is_ascii_digit).count() >= 2
    {
        return format!("{minute}:{rest}");
    }
    if let Some(date) = text.get(.."2026:12:20".len())
        && time_in_format("%Y:%m:%d", date).is_some()
    {
        return text.replacen(':', "-", 2);
    }
    if let [scheme, seconds, nanos] = text.split(':').collect::<Vec<_>>()[..]
        && scheme.eq_ignore_ascii_case("ptp")
        && seconds.starts_with(|first: char| first.is_ascii_digit())
        && (1..=9).contains(&nanos.len())
    {
        return format!("{scheme}:{seconds}.{nanos:0>9}");
    }
    text.into()
}

/// Appends the UTC offset that the zone `name` has at this time. If the time already has an offset, that
/// offset must agree with the zone (RFC 9557, 3.4).
fn in_zone(text: &str, name: &str) -> Result<String, String> {
    let zone = match name.parse::<UtcOffset>() {
        Ok(offset) => Offset::from_seconds(offset.seconds()).map(TimeZone::fixed),
        Err(_) => TimeZone::get(name),
    };
    let zone = zone.map_err(|_| {
        format!("there is no time zone {name:?}: write a name such as Europe/Berlin")
    })?;
    let no_time = || format!("{text:?} is no date and time, which a zone in brackets needs");
    let (minute, rest) = text
        .split_at_checked("2026-12-20T10:00".len())
        .ok_or_else(no_time)?;
    let minute: DateTime = minute.replace('/', "-").parse().map_err(|_| no_time())?;
    let own_offset = rest.find(['Z', 'z', '+', '-']).map(|start| &rest[start..]);
    let offsets = match zone.to_ambiguous_timestamp(minute).offset() {
        AmbiguousOffset::Unambiguous { offset } => vec![offset],
        AmbiguousOffset::Fold { before, after } => vec![before, after],
        AmbiguousOffset::Gap { .. } => Vec::new(),
    };
    let fits = |own: &str| {
        own.parse().is_ok_and(|own: UtcOffset| {
            offsets
                .iter()
                .any(|offset| offset.seconds() == own.seconds())
        })
    };
    match (own_offset, &offsets[..]) {
        (Some(own), _) if own.eq_ignore_ascii_case("Z") || fits(own) => Ok(text.into()),
        (Some(own), _) => Err(format!(
            "{name} is not at {own} then: leave out the offset or the zone"
        )),
        (None, [offset]) => Ok(format!(
            "{text}{}",
            UtcOffset::from_seconds(offset.seconds()).map_err(|cause| cause.to_string())?
        )),
        (None, []) => Err(format!(
            "{name} has no {text}: the clocks go forward over it"
        )),
        (None, _) => Err(format!(
            "{text} comes twice in {name}, as the clocks go back: give the offset"
        )),
    }
}

impl FromStr for StartTime {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Ok(match text.trim().to_ascii_lowercase().as_str() {
            "now" => Self::Now,
            "tag" => Self::Tag,
            "tag-local" => Self::TagLocal,
            _ => Self::At(parse_instant(text)?),
        })
    }
}

impl StartTime {
    pub fn is_tag(&self) -> bool {
        matches!(self, Self::Tag | Self::TagLocal)
    }

    /// Returns the moment that this start time names. Returns `None` if the start depends on a creation
    /// time and `created` is `None`.
    pub fn moment(&self, created: Option<CreationTime>) -> Option<Moment> {
        Some(match self {
            Self::At(moment) => moment.clone(),
            Self::Now => host::now().into(),
            Self::Tag => created?.utc.into(),
            Self::TagLocal => Moment::wall_clock(created?.digits),
        })
    }
}
