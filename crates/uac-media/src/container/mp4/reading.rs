//! Passes a movie's tracks and metadata to the scan. Reads in file order, so the input can be a pipe.

use std::iter::Peekable;
use std::ops::Range;

use anyhow::{Context, Result};
use uac_timecode::Interval;
use uac_timecode::mp4::{Movie, Track};

use super::boxes::{LONGEST_METADATA, NO_INDEX, TopBox};
use super::edit_list::EditList;
use super::fragments::{Fragments, Run, samples_in};
use super::samples::{self, Sample};
use super::timecode::Counter;
use super::{chapters, dates, entries, tags};
use crate::account::DateSource;
use crate::account::FirstFrames;
use crate::input::Input;
use crate::listing::{Carrier, Words};
use crate::metadata::{panasonic, sony};
use crate::rules::display_order::SpliceFinder;
use crate::rules::frame_rate::FrameRate;
use crate::scan::{Scan, Sound, Video};
use crate::sound::Audio;

const C2PA_UUID: [u8; 16] = 0xD8FEC3D6_1B0E_483C_9297_5828877EC481_u128.to_be_bytes();
/// Unless all the timecode is being listed, only `RTMD_SAMPLES` samples of Sony's `rtmd` metadata track
/// are read. At high rates such as 50 fps, two frames share each timecode value, and this many samples
/// are enough to tell the first frame of a pair from the second. Only the first `RTMD_BYTES` bytes of
/// each sample are read. The sample's date lies within those bytes.
const RTMD_SAMPLES: u64 = 8;
const RTMD_BYTES: u64 = 2048;
/// The frame rate of a fragmented file is measured over at most this many frames.
const RATE_FRAMES: usize = 600;

pub fn read(input: &mut Input, scan: &mut Scan<'_>) -> Result<()> {
    let (mut position, mut xmp) = (0, Vec::new());
    let mut take_metadata = |top: &TopBox, input: &mut Input, scan: &mut Scan<'_>| {
        if &top.kind == b"uuid" && input.at(top.body_start, C2PA_UUID.len())? == C2PA_UUID {
            scan.account.has_content_credentials = true;
        } else if matches!(&top.kind, b"meta" | b"uuid")
            && top.place.end - top.place.start < LONGEST_METADATA as u64 / 4
        {
            let body = top.body(input)?;
            dates::add_box(&top.kind, body, &mut scan.account.dates);
            if xmp.is_empty() {
                xmp.extend(body.strip_prefix(&tags::XMP_UUID).unwrap_or_default());
            }
        }
        anyhow::Ok(top.place.end)
    };
    let index = loop {
        match TopBox::read(input, position)?.context(NO_INDEX)? {
            top if &top.kind == b"moov" => break top,
            top => position = take_metadata(&top, input, scan)?,
        }
    };
    let movie = index.movie(input)?;
    let mut reader = Reader::new(&movie, scan);
    let outcome = reader.read(index.place.end, input, scan, &mut take_metadata);
    reader.finish(scan).and(outcome)?;

    let inner = tags::holders(&movie.0).find(|node| &node.kind == b"XMP_");
    let xmp = inner.map_or(&xmp, |node| &node.data);
    scan.add_xmp(xmp);
    dates::add_movie(&movie, xmp, &mut scan.account);
    if input.size().is_some() {
        chapters::correct_creation_time(&movie, input, scan);
        dates::add_gps(&movie, input, &mut scan.account.dates)?;
    }
    if movie.tracks().any(|track| &track.format() == b"rtmd") {
        scan.account
            .dates
            .add(DateSource::SonyXml, sony::sidecar_date(&input.path));
    }
    let owners = [&movie.0]
        .into_iter()
        .chain(movie.video().map(|video| video.0));
    for (name, value) in owners.flat_map(tags::of) {
        if tags::is_timecode(&name) {
            scan.add_tag(format!("{name} tag"), value);
        } else if name == panasonic::TAG
            && let Some(timecode) = panasonic::timecode(value.as_bytes())
        {
            scan.add_tag("Panasonic XML", timecode);
        }
    }
    Ok(())
}

