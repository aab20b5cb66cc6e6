//! Reads and writes the bytes of `abs-capture-time`. They hold a 64-bit NTP timestamp, which may be
//! followed by a clock offset in the same units of 2^-32 s.

use uac_timecode::UtcTime;

use crate::meta::other_references::CaptureTime;
use crate::meta::reference::FROM_1900_TO_1970;

pub const LONGEST: usize = 16;
const YEAR_2036: i64 = 2_082_758_400_000_000_000;
const SECOND: i128 = 1_000_000_000;

pub fn to_bytes(capture: CaptureTime) -> Vec<u8> {
    let since_1900 = i128::from(capture.time.unix_nanos()) + i128::from(FROM_1900_TO_1970.nanos());
    // The cast keeps only the low 64 bits, so the timestamp wraps in 2036, as NTP timestamps do.
    let timestamp = (((since_1900 << 32) + SECOND / 2) / SECOND) as u64;
    let offset = capture.clock_offset.into_iter().flat_map(i64::to_be_bytes);
    timestamp.to_be_bytes().into_iter().chain(offset).collect()
}

/// Parses the bytes of the `abs-capture-time` header extension. Returns `None` if `bytes` has the wrong
/// length, or if the timestamp does not stand for a calendar date and time.
pub fn parse(bytes: &[u8], now: UtcTime) -> Option<CaptureTime> {
    let (timestamp, rest) = bytes.split_first_chunk()?;
    let clock_offset = match rest {
        [] => None,
        offset => Some(i64::from_be_bytes(offset.try_into().ok()?)),
    };
    let mut timestamp = i128::from(u64::from_be_bytes(*timestamp));
    // NTP timestamps wrap in 2036, and RFC 4330, section 3, reads a timestamp whose top bit is clear as a
    // time after that wrap. But the top bit is also clear if the sender's clock merely counts from when the
    // sender was switched on. So such a timestamp is accepted only once this host's clock has reached the
    // year 2036.
    if timestamp >> 63 == 0 {
        if timestamp == 0 || now.unix_nanos() < YEAR_2036 {
            return None;
        }
        timestamp += 1 << 64;
    }
    let since_1900 = (timestamp * SECOND + (1 << 31)) >> 32;
    let since_1970 = (since_1900 - i128::from(FROM_1900_TO_1970.nanos()))
        .try_into()
        .ok()?;
    Some(CaptureTime {
        time: UtcTime::from_unix_nanos(since_1970),
        clock_offset,
    })
}
