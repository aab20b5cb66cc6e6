//! Implements the action signal `describe`. An application passes it one buffer, and gets that frame's
//! label, date and instant, which are read from the buffer's metas alone.

use uac_timecode::{AtcPacket, FrameRecord, LeapTable, Raster, Reader, Reading, Sighting};

use crate::elements::messages::FrameMessage;
use crate::meta::frame_anc::FrameAnc;
use crate::meta::reader::BufferTimecode;
use crate::meta::{reference, stock, timecode};

/// Returns the fields of the frame's `uactimecode` message, apart from those that depend on other frames or
/// on the pipeline.
pub fn describe(buffer: &gst::BufferRef, leaps: &LeapTable) -> Option<gst::Structure> {
    let (mut message, leaps) = match of_timecode(buffer, leaps) {
        Some((message, writers_leaps)) => (Some(message), writers_leaps),
        None => (None, leaps.clone()),
    };
    if let Some(reference) = reference::ptp(buffer).filter(|reference| reference.basis.is_some())
        && message.is_none_or(|message| message.day.is_none())
    {
        message = Some(FrameMessage::with_other_instant(message, reference, None));
    }
    let mut fields = message?.structure(&leaps);
    fields.remove_fields(["discont", "running-time"]);
    Some(fields)
}

/// Returns the message that describes the buffer's timecode, and the leap-second table to use with it. If
/// `GstUacTimecodeMeta` states the value of TAI - UTC with which the timecode was written, the table is
/// adjusted to that value.
fn of_timecode(buffer: &gst::BufferRef, leaps: &LeapTable) -> Option<(FrameMessage, LeapTable)> {
    let anc = FrameAnc::of(buffer, Raster::Progressive);
    let packets = anc
        .packets
        .iter()
        .filter_map(|(_, packet)| AtcPacket::from_anc(packet).ok()?);
    let sighting = Sighting::of_packets(packets, None, stock::rate(buffer));
    let of_word = sighting.and_then(|sighting| Reader::new(leaps.clone()).read(sighting).ok()?);
    // If the code word gives no reading, the label comes from `GstVideoTimeCodeMeta`. That can happen at
    // high frame rates, where several frames share one time address, and a word without ST 262 binary
    // groups may not say which of those frames it labels.
    let of_stock_meta = || Some(Reading::of_label(stock::read(buffer, leaps)?.ok()?.0));
    let mut reading = of_word.or_else(of_stock_meta)?;

    let extras = timecode::extras(buffer).unwrap_or_default();
    let leaps = extras
        .dating
        .map_or_else(|| leaps.clone(), |dating| dating.leaps(leaps));
    if let Some(sighting) = sighting {
        reading.binary_groups = sighting.word.binary_groups();
        if extras.dating.is_some() {
            // The frame number gives the frame's instant. Normally the number is worked out only if the code word has
            // the UAC flag, but `reading(true)` works the number out regardless of the flag. Here `GstUacTimecodeMeta`
            // decides whether the instant is known, so the number is kept only if that meta holds a PTP time.
            let dated = FrameRecord {
                label: reading.label,
                word: sighting.word,
                dating: extras.dating,
            }
            .reading(true);
            (reading.day, reading.local) = (dated.day, dated.local);
            reading.frame = dated.frame.filter(|_| extras.time.is_some());
        }
    }
    let found = BufferTimecode {
        reading: Some(reading),
        word: sighting.map(|sighting| sighting.word),
        ..BufferTimecode::default()
    };
    let mut message = FrameMessage::of(&found, None)?;
    message.unverified = message
        .start
        .is_some_and(|start| leaps.has_expired_at(start));
    Some((message, leaps))
}
