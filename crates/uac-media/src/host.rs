//! What the core crate may not do for itself: read the host's zones, leap list and clock.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

use jiff::tz::TimeZone;
use uac_timecode::{LeapTable, UtcOffset, UtcTime, Zone};

const SYSTEM_LEAP_LISTS: [&str; 2] = [
    "/usr/share/zoneinfo/leap-seconds.list",
    "/var/db/ntpd.leap-seconds.list",
];
/// The real list is about 5 kB.
const LEAP_LIST_LIMIT: u64 = 1 << 20;

/// A zone by its IANA name in any letter case, by its offset, or `local`.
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

/// The list in `file`; without one, the newer of the system's list and the built-in one.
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
    // A byte-order mark overrides the encoding.
    let (text, ..) = encoding_rs::UTF_8.decode(&bytes);
    LeapTable::parse(&text).map_err(|error| error.to_string())
}

/// What to say, once, on meeting an instant past the table's expiry.
pub fn expiry_warning(leaps: &LeapTable) -> String {
    let last_offset = leaps.tai_minus_utc(uac_timecode::PtpTime::from_nanos(u64::MAX));
    format!(
        "the leap-second table ends on {}; after that, TAI - UTC is taken to stay {last_offset} s. \
         Update tzdata, or name a newer leap-seconds file",
        leaps.expiry()
    )
}

/// The system clock's reading.
pub fn now() -> UtcTime {
    let since_1970 = SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap_or_default();
    UtcTime::from_unix_nanos(since_1970.as_nanos().try_into().unwrap_or(i64::MAX))
}
