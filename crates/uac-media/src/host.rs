//! Reads the host's time zones, leap-second list and clock. This code is not in the `uac_timecode`
//! crate, because that crate does no I/O.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

use jiff::tz::TimeZone;
use uac_timecode::{Day, LeapTable, UtcOffset, UtcTime, Zone};

const SYSTEM_LEAP_LISTS: [&str; 2] = [
    "/usr/share/zoneinfo/leap-seconds.list",
    "/var/db/ntpd.leap-seconds.list",
];
/// A leap-second list may have at most this many bytes. The real list is about 5 kB.
const LEAP_LIST_LIMIT: u64 = 1 << 20;

/// Parses a time zone, which is an IANA name in any letter case, a UTC offset, or `local`.
pub fn zone(text: &str) -> Result<Zone, String> {
    let name = text.trim();
    if name.eq_ignore_ascii_case("local") {
        return (TimeZone::try_system().map(Zone::from))
            .map_err(|_| "the host's zone is unknown: set TZ, or name the zone".into());
    }
    match name.parse::<UtcOffset>() {
        Ok(offset) => Ok(offset.into()),
        Err(error) if name.starts_with(['+', '-']) => Err(error.to_string()),
        Err(_) => TimeZone::get(name).map(Zone::from).map_err(|_| {
            let hint = match jiff::tz::db().is_definitively_empty() {
                true => "install the tzdata package, or",
                false => "write a name such as Europe/Berlin, \"local\", or",
            };
            format!("there is no time zone {name:?}: {hint} an offset such as +05:30")
        }),
    }
}

/// Returns the version of the host's zone data, such as `2026f`, if the data states one.
pub fn zone_data_version() -> Option<String> {
    let folder = std::env::var_os("TZDIR").unwrap_or_else(|| "/usr/share/zoneinfo".into());
    let mut first_line = String::new();
    let file = File::open(Path::new(&folder).join("tzdata.zi")).ok()?;
    BufReader::new(file.take(100))
        .read_line(&mut first_line)
        .ok()?;
    Some(first_line.strip_prefix("# version ")?.trim().into())
}

/// Returns a warning if `text` names a time zone, and the host's data for that zone is over a year old.
pub fn old_zone_data_warning(text: &str) -> Option<String> {
    let mut name = text.trim().to_owned();
    if name.eq_ignore_ascii_case("local") {
        name = TimeZone::try_system().ok()?.iana_name()?.into();
    }
    let name = TimeZone::get(&name).ok()?.iana_name()?.to_owned();
    // UTC and the `Etc/` zones have fixed offsets, so old zone data cannot make them wrong.
    if name.starts_with("Etc/") || ["UTC", "GMT", "UCT", "Universal", "Zulu"].contains(&&*name) {
        return None;
    }
    let version = zone_data_version()?;
    is_over_a_year_old(&version, now().day().ok()?).then(|| {
        format!(
            "the zone data is tzdata {version}, which is over a year old, so {name} may have changed its \
             rules since and labels may be an hour wrong; update the tzdata package"
        )
    })
}

/// Says whether a tzdata version, such as `2025b`, was released more than a year before `today`. A version
/// states only a year and a letter, so its release date is taken to be the latest day of the year on which a
/// version with that letter has ever come out.
fn is_over_a_year_old(version: &str, today: Day) -> bool {
    let Some((year, letters)) = version.split_at_checked(4) else {
        return false;
    };
    let month_and_day = match letters.get(..1) {
        Some("a") => "04-30",
        Some("b") => "10-31",
        _ => "12-31",
    };
    let anniversary = |year: u16| format!("{}-{month_and_day}", year + 1).parse::<Day>().ok();
    year.parse()
        .ok()
        .and_then(anniversary)
        .is_some_and(|day| today > day)
}

/// Returns the leap-second list in `file`. Without a file, returns the system's list or the built-in list,
/// whichever expires later.
pub fn leap_table(file: Option<&Path>) -> Result<LeapTable, String> {
    if let Some(file) = file {
        return read_leap_list(file).map_err(|cause| {
            format!(
                "cannot use {}: {cause}. Take a fresh copy from the tzdata package, or name no \
                 file to use the built-in list",
                file.display()
            )
        });
    }
    let system = (SYSTEM_LEAP_LISTS.iter()).filter_map(|file| read_leap_list(file.as_ref()).ok());
    Ok(system.fold(LeapTable::built_in(), |newest, table| {
        std::cmp::max_by_key(newest, table, LeapTable::expiry)
    }))
}

fn read_leap_list(file: &Path) -> Result<LeapTable, String> {
    let mut bytes = Vec::new();
    File::open(file)
        .and_then(|file| file.take(LEAP_LIST_LIMIT + 1).read_to_end(&mut bytes))
        .map_err(|error| error.to_string())?;
    if bytes.len() as u64 > LEAP_LIST_LIMIT {
        return Err("it is over 1 MiB, far more than a leap-seconds.list file".into());
    }
    // `decode` honours a byte-order mark, so a file in UTF-16 is read too.
    let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
    LeapTable::parse(&text).map_err(|error| error.to_string())
}

/// Returns the warning that a caller should give, once, when it meets an instant past the table's expiry.
pub fn expiry_warning(leaps: &LeapTable) -> String {
    let last_offset = leaps.tai_minus_utc(uac_timecode::PtpTime::from_nanos(u64::MAX));
    format!(
        "the leap-second table ends on {}; after that, TAI - UTC is taken to stay {last_offset} s. \
         Update tzdata, or name a newer leap-seconds file",
        leaps.expiry()
    )
}

/// Reads the system clock.
pub fn now() -> UtcTime {
    let since_1970 = SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap_or_default();
    UtcTime::from_unix_nanos(since_1970.as_nanos().try_into().unwrap_or(i64::MAX))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zone_data_is_old_only_if_it_is_certain_to_be() {
        let versions = [
            "2024b",
            "2025a",
            "2025b",
            "2025c",
            "2026f",
            "2025b-rearguard",
            "unknown",
            "",
        ];
        assert_eq!(
            versions.map(|version| is_over_a_year_old(version, "2026-12-25".parse().unwrap())),
            [true, true, true, false, false, true, false, false]
        );
    }
}
