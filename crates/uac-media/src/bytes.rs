//! Reads and writes numbers and text in a file's bytes. An access that is out of range returns `None`.

use jiff::fmt::strtime::BrokenDownTime;
use uac_timecode::Interval;

pub const NANOS_PER_SECOND: i64 = 1_000_000_000;

/// Reads a big-endian number of up to eight bytes.
pub fn number(bytes: &[u8]) -> u64 {
    (bytes.iter()).fold(0, |number, byte| number << 8 | u64::from(*byte))
}

pub fn big_endian(bytes: &[u8], at: usize, width: usize) -> Option<u64> {
    bytes.get(at..)?.get(..width).map(number)
}

pub fn little_endian(bytes: &[u8], at: usize, width: usize) -> Option<u64> {
    Some(big_endian(bytes, at, width)?.swap_bytes() >> (64 - 8 * width))
}

/// Writes `number` in big-endian order into the `width` bytes that start at index `at`. Returns `None` if
/// that range does not lie within `bytes`, or if `number` does not fit in `width` bytes.
pub fn put_big_endian(bytes: &mut [u8], at: usize, width: usize, number: u64) -> Option<()> {
    let field = bytes.get_mut(at..)?.get_mut(..width)?;
    let all = number.to_be_bytes();
    let (high, low) = all.split_at(all.len().checked_sub(width)?);
    (high.iter().all(|byte| *byte == 0)).then(|| field.copy_from_slice(low))
}

pub fn bcd(byte: u8) -> Option<u8> {
    (byte >> 4 < 10 && byte & 0xF < 10).then_some((byte >> 4) * 10 + (byte & 0xF))
}

/// Returns the text before the first NUL, without the white space around it.
pub fn text(bytes: &[u8]) -> String {
    let end = memchr::memchr(0, bytes).unwrap_or(bytes.len());
    String::from_utf8_lossy(&bytes[..end]).trim().into()
}

/// Converts a count of ticks to an interval, rounded to the nearest nanosecond.
pub fn interval(ticks: impl Into<i128>, per_second: u64) -> Interval {
    let per_second = i128::from(per_second.max(1));
    let scaled = ticks.into().saturating_mul(NANOS_PER_SECOND.into());
    let nanos = scaled.saturating_add(per_second / 2).div_euclid(per_second);
    Interval::from_nanos(nanos.clamp((i64::MIN / 2).into(), (i64::MAX / 2).into()) as i64)
}

/// Converts a number that a file stores as floating point to a whole number of billionths.
pub fn billionths(number: f64) -> Option<u64> {
    let duration = std::time::Duration::try_from_secs_f64(number).ok()?;
    duration.as_nanos().try_into().ok()
}

/// Parses a date or a time from `text`, which must match the `strftime` pattern `format` exactly.
///
/// jiff's parser also accepts fields that are too short or padded with spaces. In a time without
/// separators, digits would then be read as part of the wrong field. To prevent that, the parsed time
/// is formatted again and must equal `text`.
pub fn time_in_format(format: &str, text: &str) -> Option<BrokenDownTime> {
    let time = BrokenDownTime::parse(format, text).ok()?;
    (time.to_string(format).ok()? == text).then_some(time)
}
