//! The Broadcast WAV extension chunk (EBU Tech 3285).

use std::ops::Range;

use memchr::memmem;
use uac_timecode::Rate;

use crate::bytes::little_endian;

const DESCRIPTION_BYTES: usize = 256;
/// The date, and then the time.
pub const ORIGINATION: Range<usize> = 320..338;
const TIME_REFERENCE: Range<usize> = 338..346;
const FIXED_BYTES: usize = 602;
/// Such as `023.976-ND`.
const SPEED_BYTES: usize = 10;

pub fn count(bext: &[u8]) -> Option<u64> {
    little_endian(bext, TIME_REFERENCE.start, TIME_REFERENCE.len())
}

/// Recorders repeat the rate in the description.
fn speed_place(bext: &[u8]) -> Option<Range<usize>> {
    let start = memmem::find(bext.get(..DESCRIPTION_BYTES - SPEED_BYTES)?, b"SPEED=")? + 6;
    (bext.get(start + 3) == Some(&b'.') && bext.get(start + 7) == Some(&b'-'))
        .then_some(start..start + SPEED_BYTES)
}

pub fn rate(bext: &[u8]) -> Option<Rate> {
    let (speed, counting) = str::from_utf8(bext.get(speed_place(bext)?)?)
        .ok()?
        .split_once('-')?;
    let thousandths = speed.replace('.', "").parse().ok()?;
    Some(
        Rate::from_fraction(thousandths, 1000)
            .ok()?
            .with_drop_frame(counting.starts_with('D')),
    )
}

/// `old` may be empty. `origination` is `yyyy-mm-ddhh:mm:ss`.
pub fn with_time(old: &[u8], count: u64, rate: Rate, origination: Option<&str>) -> Vec<u8> {
    let mut bext = old.to_vec();
    if bext.len() < TIME_REFERENCE.end {
        bext.resize(FIXED_BYTES, 0);
    }
    bext[TIME_REFERENCE].copy_from_slice(&count.to_le_bytes());
    if let Some(origination) = origination {
        bext.splice(ORIGINATION, origination.bytes());
    }
    if let Some(place) = speed_place(&bext) {
        let thousandths = u64::from(rate.fraction().0) * 1000 / u64::from(rate.fraction().1);
        let counting = if rate.is_drop_frame() { "DF" } else { "ND" };
        bext.splice(
            place,
            format!(
                "{:03}.{:03}-{counting}",
                thousandths / 1000,
                thousandths % 1000
            )
            .bytes(),
        );
    }
    bext
}
