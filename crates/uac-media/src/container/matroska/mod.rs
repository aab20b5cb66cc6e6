//! Reads and stamps Matroska and WebM files.
//!
//! `ebml` parses the element syntax, and `segment`, `tracks`, `tags` and `blocks` read the parts of a file.
//! `stamping` makes a stamped copy, and uses `clusters` to stamp the frames. `in_place` changes the tags in
//! the original file.

mod attached_words;
mod blocks;
mod clusters;
mod ebml;
mod in_place;
mod segment;
mod stamping;
mod tags;
mod tracks;

use anyhow::Result;
use attached_words::AttachedWords;
use blocks::{Block, Ending};
use segment::{SECOND_SEGMENT, Segment};
use tracks::Track;
use uac_timecode::{Interval, UtcTime};

use super::Container;
use crate::account::{ClockReading, DateSource, FileRecord};
use crate::bytes::{NANOS_PER_SECOND, text};
use crate::codec::LONGEST_PICTURE;
use crate::input::Input;
use crate::scan::{Scan, Sound, Video};
use crate::sound::Audio;
use crate::stamping::in_place::Steps;
use crate::stamping::{Job, Stamper};

pub struct Matroska;

impl Container for Matroska {
    fn name(&self) -> &'static str {
        "Matroska"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["mkv", "mka", "webm"]
    }

    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(&ebml::HEADER.to_be_bytes())
    }

    fn read(&self, input: &mut Input, scan: &mut Scan<'_>) -> Result<()> {
        scan.count_frames_if_small(input);
        let mut segment = Segment::open(input)?;
        let mut streams = streams(&segment, scan);
        let video = tracks::main_video(&segment).and_then(Track::number);
        let mut attached = AttachedWords::new(scan);
        let outcome = blocks::for_each(&mut segment, input, |block, input| {
            if let Some(stream) = streams
                .iter_mut()
                .find(|stream| stream.track == Some(block.track))
            {
                stream.push(&block, input, scan)?;
            }
            if Some(block.track) == video {
                attached.push(&block, scan)?;
            }
            Ok(scan.wants_more(block.data.end))
        });
        for stream in &mut streams {
            match &mut stream.reader {
                Reader::Video(video) => video.finish(scan)?,
                Reader::Sound(_, sound) => sound.finish(scan)?,
            }
        }
        attached.finish(scan)?;
        let ending = outcome?;
        if ending == Ending::NextSegment || segment.has_successor(input)? {
            scan.listing
                .warn(format_args!("{SECOND_SEGMENT}, and only the first is read"));
        }
        if let Ending::Damaged(position) = ending {
            scan.listing.warn(format_args!(
                "it is damaged at byte {position}, and is read that far"
            ));
        }
        let lacks_end =
            segment.element.has_size && input.size().is_some_and(|size| size < segment.end());
        scan.account.is_cut_short = ending == Ending::CutShort || lacks_end;
        add_metadata(&segment, scan);
        Ok(())
    }

    fn stamp(&self, job: &mut Job<'_>) -> Result<Box<dyn Stamper>> {
        stamping::stamp(job)
    }

    fn stamp_in_place(&self, job: &mut Job<'_>) -> Result<Steps> {
        in_place::stamp(job)
    }
}

enum Reader {
    Video(Box<Video>),
    Sound(Audio, Box<Sound>),
}

struct Stream {
    track: Option<u64>,
    stripped_header: Vec<u8>,
    delay: Interval,
    reader: Reader,
}

fn streams(segment: &Segment, scan: &mut Scan<'_>) -> Vec<Stream> {
    let stream = |track: Track<'_>, reader: Reader| Stream {
        track: track.number(),
        stripped_header: track.stripped_header().unwrap_or_default().into(),
        delay: track.delay(),
        reader,
    };
    let video = tracks::main_video(segment).map(|track| {
        if track.stripped_header().is_none() {
            scan.listing.warn("its frames are compressed again or encrypted, so timecode in them is neither read nor written");
        }
        (scan.account.has_video, scan.account.picture_size) = (true, track.picture_size());
        let mut video = Video::new("video", track.codec(), true).with_hint(track.frame_rate());
        video.configure(track.codec_data(), scan);
        stream(track, Reader::Video(Box::new(video)))
    });
    scan.has_opening = video.is_none();
    let sounds = tracks::all(segment)
        .filter_map(|track| Some((track, track.audio()?)))
        .enumerate();
    let sounds = sounds.map(|(number, (track, audio))| {
        scan.account.sound_tracks.push(audio.track());
        stream(track, Reader::Sound(audio, Box::new(Sound::new(number))))
    });
    video.into_iter().chain(sounds).collect()
}

