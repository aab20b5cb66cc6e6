//! Reads the GPS time from GoPro's GPMF metadata.

use uac_timecode::{Interval, UtcOffset};

use crate::account::ClockReading;
use crate::bytes::big_endian;

/// A GPS time is used only if the receiver's fix status is at least this value, which means a 2D fix. With a
/// lower status, the receiver's time is a guess.
const LEAST_FIX: u64 = 2;

/// Returns the key and the value of each item. An item that contains other items gets an empty value, and
/// the items inside it come next.
fn items(mut bytes: &[u8]) -> impl Iterator<Item = ([u8; 4], &[u8])> {
    std::iter::from_fn(move || {
        let (&[key @ .., kind, size, high, low], rest) = bytes.split_first_chunk::<8>()?;
        let length = usize::from(kind != 0)
            * usize::from(size)
            * usize::from(u16::from_be_bytes([high, low]));
        bytes = rest.get(length.next_multiple_of(4)..).unwrap_or_default();
        Some((key, rest.get(..length)?))
    })
}

/// Returns the time at which a sample of a `gpmd` track begins, if the GPS receiver had a fix.
pub fn gps_time(sample: &[u8]) -> Option<ClockReading> {
    let (mut fix, mut time) = (0, None);
    for (key, value) in items(sample) {
        match &key {
            b"GPSF" => fix = big_endian(value, 0, 4)?,
            b"GPSU" => time = as_text(value),
            b"GPS9" if big_endian(value, 30, 2)? >= LEAST_FIX => return as_numbers(value),
            _ => {}
        }
    }
    time.filter(|_| fix >= LEAST_FIX)
}

/// Reads a `GPSU` value, which has the form `yymmddhhmmss.sss`.
fn as_text(value: &[u8]) -> Option<ClockReading> {
    let text = str::from_utf8(value)
        .ok()
        .filter(|text| text.is_ascii() && text.len() >= 12)?;
    let [year, month, day, hour, minute] = [0, 2, 4, 6, 8].map(|at| &text[at..at + 2]);
    ClockReading::parse(&format!(
        "20{year}-{month}-{day}T{hour}:{minute}:{}Z",
        &text[10..]
    ))
}

/// Reads a `GPS9` value, which holds the days since 2000 and the milliseconds of the day.
fn as_numbers(value: &[u8]) -> Option<ClockReading> {
    let millis = u64::from(u16::try_from(big_endian(value, 20, 4)?).ok()?) * 86_400_000
        + big_endian(value, 24, 4)?;
    let epoch = ClockReading::new(2000, [1, 1, 0, 0, 0], Some(UtcOffset::default()))?;
    Some(epoch.plus(Interval::from_millis(millis as i64)))
}