enum Contents {
    /// The `usize` is the index of the sample entry for which the video reader is configured.
    Video(Box<Video>, Option<usize>),
    Sound(Audio, Box<Sound>),
    /// The second field counts the samples that have been read.
    Rtmd(Box<Words>, u64),
}

struct Stream<'a> {
    track: Track<'a>,
    edits: EditList,
    splices: SpliceFinder,
    contents: Contents,
}

/// Accumulates the main video's frame count and time span from the index and the fragments.
#[derive(Default)]
struct Length {
    frames: u64,
    span: Option<(Interval, Interval)>,
    durations: Vec<(u64, u64)>,
    first_frames: FirstFrames,
}

struct Reader<'a> {
    movie: &'a Movie,
    streams: Vec<Stream<'a>>,
    /// This list has one `Counter` for each timecode track. The tracks are kept here until `list_counters` adds
    /// them to the scan.
    counters: Vec<Counter>,
    length: Length,
}

type TakeMetadata<'a> = &'a mut dyn FnMut(&TopBox, &mut Input, &mut Scan<'_>) -> Result<u64>;

impl<'a> Reader<'a> {
    fn new(movie: &'a Movie, scan: &mut Scan<'_>) -> Self {
        scan.set_record(tags::record(movie));
        scan.account.reel = movie.main_timecode().and_then(entries::reel);
        let stream = |track: Track<'a>, contents: Contents| Stream {
            track,
            edits: EditList::of(track, movie),
            splices: SpliceFinder::default(),
            contents,
        };
        let mut streams = Vec::new();
        if let Some(track) = movie.video() {
            scan.account.has_video = true;
            scan.account.picture_size = entries::picture_size(track);
            if !movie.is_fragmented() {
                set_rate(track.durations().collect(), track, scan);
            }
            let video =
                Video::new("video", entries::codec(track), true).with_rate(scan.account.frame_rate);
            streams.push(stream(track, Contents::Video(Box::new(video), None)));
            if streams[0].edits.goes_back() {
                scan.listing.warn("its edit list repeats or reorders the video, whose frames are read and stamped once each, as they are stored");
            }
        }
        scan.has_opening = streams.is_empty();
        for (number, (track, audio)) in movie
            .tracks()
            .filter_map(|track| Some((track, entries::audio(track)?)))
            .enumerate()
        {
            scan.account.sound_tracks.push(audio.track());
            streams.push(stream(
                track,
                Contents::Sound(audio, Box::new(Sound::new(number))),
            ));
        }
        for track in movie.tracks().filter(|track| &track.format() == b"rtmd") {
            streams.push(stream(
                track,
                Contents::Rtmd(
                    Box::new(Words::new(format!("track {}", track.id()), &scan.listing)),
                    0,
                ),
            ));
        }
        let counters = Counter::all(movie, |cause| scan.listing.warn(cause));
        Self {
            movie,
            streams,
            counters,
            length: Length::default(),
        }
    }

    fn read(
        &mut self,
        mut position: u64,
        input: &mut Input,
        scan: &mut Scan<'_>,
        take_metadata: TakeMetadata<'_>,
    ) -> Result<()> {
        if let Some(video) = self
            .streams
            .first()
            .filter(|stream| matches!(stream.contents, Contents::Video(..)))
        {
            samples::of(video.track).for_each(|sample| self.length.add(&sample, &video.edits));
        }
        if !self.movie.is_fragmented() && input.size().is_some() {
            self.counters
                .iter_mut()
                .try_for_each(|counter| counter.read_until(u64::MAX, input))?;
            self.list_counters(scan);
            scan.resolve_header()?;
        }
        // `tables` holds one iterator for each stream, over the samples that the index (`moov`) lists. The loop
        // below walks through the boxes that follow the index. The loop first reads the samples that lie earlier
        // in the file. Each remaining sample is read when the loop reaches the `mdat` box that holds the sample.
        let mut tables: Vec<_> = self
            .streams
            .iter()
            .map(|stream| samples::of(stream.track).peekable())
            .collect();
        let (mut fragments, mut runs) = (Fragments::new(self.movie), Vec::<Run>::new());
        loop {
            self.play(&mut tables, position, input, scan)?;
            let top = TopBox::read(input, position)?;
            let end = top.as_ref().map_or(u64::MAX, |top| top.place.end);
            if top.as_ref().is_none_or(|top| &top.kind == b"mdat") {
                let mut own: Vec<_> = self
                    .streams
                    .iter()
                    .map(|stream| samples_in(&runs, stream.track.id()).peekable())
                    .collect();
                self.play(&mut own, u64::MAX, input, scan)?;
                drop(own);
                runs.clear();
                self.play(&mut tables, end, input, scan)?;
                self.counters
                    .iter_mut()
                    .try_for_each(|counter| counter.read_until(end - 1, input))?;
            }
            let Some(top) = top else {
                return Ok(());
            };
            position = take_metadata(&top, input, scan)?;
            let is_whole = input.size().is_none_or(|size| position <= size);
            if &top.kind == b"moof"
                && is_whole
                && top.body(input)?.len() as u64 == position - top.body_start
            {
                // Free the previous fragment's list of samples first, so that only one such list is in
                // memory at a time.
                drop(runs);
                runs = fragments.runs(&top.node(input)?, top.place.start)?;
                self.count_fragment(&runs)?;
            } else {
                // Report the file as cut short only if a `moof` or `mdat` box is truncated, because only then
                // is media lost. An interrupted stamping run can leave another kind of box incomplete at the
                // end of the file.
                scan.account.is_cut_short |= &top.kind == b"moof"
                    || &top.kind == b"mdat" && !top.is_open_ended && !input.reaches(position)?;
            }
        }
    }

    fn count_fragment(&mut self, runs: &[Run]) -> Result<()> {
        for counter in &mut self.counters {
            samples_in(runs, counter.track.id).try_for_each(|sample| counter.add(&sample))?;
        }
        if let Some(video) = self
            .streams
            .first()
            .filter(|stream| matches!(stream.contents, Contents::Video(..)))
        {
            samples_in(runs, video.track.id())
                .for_each(|sample| self.length.add(&sample, &video.edits));
        }
        Ok(())
    }

    /// Passes samples from all the streams to `scan`, in file order. Only samples that start before the byte
    /// offset `end` are passed.
    fn play(
        &mut self,
        samples: &mut [Peekable<impl Iterator<Item = Sample>>],
        end: u64,
        input: &mut Input,
        scan: &mut Scan<'_>,
    ) -> Result<()> {
        loop {
            let wanted = self
                .streams
                .iter_mut()
                .zip(&mut *samples)
                .filter(|(stream, _)| stream.is_wanted(scan));
            let next = wanted
                .filter_map(|(stream, own)| Some((own.peek()?.place.start, stream, own)))
                .min_by_key(|(start, ..)| *start);
            let Some((start, stream, own)) = next.filter(|(start, ..)| *start < end) else {
                return Ok(());
            };
            self.counters
                .iter_mut()
                .try_for_each(|counter| counter.read_until(start, input))?;
            let Some(sample) = own.next() else { continue };
            if input.at(start, 1)?.is_empty() && !sample.place.is_empty() {
                scan.account.is_cut_short = true;
                return Ok(());
            }
            stream.push(&sample, input, scan)?;
            scan.account.is_cut_short |= input.size().is_some_and(|size| size < sample.place.end);
        }
    }

    fn list_counters(&mut self, scan: &mut Scan<'_>) {
        if let Some((first, end)) = self.length.span {
            let account = &mut scan.account;
            (account.frames, account.first_pts, account.duration) =
                (Some(self.length.frames), Some(first), Some(end - first));
            account.first_frames = self.length.first_frames.clone();
        } else if self.movie.video().is_none() {
            let header = self
                .movie
                .0
                .get(&[b"mvhd"])
                .and_then(|header| header.time_at(16, 24))
                .filter(|length| *length > 0);
            scan.account.duration = header
                .zip(self.movie.timescale())
                .map(|(length, timescale)| crate::bytes::interval(length, timescale.into()));
        }
        self.counters
            .drain(..)
            .for_each(|counter| counter.add_to(scan));
    }

    fn finish(&mut self, scan: &mut Scan<'_>) -> Result<()> {
        for stream in &mut self.streams {
            match &mut stream.contents {
                Contents::Video(video, _) => video.finish(scan)?,
                Contents::Sound(_, sound) => sound.finish(scan)?,
                Contents::Rtmd(words, _) => words.flush(&mut scan.listing)?,
            }
        }
        if let Some(video) = self
            .movie
            .video()
            .filter(|_| scan.account.frame_rate.is_none())
        {
            set_rate(std::mem::take(&mut self.length.durations), video, scan);
        }
        self.list_counters(scan);
        Ok(())
    }
}

