//! Reads and writes the Broadcast WAV extension chunk, `bext` (EBU Tech 3285).

use std::ops::Range;

use memchr::memmem;
use uac_timecode::{Interval, Rate};

use super::speed::Speed;
use crate::account::ClockReading;
use crate::bytes::{little_endian, text};

const DESCRIPTION_BYTES: usize = 256;
/// This range of the chunk holds `OriginationDate` (10 characters) and then `OriginationTime` (8 characters).
pub const ORIGINATION: Range<usize> = 320..338;
const TIME_REFERENCE: Range<usize> = 338..346;
const FIXED_BYTES: usize = 602;

pub fn count(bext: &[u8]) -> Option<u64> {
    little_endian(bext, TIME_REFERENCE.start, TIME_REFERENCE.len())
}

/// Returns the byte ranges of the frame rate and of the drop-frame flag in the description. Sound Devices
/// writes `SPEED=023.976-ND`, and Zoom writes `SPEED=24.000ND`.
fn speed_places(bext: &[u8]) -> Option<(Range<usize>, Range<usize>)> {
    let description = bext.get(..DESCRIPTION_BYTES)?;
    let run_from = |start: usize, belongs: fn(&u8) -> bool| {
        start
            ..start
                + description[start..]
                    .iter()
                    .take_while(|byte| belongs(byte))
                    .count()
    };
    let number = run_from(memmem::find(description, b"SPEED=")? + 6, |byte| {
        byte.is_ascii_digit() || *byte == b'.'
    });
    let hyphen = run_from(number.end, |byte| *byte == b'-');
    let counting = run_from(hyphen.end, |byte| b"NDF".contains(byte));
    (!number.is_empty() && !counting.is_empty()).then_some((number, counting))
}

pub fn speed(bext: &[u8]) -> Option<Speed> {
    let (number, counting) = speed_places(bext)?;
    let thousandths = text(&bext[number]).parse::<Interval>().ok()?.nanos() / 1_000_000;
    Some(Speed {
        frames: Rate::from_fraction(thousandths.try_into().ok()?, 1000).ok()?,
        is_drop_frame: bext[counting.start] == b'D',
    })
}

/// Parses the origination date and time of a `bext` chunk. EBU Tech 3285 allows any separator between
/// the numbers. The date and time have no time zone.
pub fn parse_origination(bytes: &[u8]) -> Option<ClockReading> {
    let (date, time) = bytes.get(..ORIGINATION.len())?.split_at(10);
    let time = text(time).replace(|letter: char| !letter.is_ascii_digit(), ":");
    ClockReading::parse(&format!("{} {time}", text(date)))
}

/// Returns the `bext` body `old` with a new start time, or a new body if `old` is empty. `origination` has
/// the form `yyyy-mm-ddhh:mm:ss`.
pub fn with_time(old: &[u8], count: u64, speed: Speed, origination: Option<&str>) -> Vec<u8> {
    let mut bext = old.to_vec();
    if bext.len() < TIME_REFERENCE.end {
        bext.resize(FIXED_BYTES, 0);
    }
    bext[TIME_REFERENCE].copy_from_slice(&count.to_le_bytes());
    if let Some(origination) = origination {
        bext.splice(ORIGINATION, origination.bytes());
    }
    if let Some((number, counting)) = speed_places(&bext) {
        let (frames, seconds) = speed.frames.fraction();
        let thousandths = u64::from(frames) * 1000 / u64::from(seconds);
        let decimal = format!("{}.{:03}", thousandths / 1000, thousandths % 1000);
        let mut description = bext[..DESCRIPTION_BYTES].to_vec();
        if (bext[counting.start] == b'D') != speed.is_drop_frame {
            description.splice(counting, if speed.is_drop_frame { *b"DF" } else { *b"ND" });
        }
        description.splice(
            number.clone(),
            format!("{decimal:0>width$}", width = number.len()).bytes(),
        );
        // The field has a fixed size, so the description can grow only into its padding.
        if description
            .iter()
            .skip(DESCRIPTION_BYTES)
            .all(|byte| matches!(byte, 0 | b' '))
        {
            description.resize(DESCRIPTION_BYTES, 0);
            bext[..DESCRIPTION_BYTES].copy_from_slice(&description);
        }
    }
    bext
}
