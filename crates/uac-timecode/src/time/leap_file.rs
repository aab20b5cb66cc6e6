//! Parses the `leap-seconds.list` format of the IERS and the tz database.

use sha1_smol::Sha1;

use super::leap::Row;
use super::{Day, LeapTable, SECONDS_PER_DAY, parse_digits};
use crate::Error;
use crate::error::error;

/// This constant converts the file's times to the Unix epoch. The file counts seconds from 1900-01-01.
const DAYS_FROM_1900_TO_1970: i64 = 25_567;

pub(super) fn parse(text: &str) -> Result<LeapTable, Error> {
    let mut rows = Vec::new();
    let mut expiry = None;
    let mut stated_hash = None;
    let mut hash = Sha1::new();

    for (line, number) in text.trim_start_matches('\u{feff}').lines().zip(1..) {
        let line = line.trim();
        let malformed = |expected: &str| error!(Syntax, "line {number} is not {expected}");
        if let Some(updated) = line.strip_prefix("#$") {
            hash.update(updated.trim().as_bytes());
        } else if let Some(seconds) = line.strip_prefix("#@") {
            hash.update(seconds.trim().as_bytes());
            expiry = Some(parse_day(seconds).ok_or_else(|| malformed("an expiry date"))?);
        } else if let Some(words) = line.strip_prefix("#h")
            && words.starts_with([' ', '\t'])
        {
            stated_hash = Some(parse_hash(words).ok_or_else(|| malformed("a SHA-1 hash"))?);
        } else if !line.is_empty() && !line.starts_with('#') {
            let data = line.split('#').next().unwrap_or(line);
            let fields: Vec<&str> = data.split_whitespace().collect();
            hash.update(fields.concat().as_bytes());
            let row = parse_row(&fields);
            rows.push(row.ok_or_else(|| malformed("a row of a leap-seconds.list file"))?);
        }
    }

    let missing = |what: &str| {
        error!(
            Corrupt,
            "it has no {what}: it is cut short or is no leap-seconds.list file"
        )
    };
    let stated_hash = stated_hash.ok_or_else(|| missing("hash (#h) line"))?;
    let expiry = expiry.ok_or_else(|| missing("expiry (#@) line"))?;
    if rows.is_empty() {
        return Err(missing("rows"));
    }
    if stated_hash != hash.digest().bytes() {
        return Err(error!(
            Corrupt,
            "its contents do not match its hash (#h) line: it was edited or damaged"
        ));
    }
    let is_leap_second = |pair: &[Row]| {
        pair[0].day < pair[1].day && (pair[1].tai_minus_utc - pair[0].tai_minus_utc).abs() == 1
    };
    if !rows.windows(2).all(is_leap_second) {
        return Err(error!(
            Corrupt,
            "its rows are not in order of date, one second apart"
        ));
    }
    let rows = rows.into();
    Ok(LeapTable { rows, expiry })
}

fn parse_day(seconds: &str) -> Option<Day> {
    let days = parse_digits::<i64>(seconds)? / SECONDS_PER_DAY;
    Day::from_number(days - DAYS_FROM_1900_TO_1970).ok()
}

fn parse_row(fields: &[&str]) -> Option<Row> {
    let [seconds, tai_minus_utc] = fields else {
        return None;
    };
    Some(Row {
        day: parse_day(seconds)?.number().into(),
        tai_minus_utc: parse_digits::<i16>(tai_minus_utc)?.into(),
    })
}

/// Parses the file's SHA-1 hash, which is written as five hexadecimal numbers of 32 bits each. The numbers
/// are parsed one by one, and not as a string of forty digits, because some editions of the file drop the
/// leading zeros of each number.
fn parse_hash(words: &str) -> Option<[u8; 20]> {
    let mut bytes = Vec::new();
    for word in words.split_whitespace() {
        bytes.extend(u32::from_str_radix(word, 16).ok()?.to_be_bytes());
    }
    bytes.try_into().ok()
}