fn set_rate(durations: Vec<(u64, u64)>, video: Track<'_>, scan: &mut Scan<'_>) {
    let timescale = u64::from(video.timescale().unwrap_or(0));
    // A file remuxed from Matroska or FLV has durations in whole milliseconds, whatever its timescale. Detect
    // that case, so that the measurement of the frame rate can allow for the coarser rounding.
    let millisecond = (timescale / 1000).max(1);
    let whole = (durations.iter()).filter(|(_, ticks)| ticks.is_multiple_of(millisecond));
    let is_in_milliseconds =
        timescale.is_multiple_of(1000) && whole.count() > durations.len() * 3 / 4;
    let rounding = if is_in_milliseconds { millisecond } else { 1 };
    let rounded =
        |(count, ticks): (u64, u64)| (count, (ticks + rounding / 2) / rounding * rounding);
    let durations = durations.into_iter().map(rounded).collect();
    if let Some((rate, is_variable)) = FrameRate::measure(durations, timescale, rounding) {
        scan.account.frame_rate = Some(rate.snapped());
        scan.account.is_variable = is_variable;
    }
}

impl Length {
    fn add(&mut self, sample: &Sample, edits: &EditList) {
        for Range { start: time, end } in edits.showings(sample) {
            self.span = Some(self.span.map_or((time, end), |(first, last)| {
                (first.min(time), last.max(end))
            }));
            self.frames += 1;
            self.first_frames.add(time);
            self.durations
                .extend((self.durations.len() < RATE_FRAMES).then_some((1, sample.duration)));
        }
    }
}

