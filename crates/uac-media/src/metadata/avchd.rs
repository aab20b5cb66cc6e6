//! Reads and changes AVCHD's MDPM, a `user_data_unregistered` SEI message that holds timecode and a date.

use uac_timecode::{CodeWord, Label, UtcOffset};

use super::st331;
use crate::account::ClockReading;
use crate::bytes::bcd;

const UUID: [u8; 16] = 0x17EE8C60_F84D_11D9_8CD6_0800200C9A66_u128.to_be_bytes();
/// The header consists of the UUID, the letters `MDPM` and the number of entries.
const HEADER_BYTES: usize = 21;
const TIMECODE: u8 = 0x13;

/// Returns the position of the four data bytes of the entry that has this tag.
fn find(payload: &[u8], tag: u8) -> Option<usize> {
    let (count, entries) = payload
        .strip_prefix(&UUID)?
        .strip_prefix(b"MDPM")?
        .split_first()?;
    let place =
        (entries.chunks_exact(5).take((*count).into())).position(|entry| entry[0] == tag)?;
    Some(HEADER_BYTES + 5 * place + 1)
}

fn entry(payload: &[u8], tag: u8) -> Option<[u8; 4]> {
    payload[find(payload, tag)?..].first_chunk().copied()
}

pub fn word(payload: &[u8]) -> Option<CodeWord> {
    let word = st331::camera_word(
        entry(payload, TIMECODE)?,
        entry(payload, 0x14).unwrap_or_default(),
    );
    word.address().is_ok().then_some(word)
}

pub fn set_label(payload: &mut [u8], label: Label) {
    if let Some(address) = find(payload, TIMECODE).and_then(|at| payload[at..].first_chunk_mut()) {
        st331::set_address(address, label);
    }
}

pub fn recorded(payload: &[u8]) -> Option<ClockReading> {
    clock([entry(payload, 0x18)?, entry(payload, 0x19)?].as_flattened())
}

/// Parses a recording time. The first byte gives the UTC offset, including any daylight saving time. Seven
/// BCD bytes follow: the century, year, month, day, hour, minute and second.
pub fn clock(bytes: &[u8]) -> Option<ClockReading> {
    let (zone, digits) = bytes.split_first()?;
    let digits: Vec<u8> = digits.iter().map_while(|byte| bcd(*byte)).collect();
    let (&[century, year], rest) = digits.split_first_chunk()?;
    let seconds = i32::from(zone & 0x1F) * 1800 * if zone & 0x20 == 0 { 1 } else { -1 };
    let offset = UtcOffset::from_seconds(seconds)
        .ok()
        .filter(|_| *zone != 0xFF);
    ClockReading::new(
        i16::from(century) * 100 + i16::from(year),
        *rest.first_chunk()?,
        offset,
    )
}
