//! Where the makers of cameras and phones put the time of a recording.

use anyhow::Result;
use uac_timecode::Interval;
use uac_timecode::mp4::Movie;

use super::samples::{self, EditList};
use super::{boxes, tags};
use crate::account::{Account, ClockReading, DateSource, Dates};
use crate::input::Input;
use crate::metadata::{canon, gopro, sony};

const CANON_UUID: [u8; 16] = 0x85C0B687_820F_11E0_8111_F4CE462B6A48_u128.to_be_bytes();
/// A receiver may take a while to get its fix, so the last sample is tried after these.
const GPS_SAMPLES: usize = 8;
const LONGEST_GPS_SAMPLE: u64 = 256 << 10;

/// Takes a box of the file, of its movie or of that one's user data.
pub fn add_box(kind: &[u8; 4], body: &[u8], dates: &mut Dates) {
    let canon_boxes = match kind {
        b"CNTH" => body,
        b"uuid" => body.strip_prefix(&CANON_UUID).unwrap_or_default(),
        _ => &[],
    };
    for (kind, inner) in
        boxes::children(canon_boxes).filter(|(kind, _)| matches!(kind, b"CNDA" | b"CMT2" | b"CMT3"))
    {
        canon::read(&kind, &canon_boxes[inner], dates);
    }
    match kind {
        b"uuid" => dates.stated_offset = dates.stated_offset.or(sony::zone(body)),
        b"meta" => dates.add(DateSource::SonyXml, sony::xml_date(body)),
        _ => {}
    }
}

/// The length of the video has to be known.
pub fn add_movie(movie: &Movie, account: &mut Account) {
    let dates = &mut account.dates;
    dates.creation_time = movie.creation_time();
    tags::holders(&movie.0).for_each(|node| add_box(&node.kind, &node.data, dates));
    for (name, value) in tags::of(&movie.0) {
        match &*name {
            "com.apple.quicktime.creationdate" => {
                dates.add(DateSource::Apple, ClockReading::parse(&value))
            }
            "©day" | "date" => dates.add(DateSource::DateTag, ClockReading::parse(&value)),
            "com.samsung.android.utc_offset" => {
                dates.stated_offset = value.parse().ok().or(dates.stated_offset)
            }
            "com.android.model" if value.starts_with("Pixel") => {
                dates.creation_delay =
                    Interval::from_millis(account.duration.unwrap_or_default().nanos() / 1_000_000)
            }
            "reel_name" | "com.apple.proapps.reel" => drop(account.reel.get_or_insert(value)),
            _ => {}
        }
    }
}

pub fn add_gps(movie: &Movie, input: &mut Input, dates: &mut Dates) -> Result<()> {
    let Some(track) = movie
        .tracks()
        .find(|track| &track.format() == b"gpmd" && track.is_self_contained())
    else {
        return Ok(());
    };
    let (edits, mut all) = (EditList::of(track, movie), samples::of(track));
    let first: Vec<_> = all.by_ref().take(GPS_SAMPLES).collect();
    for sample in first.into_iter().chain(all.take(1 << 20).last()) {
        let length = (sample.place.end - sample.place.start).min(LONGEST_GPS_SAMPLE);
        if let Some(reading) = gopro::gps_time(input.at(sample.place.start, length as usize)?) {
            dates.add(DateSource::Gps, Some(reading.plus(-edits.time(&sample).0)));
            break;
        }
    }
    Ok(())
}