impl Stream<'_> {
    fn is_wanted(&self, scan: &Scan<'_>) -> bool {
        self.track.is_self_contained()
            && match self.contents {
                Contents::Video(..) => scan.wants_pictures(),
                Contents::Sound(..) => scan.wants_sound(),
                Contents::Rtmd(_, count) => scan.is_listing() || count < RTMD_SAMPLES,
            }
    }

    fn push(&mut self, sample: &Sample, input: &mut Input, scan: &mut Scan<'_>) -> Result<()> {
        let ((time, is_shown), place) = (self.edits.time(sample), sample.place.clone());
        match &mut self.contents {
            Contents::Video(video, entry) => {
                if entry.replace(sample.entry) != Some(sample.entry) {
                    video.configure(entries::codec_data(self.track, sample.entry), scan);
                }
                if self
                    .splices
                    .is_at(Some(time).filter(|_| is_shown && self.edits.has_cuts()))
                {
                    video.splice(scan)?;
                }
                video.hides_frames = !is_shown;
                video.push_sample(input, place, Some(time), scan)
            }
            Contents::Sound(audio, sound) => {
                sound.push_range(audio, input, place, Some(time), scan)
            }
            Contents::Rtmd(words, count) if is_shown => {
                let bytes = input.at(
                    place.start,
                    (place.end - place.start).min(RTMD_BYTES) as usize,
                )?;
                *count += 1;
                scan.account
                    .dates
                    .add(DateSource::Rtmd, sony::rtmd_date(bytes));
                let rate = scan.account.label_rate();
                sony::rtmd_word(bytes).map_or(Ok(()), |word| {
                    words.add_one(Carrier::Rtmd, word, Some(time), rate, &mut scan.listing)
                })
            }
            Contents::Rtmd(..) => Ok(()),
        }
    }
}
