//! Reads and changes the timecodes in Adobe's XMP metadata.

use memchr::memmem;
use uac_timecode::{Label, Rate};

use super::{label_text, xml};
use crate::account::ClockReading;

pub const LONGEST: usize = 16 << 20;
const TIMECODES: [&str; 2] = ["startTimecode", "altTimecode"];

/// Returns the name and the label of each timecode. `video_rate` is used if `timeFormat` gives no known
/// rate.
pub fn labels(
    packet: &[u8],
    video_rate: Option<Rate>,
) -> impl Iterator<Item = (&'static str, Label)> {
    TIMECODES.into_iter().filter_map(move |name| {
        let format = xml::text(packet, name, "timeFormat").unwrap_or_default();
        let digits = format.trim_end_matches(char::is_alphabetic);
        let rate = match digits.len() {
            4 | 5 => format!("{}.{}", digits.get(..2)?, digits.get(2..)?)
                .parse()
                .ok(),
            _ => digits.parse().ok(),
        };
        let text = xml::text(packet, name, "timeValue")?;
        let text = match format.strip_prefix(digits) {
            Some("DropTimecode") => text.replace(':', ";"),
            _ => text,
        };
        Some((name, label_text::parse(&text, rate.or(video_rate)?)?))
    })
}

/// Returns the packet with a new start timecode. The alternative timecode changes too, but only if it was
/// equal to the start timecode or the packet has no start timecode.
pub fn with_label(packet: &[u8], label: Label) -> Vec<u8> {
    let (mut new, rate) = (packet.to_vec(), label.rate());
    let format = match (rate.is_fractional(), rate.nominal()) {
        (false, nominal) => format!("{nominal}Timecode"),
        (true, 24) => "23976Timecode".into(),
        (true, nominal) => format!(
            "{}{}DropTimecode",
            nominal * 100_000 / 1001,
            if rate.is_drop_frame() { "" } else { "Non" }
        ),
    };
    let value = match rate.is_drop_frame() {
        true => label_text::write(label).replace(':', ";"),
        false => label_text::write(label),
    };
    let [start, alternative] = TIMECODES.map(|name| xml::text(packet, name, "timeValue"));
    for name in TIMECODES
        .into_iter()
        .take(if start.is_none() || start == alternative {
            2
        } else {
            1
        })
    {
        xml::set(&mut new, name, "timeValue", &value);
        xml::set(&mut new, name, "timeFormat", &format);
    }
    xml::set(
        &mut new,
        "RDF",
        "startTimeScale",
        &rate.fraction().0.to_string(),
    );
    xml::set(
        &mut new,
        "RDF",
        "startTimeSampleSize",
        &rate.fraction().1.to_string(),
    );
    let end = memmem::rfind(&new, b"<?xpacket end").unwrap_or(new.len());
    xml::fit(&mut new, end, packet.len());
    new
}

/// Returns `xmp:CreateDate`.
pub fn created(packet: &[u8]) -> Option<ClockReading> {
    ClockReading::parse(&xml::text(packet, "RDF", "CreateDate")?)
}