impl Stream {
    fn push(&mut self, block: &Block, input: &mut Input, scan: &mut Scan<'_>) -> Result<()> {
        let mut pts = Some(block.pts - self.delay);
        match &mut self.reader {
            Reader::Video(_) if !scan.wants_pictures() => return Ok(()),
            Reader::Sound(..) if !scan.wants_sound() => return Ok(()),
            Reader::Video(video) if block.lacing == 0 && self.stripped_header.is_empty() => {
                return video.push_sample(input, block.data.clone(), pts, scan);
            }
            _ => {}
        }
        let data = input.whole(block.data.clone(), LONGEST_PICTURE, "block")?;
        for frame in blocks::unlace(block.lacing, data).unwrap_or_default() {
            let frame = [&self.stripped_header, frame].concat();
            match &mut self.reader {
                Reader::Video(video) => _ = video.push(&frame, pts.take(), scan)?,
                Reader::Sound(audio, sound) => sound.push(audio, &frame, pts.take(), scan)?,
            }
        }
        Ok(())
    }
}

/// Returns the video's end time from its `DURATION` tag, which muxers write as `00:00:02.002000000`.
fn tagged_end(segment: &Segment, video: Option<u64>) -> Option<Interval> {
    let text = text(
        tags::named(segment, "DURATION")
            .find(|tag| tag.track == video)?
            .value,
    );
    let (hours, minutes) = (
        text.get(..2)?.parse::<i64>().ok()?,
        text.get(3..5)?.parse::<i64>().ok()?,
    );
    Some(Interval::from_millis((hours * 60 + minutes) * 60_000) + text.get(6..)?.parse().ok()?)
}

fn add_metadata(segment: &Segment, scan: &mut Scan<'_>) {
    const DURATION: u32 = 0x4489;
    const DATE: u32 = 0x4461;
    const NANOS_FROM_1970_TO_2001: i64 = 978_307_200 * NANOS_PER_SECOND;
    let (info, video) = (
        segment.contents(ebml::INFO),
        tracks::main_video(segment).and_then(Track::uid),
    );
    let first = |name: &str| {
        Some(text(
            tags::named(segment, name)
                .find(|tag| tags::is_main(tag.track, video))?
                .value,
        ))
    };
    let account = &mut scan.account;
    // A `DateUTC` of zero is a placeholder, and not a real date.
    let created = ebml::integer(info, DATE).filter(|nanos| *nanos != 0);
    let created = created.map(|nanos| {
        UtcTime::from_unix_nanos((nanos as i64).saturating_add(NANOS_FROM_1970_TO_2001))
    });
    account.dates.creation_time = created.filter(|time| time.day().is_ok());
    let date = |name: &str| ClockReading::parse(&first(name)?);
    account
        .dates
        .add(DateSource::Apple, date("com.apple.quicktime.creationdate"));
    let in_utc = |reading: ClockReading| ClockReading {
        offset: Some(reading.offset.unwrap_or_default()),
        ..reading
    };
    account.dates.add(
        DateSource::DateTag,
        date("DATE_RECORDED").map(in_utc).or(date("DATE")),
    );
    account.reel = first("REEL_NAME");

    let stated = ebml::float(info, DURATION)
        .map(|ticks| u128::from(ticks) * u128::from(segment.tick()) / NANOS_PER_SECOND as u128);
    let end = tagged_end(segment, video)
        .or(stated.and_then(|nanos| Some(Interval::from_nanos(nanos.try_into().ok()?))));
    let length = end
        .map(|end| end - account.first_pts.unwrap_or_default())
        .filter(|length| *length > Interval::ZERO);
    let frames = account
        .frame_rate
        .zip(length)
        .map(|(rate, length)| rate.frames_in(length) as u64);
    let counted =
        tags::named(segment, "NUMBER_OF_FRAMES").find(|tag| video.is_some() && tag.track == video);
    // `NUMBER_OF_FRAMES` can be left over from before a cut, so use the tag only if the duration agrees.
    let counted = counted
        .and_then(|tag| text(tag.value).parse::<u64>().ok())
        .filter(|count| frames.is_none_or(|frames| frames.abs_diff(*count) < 4));
    account.frames = account.frames.or(counted).or(frames);
    let exact = account
        .frame_rate
        .zip(account.frames)
        .map(|(rate, frames)| rate.duration(frames as i64));
    account.duration = account.duration.or(exact).or(length);

    scan.set_record(
        tags::named(segment, tags::RECORD).find_map(|tag| FileRecord::parse(tag.value)),
    );
    let mut timecodes: Vec<_> = tags::named(segment, tags::TIMECODE).collect();
    timecodes.sort_by_key(|tag| (tag.track.is_some(), tag.track != video));
    for tag in timecodes {
        let name = if tag.track.is_none() {
            "TIMECODE tag"
        } else {
            "track's TIMECODE tag"
        };
        scan.add_tag(name, text(tag.value));
    }
}
