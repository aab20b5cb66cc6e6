//! Reads and changes the clip XML that Panasonic's cameras put in a movie.

use uac_timecode::Label;

use super::{label_text, xml};
use crate::account::ClockReading;

/// Panasonic's cameras store their clip XML in the movie's metadata tag that has this name.
pub const TAG: &str = "com.panasonic.Semi-Pro.metadata.xml";

pub fn created(clip: &[u8]) -> Option<ClockReading> {
    ClockReading::parse(&xml::text(clip, "Access", "CreationDate")?)
}

/// Returns the start timecode, with a semicolon if it is drop-frame.
pub fn timecode(clip: &[u8]) -> Option<String> {
    let text = xml::text(clip, "Video", "StartTimecode")?;
    let (time, frames) = text.rsplit_once([':', ';'])?;
    let is_drop_frame = xml::text(clip, "Video", "TimecodeType").is_some_and(|kind| kind == "Drop");
    Some(format!(
        "{time}{}{frames}",
        if is_drop_frame { ';' } else { ':' }
    ))
}

/// Returns a copy of the XML in `clip`, with `label` as its start timecode. Returns `None` above 30
/// frames a second, because we do not know whether the cameras then count frames or pairs of frames.
pub fn with_label(clip: &[u8], label: Label) -> Option<Vec<u8>> {
    if label.rate().multiplier() > 1 {
        return None;
    }
    let mut new = clip.to_vec();
    let kind = if label.rate().is_drop_frame() {
        "Drop"
    } else {
        "NonDrop"
    };
    xml::set(
        &mut new,
        "Video",
        "StartTimecode",
        &label_text::write(label).replace(';', ":"),
    );
    xml::set(&mut new, "Video", "TimecodeType", kind);
    Some(new)
}
