//! Computes a command's checksums as earlier releases did. An unfinished `--in-place` run leaves such a
//! checksum in its files (see `progress.rs`), so this module lets us finish a run that an earlier release
//! began.
//!
//! Those releases hashed the `Debug` output of the options. That output is reproduced by hand here, so that
//! it stays the same when our types or jiff's change.

use std::collections::BTreeSet;
use std::ffi::OsStr;

use jiff::tz::TimeZone;
use uac_timecode::{Rate, UtcOffset};

use super::options::{Date, StartOptions, ZoneChoice};
use super::progress::Checksums;

pub fn checksums(
    options: &StartOptions,
    shifts_own_start: bool,
    names: &BTreeSet<Option<&OsStr>>,
) -> Checksums {
    let fields = [
        options.shift.map(|frames| frames.to_string()),
        options.date.map(date_text),
        options.zone.as_ref().map(zone_text),
        options.rate.map(rate_text),
    ];
    let text = format!("{} {shifts_own_start}", fields.map(option_text).join(" "));
    let names: Vec<String> = names
        .iter()
        .map(|name| option_text(name.map(|name| format!("{name:?}"))))
        .collect();
    Checksums {
        options: crc32fast::hash(text.as_bytes()),
        command: crc32fast::hash(format!("{text} {{{}}}", names.join(", ")).as_bytes()),
    }
}

fn option_text(value: Option<String>) -> String {
    value.map_or("None".into(), |value| format!("Some({value})"))
}

fn date_text(date: Date) -> String {
    match date {
        Date::Day(day) => format!("Day(Day({}))", day.number()),
        Date::File => "File".into(),
    }
}

fn zone_text(zone: &ZoneChoice) -> String {
    let ZoneChoice::Zone(_, text) = zone else {
        return "File".into();
    };
    if let Ok(offset) = text.parse::<UtcOffset>() {
        let (sign, minutes) = (
            if offset.seconds() < 0 { "-" } else { "" },
            offset.seconds().abs() / 60,
        );
        let rules = match minutes {
            0 => "UTC".into(),
            _ => format!("{sign}{:02}:{:02}:00", minutes / 60, minutes % 60),
        };
        return format!("Zone(Zone(Database(TimeZone({rules}))))");
    }
    let zone = if text.eq_ignore_ascii_case("local") {
        TimeZone::try_system()
    } else {
        TimeZone::get(text)
    };
    let rules = match zone {
        Ok(zone) if zone == TimeZone::UTC => "UTC".into(),
        zone => format!(
            "TZif(\"{}\")",
            zone.as_ref()
                .ok()
                .and_then(TimeZone::iana_name)
                .unwrap_or("Local")
        ),
    };
    format!("Zone(Zone(Database(TimeZone({rules}))))")
}

fn rate_text(rate: Rate) -> String {
    format!(
        "Rate {{ base: Fps{}, multiplier: {}, fractional: {}, drop_frame: {} }}",
        rate.nominal() / u32::from(rate.multiplier()),
        rate.multiplier(),
        rate.is_fractional(),
        rate.is_drop_frame()
    )
}
