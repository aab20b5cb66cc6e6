//! Restores the timecode of a key frame whose SEI has been dropped by GStreamer's `h264parse`.
//!
//! When FFmpeg remuxes H.264 to MPEG-TS, it puts a key frame's SEI ahead of the SPS, and `h264parse` drops
//! all SEI until it has seen an SPS. The first frame of the file then has no timecode, and `qtmux` would
//! take the label of a later frame as the file's start timecode. The frames that are predicted from the key
//! frame, called *witnesses* here, were encoded and stamped together with it. So the key frame's label can
//! be found by counting back from their labels.

use uac_media::rules::tolerances::CONTAINER_ROUNDING_TWICE;
use uac_timecode::{
    AtcPacket, AtcType, BinaryGroups, CodeWord, Dating, FrameRecord, LeapTable, Multiplex, Reader,
    Sighting, Timeline, Zone,
};

use super::held::ReadFrame;
use crate::meta::reader::{BufferTimecode, Carrier};

/// The parser waits for this many frames after the key frame, so that it can restore the binding code (the
/// number that identifies the source) too. Only some code words carry that code. At up to 60 frames a second,
/// six frames always include one that does.
pub const WITNESSES: usize = 6;

/// Restores the timecode of a key frame that has lost its SEI. The key frame is the first of `frames`, and
/// predicted frames follow it. Each predicted frame gives one estimate: its own timecode, counted back by
/// the difference between its timestamp and the key frame's. The timecode is restored only if all the
/// estimates agree.
pub fn restore(frames: &mut [ReadFrame], leaps: &LeapTable) -> Option<()> {
    let (ReadFrame { found: first, .. }, later) = frames.split_first_mut()?;
    let is_predicted =
        |frame: &&ReadFrame| frame.buffer.flags().contains(gst::BufferFlags::DELTA_UNIT);
    let witnesses: Vec<&ReadFrame> = later.iter().take_while(is_predicted).collect();
    let groups = binary_groups(&witnesses, leaps);
    let mut records = witnesses
        .iter()
        .map(|witness| count_back(&witness.found, first, groups, leaps));
    let record = records.next()??;
    if !records.all(|other| other == Some(record)) {
        return None;
    }
    (first.carrier, first.word, first.dating) = (Carrier::Record, Some(record.word), record.dating);
    first.reading = Some(record.reading(false));
    Some(())
}

fn count_back(
    witness: &BufferTimecode,
    first: &BufferTimecode,
    groups: Option<BinaryGroups>,
    leaps: &LeapTable,
) -> Option<FrameRecord> {
    let (reading, distance) = (witness.reading?, first.timestamp? - witness.timestamp?);
    let rate = reading.label.rate();
    let frames = rate.nearest_frames(distance);
    if (distance - rate.duration(frames)).abs() > CONTAINER_ROUNDING_TWICE {
        return None;
    }
    let Some((number, dating)) = reading.frame.zip(witness.dating) else {
        let label = reading.label.plus(frames);
        let word = CodeWord::from_label(label);
        return Some(FrameRecord {
            label,
            word,
            dating: None,
        });
    };
    let leaps = dating.leaps(leaps);
    let mut timeline = Timeline::new(rate, Zone::listed(dating.local, Vec::new()), leaps.clone());
    let frame = timeline.frame(number + frames).ok()?;
    let word = match groups {
        Some(groups) => CodeWord::for_frame(&frame, groups).ok()?,
        None => CodeWord::from_label(frame.label),
    };
    Some(FrameRecord {
        label: frame.label,
        word,
        dating: Some(Dating::of(&frame, &leaps)),
    })
}

/// Returns the binary groups for the key frame's restored code word. `witnesses` are the predicted frames
/// that follow the key frame. The groups have the ST 262 layout. The binding code is copied from the first
/// witness that carries a binding code.
fn binary_groups(witnesses: &[&ReadFrame], leaps: &LeapTable) -> Option<BinaryGroups> {
    witnesses.iter().find_map(|ReadFrame { found, .. }| {
        let packet = AtcPacket {
            atc_type: AtcType::Ltc,
            word: found.word?,
        };
        let sighting = Sighting::of_packets([packet], None, Some(found.reading?.label.rate()))?;
        match Reader::new(leaps.clone()).read(sighting).ok()??.multiplex? {
            Multiplex::Offset(_, binding) => Some(BinaryGroups::St262 {
                binding,
                application: None,
            }),
            _ => None,
        }
    })
}
