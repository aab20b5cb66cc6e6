//! Reads and writes the start time in the iXML chunk. Unlike `bext`, iXML has a field for the frame rate.

use super::speed::Speed;
use crate::metadata::xml;

const SPEED: &str = "SPEED";
const RATE: &str = "TIMECODE_RATE";
const FLAG: &str = "TIMECODE_FLAG";
const COUNT_RATE: &str = "TIMESTAMP_SAMPLE_RATE";
const HIGH: &str = "TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_HI";
const LOW: &str = "TIMESTAMP_SAMPLES_SINCE_MIDNIGHT_LO";
const EMPTY: &[u8] = b"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<BWFXML><IXML_VERSION>1.61</IXML_VERSION></BWFXML>\n";
/// A chunk that has to grow gets this many bytes of padding, to leave room for later changes.
const PADDING: usize = 64;

pub fn speed(ixml: &[u8]) -> Option<Speed> {
    Some(Speed {
        frames: xml::text(ixml, SPEED, RATE)?.parse().ok()?,
        is_drop_frame: xml::text(ixml, SPEED, FLAG)
            .is_some_and(|flag| flag.eq_ignore_ascii_case("DF")),
    })
}

pub fn count_rate(ixml: &[u8]) -> Option<u32> {
    xml::text(ixml, SPEED, COUNT_RATE)?
        .parse()
        .ok()
        .filter(|rate| *rate > 0)
}

pub fn count(ixml: &[u8]) -> Option<u64> {
    // Each 32-bit half is parsed as a signed number and then cast, because some programs write the halves as
    // signed numbers.
    let half = |name: &str| {
        Some(u64::from(
            xml::text(ixml, SPEED, name)?.parse::<i64>().ok()? as u32,
        ))
    };
    Some(half(HIGH)? << 32 | half(LOW)?)
}

pub fn tape(ixml: &[u8]) -> Option<String> {
    xml::text(ixml, "BWFXML", "TAPE").filter(|tape| !tape.is_empty())
}

/// Returns the iXML document `old` with a new start time, or a new document if `old` is blank. The document
/// keeps its size if its padding allows. Returns `None` if `old` is not valid iXML.
pub fn with_time(
    old: &[u8],
    count: u64,
    count_rate: u32,
    speed: Speed,
    origination: Option<&str>,
) -> Option<Vec<u8>> {
    let is_blank = old
        .iter()
        .all(|byte| *byte == 0 || byte.is_ascii_whitespace());
    let mut ixml = if is_blank { EMPTY } else { old }.to_vec();
    let (high, low) = (count >> 32, count & u64::from(u32::MAX));
    for (name, value) in [
        (
            RATE,
            format!(
                "{}/{}",
                speed.frames.fraction().0,
                speed.frames.fraction().1
            ),
        ),
        (FLAG, if speed.is_drop_frame { "DF" } else { "NDF" }.into()),
        (COUNT_RATE, count_rate.to_string()),
        (HIGH, format!("{high:010}")),
        (LOW, format!("{low:010}")),
    ] {
        xml::add_if_absent(&mut ixml, "", "BWFXML", SPEED)?;
        xml::add_if_absent(&mut ixml, "BWFXML", SPEED, name)?;
        xml::set(&mut ixml, SPEED, name, &value).then_some(())?;
    }
    xml::set(
        &mut ixml,
        "BEXT",
        "BWF_TIME_REFERENCE_HIGH",
        &high.to_string(),
    );
    xml::set(
        &mut ixml,
        "BEXT",
        "BWF_TIME_REFERENCE_LOW",
        &low.to_string(),
    );
    if let Some((date, time)) = origination.map(|text| text.split_at(10)) {
        xml::set(&mut ixml, "BEXT", "BWF_ORIGINATION_DATE", date);
        xml::set(&mut ixml, "BEXT", "BWF_ORIGINATION_TIME", time);
    }
    let end = ixml.len();
    xml::fit(&mut ixml, end, old.len());
    if ixml.len() != old.len() {
        ixml.resize((ixml.len() + PADDING).next_multiple_of(2), b' ');
    }
    Some(ixml)
}
