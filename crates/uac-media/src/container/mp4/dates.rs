//! Reads the time of a recording from the places where cameras and phones store it.

use std::ops::Range;

use anyhow::Result;
use uac_timecode::mp4::{Movie, Track};
use uac_timecode::{Interval, UtcTime};

use super::edit_list::EditList;
use super::samples::{self, Sample};
use super::{boxes, tags};
use crate::account::{Account, ClockReading, DateSource, Dates};
use crate::bytes::{NANOS_PER_SECOND, interval};
use crate::input::Input;
use crate::metadata::{canon, gopro, panasonic, sony, xmp};
use crate::rules::frame_rate::FrameRate;

const CANON_UUID: [u8; 16] = 0x85C0B687_820F_11E0_8111_F4CE462B6A48_u128.to_be_bytes();
/// Only this many samples of the GPS track are searched for a time. They cover twelve days of recording.
const MOST_GPS_SAMPLES: usize = 1 << 20;
const LONGEST_GPS_SAMPLE: u64 = 256 << 10;

/// Looks in one box for a date or a UTC offset that a Canon or Sony camera wrote, and adds what it finds to
/// `dates`. The box may be at the top level, in `moov`, or in the movie's `udta`.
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

/// Returns the creation time in `mvhd`. The field should count from 1904, but some writers count from
/// 1970. No MP4 file was made between 1934 and 1970. If counting from 1904 gives a date in those years,
/// the value is therefore counted from 1970 instead.
pub fn creation_time(movie: &Movie) -> Option<UtcTime> {
    const FROM_2000_TO_2036: Range<u64> = 946_684_800..2_082_844_800;
    let seconds = movie.0.get(&[b"mvhd"])?.time_at(4, 4)?;
    if FROM_2000_TO_2036.contains(&seconds) {
        return Some(UtcTime::from_unix_nanos(seconds as i64 * NANOS_PER_SECOND));
    }
    movie.creation_time()
}

/// Adds the dates from the `moov` box (`movie`) and from `xmp` to `account`. The caller must already
/// have stored the video's length in `account`.
pub fn add_movie(movie: &Movie, xmp: &[u8], account: &mut Account) {
    let dates = &mut account.dates;
    dates.creation_time = creation_time(movie);
    tags::holders(&movie.0).for_each(|node| add_box(&node.kind, &node.data, dates));
    let (mut is_from_android, mut capture_rate) = (false, None);
    for (name, value) in tags::of(&movie.0) {
        match &*name {
            "com.apple.quicktime.creationdate" => {
                dates.add(DateSource::Apple, ClockReading::parse(&value))
            }
            "©day" | "date" | "com.blackmagic-design.camera.dateRecorded" => {
                dates.add(DateSource::DateTag, ClockReading::parse(&value))
            }
            panasonic::TAG => dates.add(DateSource::DateTag, panasonic::created(value.as_bytes())),
            "com.samsung.android.utc_offset" => {
                dates.stated_offset = value.parse().ok().or(dates.stated_offset)
            }
            "com.android.version" => is_from_android = true,
            "com.android.model" => is_from_android |= value.starts_with("Pixel"),
            "com.android.capture.fps" => capture_rate = decimal_rate(&value),
            "reel_name" | "com.apple.proapps.reel" => drop(account.reel.get_or_insert(value)),
            _ => {}
        }
    }
    // Adobe's programs repeat the creation time in XMP, with the UTC offset that `mvhd` lacks. An offset of
    // zero (`Z`) says nothing about the local time zone.
    if let Some(offset) = xmp::created(xmp).and_then(|created| created.offset)
        && offset.seconds() != 0
    {
        dates.stated_offset.get_or_insert(offset);
    }
    // Android's MPEG4Writer sets the creation time to the moment when the recording stops. Note how long the
    // recording took, so that its start can be worked out.
    if is_from_android {
        account.dates.creation_delay =
            Interval::from_millis(time_taken(account, capture_rate).nanos() / 1_000_000);
    }
}

