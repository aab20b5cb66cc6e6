//! Reads and writes the date and the zone in the binary groups, as ST 309 defines them.

use super::GroupFlags;
use crate::error::error;
use crate::{BaseRate, CodeWord, Day, Error, Frame, LocalOffset, UtcOffset};

const MJD_FLAG: u32 = 1 << 31;
const DST_FLAG: u32 = 1 << 30;
const USER_DEFINED_ZONE: u32 = 0x38;
/// A two-digit year is read as a year from 1970 to 2069, and this constant is the start of that range.
/// ST 309 does not send the century, but readers agree on this range.
const FIRST_YEAR: i16 = 1970;

/// Returns the UTC offset that a zone code stands for, in minutes.
fn zone_minutes(code: u32) -> Option<i32> {
    let (tens, units) = ((code >> 4) as i32, (code & 0xF) as i32);
    let half_hours = tens * 6 + units - 10;
    match (units, tens * 10 + units) {
        (10.., _) if half_hours < 12 => Some(-30 - 60 * half_hours),
        (10.., _) => Some(30 + 60 * (23 - half_hours)),
        (_, hours @ ..=12) => Some(-60 * hours),
        (_, hours @ ..=25) => Some(60 * (26 - hours)),
        (_, 32) => Some(12 * 60 + 45),
        _ => None,
    }
}

impl UtcOffset {
    /// Returns the ST 309 zone code of this offset. A few offsets, such as +05:45, have no code. They
    /// give `None`, and a code word carries them as 38h, which means "user defined".
    pub fn st309_code(self) -> Option<u8> {
        (0..64).find(|code| zone_minutes((*code).into()) == Some(self.seconds() / 60))
    }
}

pub(super) fn write_date(frame: &Frame) -> Result<u32, Error> {
    let (year, month, day) = frame.day.ymd();
    if year >= FIRST_YEAR + 100 {
        return Err(error!(
            OutOfRange,
            "ST 309's two-digit year would make {} a century older: use its MJD form", frame.day
        ));
    }
    let digits = year as u32 % 100 * 10_000 + month as u32 * 100 + day as u32;
    Ok(write_zone(frame.local) | to_bcd(digits))
}

pub(super) fn write_mjd(frame: &Frame, informative: LocalOffset) -> Result<u32, Error> {
    if frame.local.offset != UtcOffset::UTC {
        return Err(error!(
            OutOfRange,
            "ST 309's MJD form needs a label in UTC, not at {}", frame.local.offset
        ));
    }
    Ok(MJD_FLAG | write_zone(informative) | to_bcd(frame.day.mjd()))
}

fn write_zone(local: LocalOffset) -> u32 {
    let code = local
        .offset
        .st309_code()
        .map_or(USER_DEFINED_ZONE, u32::from);
    code << 24 | if local.dst { DST_FLAG } else { 0 }
}

/// Reads the date and the UTC offset from a word's binary groups. Returns `None` unless the word's binary
/// group flags say that the groups follow ST 309.
pub(crate) fn read_flagged(word: CodeWord, base: BaseRate) -> Option<(Day, Option<LocalOffset>)> {
    match word.group_flags(base) {
        GroupFlags::ST309 | GroupFlags::ST309_CLOCK_TIME => read(word.binary_groups()),
        _ => None,
    }
}

/// Decodes ST 309 binary groups into a date and a UTC offset. The offset applies to both the date and
/// the word's time address. The MJD (Modified Julian Date) form is always in UTC, so its offset is zero.
/// Returns `None` if the digits are not a date.
fn read(groups: u32) -> Option<(Day, Option<LocalOffset>)> {
    let digits = from_bcd(groups)?;
    if groups & MJD_FLAG != 0 {
        return Some((Day::from_mjd(digits).ok()?, Some(LocalOffset::default())));
    }
    let year = FIRST_YEAR + ((digits / 10_000) as i16 - FIRST_YEAR).rem_euclid(100);
    let day = Day::from_ymd(year, (digits / 100 % 100) as i8, (digits % 100) as i8).ok()?;
    let offset = zone_minutes(groups >> 24 & 0x3F);
    let offset = offset.and_then(|minutes| UtcOffset::from_seconds(minutes * 60).ok());
    let dst = groups & DST_FLAG != 0;
    Some((day, offset.map(|offset| LocalOffset { offset, dst })))
}

fn to_bcd(value: u32) -> u32 {
    (0..6).fold(0, |bcd, place| {
        bcd | (value / 10_u32.pow(place) % 10) << (4 * place)
    })
}

fn from_bcd(bcd: u32) -> Option<u32> {
    (0..6).rev().try_fold(0, |value, place| {
        let digit = bcd >> (4 * place) & 0xF;
        (digit < 10).then_some(value * 10 + digit)
    })
}