fn decimal_rate(text: &str) -> Option<FrameRate> {
    let billionths = u64::try_from(text.parse::<Interval>().ok()?.nanos()).ok()?;
    FrameRate::new((billionths, NANOS_PER_SECOND as u64))
}

/// Returns how much real time the recording took. This differs from the playing time for time-lapse and
/// slow motion, which are captured at one frame rate and played at another.
fn time_taken(account: &Account, capture_rate: Option<FrameRate>) -> Interval {
    let played = account.duration.unwrap_or_default();
    let Some((rate, frames)) = capture_rate.zip(account.frames) else {
        return played;
    };
    let captured = rate.duration(frames as i64);
    // A clip that plays at normal speed took as long to record as it takes to play. A clip counts as normal
    // if its frame rate is close to the capture rate. However, the stated capture rate is only nominal, and
    // poor light may have halved the real rate. A clip of variable frame rate therefore also counts as normal
    // if it plays for longer than the capture rate implies.
    let is_ordinary = account
        .frame_rate
        .is_some_and(|own| rate.frames_in(own.duration(10)).abs_diff(10) <= 2)
        || account.is_variable && captured < played;
    if is_ordinary { played } else { captured }
}

pub fn add_gps(movie: &Movie, input: &mut Input, dates: &mut Dates) -> Result<()> {
    let is_gopro = |track: &Track<'_>| &track.format() == b"gpmd" && track.is_self_contained();
    let Some(track) = movie.tracks().find(is_gopro) else {
        return Ok(());
    };
    let edits = EditList::of(track, movie);
    let all: Vec<Sample> = samples::of(track).take(MOST_GPS_SAMPLES).collect();
    // This closure returns two times for a sample: its time in the movie, and its GPS time. The result is
    // `None` if the GPS receiver had no fix.
    let mut fix_at = |place: usize| -> Result<Option<(Interval, ClockReading)>> {
        let Some(sample) = all.get(place) else {
            return Ok(None);
        };
        let length = (sample.place.end - sample.place.start).min(LONGEST_GPS_SAMPLE);
        let reading = gopro::gps_time(input.at(sample.place.start, length as usize)?);
        Ok(reading.map(|reading| (edits.time(sample).0, reading)))
    };
    let last = all.len().saturating_sub(1);
    // A GPS receiver may take minutes to get a fix. So try the first eight samples, then samples 8, 16, 32
    // and so on, and finally the last sample.
    for place in (0..8).chain((3..20).map(|power| 1 << power)).chain([last]) {
        let Some((time, reading)) = fix_at(place)? else {
            continue;
        };
        let neighbour = if place < last {
            (place + 8).min(last)
        } else {
            place.saturating_sub(1)
        };
        let elapsed = match fix_at(neighbour)? {
            Some((other_time, other)) => {
                let real_step = Interval::from_nanos(
                    other
                        .digits
                        .unix_nanos()
                        .saturating_sub(reading.digits.unix_nanos()),
                );
                real_time(time, (other_time - time).abs(), real_step.abs())
            }
            None => time,
        };
        dates.add(DateSource::Gps, Some(reading.plus(-elapsed)));
        break;
    }
    Ok(())
}

/// Converts the playing time `played` to the real time that it took to record. The speed comes from one
/// measured stretch, which plays for `step` and took `real_step` by the GPS clock. If `real_step` is less
/// than 1.5 times `step`, the difference is treated as GPS jitter and `played` is returned, because a
/// time-lapse plays at least twice as fast as real time.
fn real_time(played: Interval, step: Interval, real_step: Interval) -> Interval {
    let [played, step, real_step] = [played, step, real_step].map(|time| i128::from(time.nanos()));
    let nanos = if step > 0 && 2 * real_step >= 3 * step {
        played * real_step / step
    } else {
        played
    };
    interval(nanos, NANOS_PER_SECOND as u64)
}
