//! Works out how stamping changes a movie's index (the `moov` box) and its samples. The `layout` module
//! corrects the file offsets afterwards.

use std::collections::HashSet;
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use uac_timecode::Interval;
use uac_timecode::mp4::{Movie, Node, TimecodeTrack, Track};

use super::boxes::{self, NO_INDEX, TopBox};
use super::edit_list::EditList;
use super::entries::{self, TABLE_HEADER, VIDEO_FIELDS};
use super::fragments::{Fragments, Run, samples_in};
use super::samples::{self, Sample};
use super::timecode::Counter;
use super::{is_quicktime, tags};
use crate::bytes::NANOS_PER_SECOND;
use crate::input::Input;
use crate::metadata::{sony, xmp};
use crate::stamping::{CUT_SHORT, Edits, FrameStamper, Job};

const MOST_BOXES: usize = 1 << 22;
/// The flags of a timecode sample entry are at this offset in the body of `stsd`.
const TIMECODE_DESCRIPTION: usize = TABLE_HEADER + 20;

/// Holds an MP4 file's top-level boxes and its parsed `moov` box (the index). The list of boxes ends at
/// the first bytes that are not a valid box.
pub struct File {
    pub boxes: Vec<TopBox>,
    pub index: TopBox,
    pub movie: Movie,
}

impl File {
    pub fn open(input: &mut Input) -> Result<Self> {
        let mut boxes = Vec::<TopBox>::new();
        while let Some(top) = TopBox::read(input, boxes.last().map_or(0, |last| last.place.end))? {
            ensure!(
                boxes.len() < MOST_BOXES,
                "it has more than {MOST_BOXES} boxes"
            );
            boxes.push(top);
        }
        let index = boxes
            .iter()
            .find(|top| &top.kind == b"moov")
            .context(NO_INDEX)?
            .clone();
        Ok(Self {
            movie: index.movie(input)?,
            index,
            boxes,
        })
    }

    /// Says whether `moof` boxes follow the `moov` box, or will be appended later. An `mvex` box alone does not
    /// prove this, because old iPhones write `mvex` even when `moov` lists all the samples.
    pub fn has_fragments(&self) -> bool {
        let has_samples = self
            .movie
            .tracks()
            .any(|track| !track.is_timecode() && track.sample_count() > 0);
        self.movie.is_fragmented()
            && (!has_samples || self.boxes.iter().any(|top| &top.kind == b"moof"))
    }

    /// Says whether the file is fragmented and claims a CMAF brand. In CMAF, the `moov` box must not have more
    /// than one track, and must not list any samples.
    fn is_cmaf(&self, input: &mut Input) -> Result<bool> {
        let Some(brands) = self.boxes.iter().find(|top| &top.kind == b"ftyp") else {
            return Ok(false);
        };
        Ok(self.has_fragments()
            && brands
                .body(input)?
                .chunks(4)
                .any(|brand| brand.starts_with(b"cmf")))
    }

    pub fn for_each_fragment(
        &self,
        input: &mut Input,
        mut take: impl FnMut(&TopBox, Node, Vec<Run>, &mut Input) -> Result<()>,
    ) -> Result<()> {
        let mut fragments = Fragments::new(&self.movie);
        self.boxes
            .iter()
            .filter(|top| &top.kind == b"moof")
            .try_for_each(|top| {
                let moof = top.node(input)?;
                let runs = fragments.runs(&moof, top.place.start)?;
                take(top, moof, runs, input)
            })
    }

    /// Returns the samples of `track`. The samples that the `moov` box lists come first, and the samples in
    /// the fragments follow. A sample is left out if its bytes overlap the `moov` box.
    fn samples<'a>(
        &self,
        track: Track<'a>,
        input: &mut Input,
    ) -> Result<impl Iterator<Item = Sample> + use<'a>> {
        let mut later = Vec::new();
        self.for_each_fragment(input, |_, _, runs, _| {
            later.extend(samples_in(&runs, track.id()));
            Ok(())
        })?;
        let index = self.index.place.clone();
        Ok(samples::of(track)
            .chain(later)
            .filter(move |sample| !overlaps(sample, &index)))
    }
}

/// Says whether a sample's bytes overlap `index`, the byte range of the `moov` box. Such a sample holds no
/// media. It occurs in a file whose media data was cut out while the sample tables were left as they were.
pub fn overlaps(sample: &Sample, index: &Range<u64>) -> bool {
    sample.place.start < index.end && index.start < sample.place.end
}

pub struct Changes {
    /// This is the changed `moov` box. It still has the original chunk offsets and sample sizes.
    pub movie: Movie,
    /// This holds the changes to bytes outside `moov`: in the samples, and in the boxes that hold no file
    /// offsets.
    pub edits: Edits,
    /// If a timecode track was added, this holds the track's ID and an `mdat` box with the track's only sample.
    /// The `mdat` box will be written after the `moov` box.
    pub new_track: Option<(u32, Vec<u8>)>,
    /// This is the ID of the video track whose frames were stamped, and so may have grown.
    pub stamped_video: Option<u32>,
}

impl Changes {
    pub fn new(file: &File, job: &mut Job<'_>) -> Result<Self> {
        let size = job.input.file()?.1;
        let overruns = |track: Track<'_>| {
            track.is_self_contained() && samples::of(track).any(|sample| sample.place.end > size)
        };
        job.is_known_whole = job.is_known_whole || !file.movie.tracks().any(overruns);
        ensure!(job.is_known_whole && !job.account.is_cut_short, CUT_SHORT);
        let record = job.labels.file_record()?;
        ensure!(
            job.options.per_frame || !job.contradicts_frames()?,
            "its frames have timecode of their own, which would contradict the new track: use --per-frame"
        );

        let mut changes = Self {
            movie: file.movie.clone(),
            edits: Edits::default(),
            new_track: None,
            stamped_video: None,
        };
        if job.options.per_frame {
            changes.stamp_frames(file, job)?;
            changes.stamp_rtmd(file, job)?;
        }
        if file.movie.main_timecode().is_none() && file.is_cmaf(&mut job.input)? {
            tags::add_timecode(&mut changes.movie);
            if !job.options.per_frame {
                job.warnings.push("CMAF allows it no timecode track, so its start is in a tag that few programs read; --per-frame puts it in the frames too".into());
            }
        } else {
            changes.set_timecode(file, job)?;
        }
        changes.movie.set_record(&record.to_bytes());
        tags::set_label(&mut changes.movie.0, record.first.label);
        if let Some(video) = file
            .movie
            .video()
            .and_then(|video| track_mut(&mut changes.movie, video.id()))
        {
            tags::set_label(video, record.first.label);
        }
        for top in file.boxes.iter().filter(|top| &top.kind == b"uuid") {
            if job.input.at(top.body_start, 16)? == tags::XMP_UUID
                && top.place.end - top.body_start > 16
            {
                let old =
                    job.input
                        .whole(top.body_start + 16..top.place.end, xmp::LONGEST, "XMP")?;
                let new = xmp::with_label(old, record.first.label);
                changes.edits.change(top.body_start + 16, old, &new);
            }
        }
        Ok(changes)
    }

    fn stamp_frames(&mut self, file: &File, job: &mut Job<'_>) -> Result<()> {
        let video = file.movie.video().context("it has no video track")?;
        let codec = entries::codec(video).filter(|_| video.is_self_contained());
        let Some(codec) = codec else {
            let has_rtmd = file.movie.tracks().any(|track| &track.format() == b"rtmd");
            ensure!(
                has_rtmd,
                "only H.264 and H.265 can carry SEI, and not if encrypted: leave out --per-frame"
            );
            return Ok(());
        };
        let is_hinted = file.movie.tracks().any(|track| &track.handler() == b"hint");
        ensure!(
            !is_hinted,
            "its hint tracks point into frames that would change: leave out --per-frame"
        );
        let (mut stamper, edits) = (
            FrameStamper::new(codec, job),
            EditList::of(video, &file.movie),
        );
        let (origin, mut entry) = (job.account.first_pts.unwrap_or_default(), None);
        for sample in file.samples(video, &mut job.input)? {
            if entry.replace(sample.entry) != Some(sample.entry) {
                stamper.configure(entries::codec_data(video, sample.entry))?;
            }
            stamper.edit(
                sample.place.clone(),
                edits.time(&sample).0 - origin,
                job,
                &mut self.edits,
            )?;
        }
        self.stamped_video = Some(video.id());
        job.warnings.extend(stamper.warning());

        let mut codec_data = |kind: &[u8; 4], old: &[u8]| {
            entries::is_codec_data(kind).then(|| stamper.configure(Some(old)).ok()?)?
        };
        let table = track_mut(&mut self.movie, video.id())
            .and_then(|track| track.get_mut(&[b"mdia", b"minf", b"stbl", b"stsd"]));
        if let Some(table) = table.filter(|table| table.data.len() > TABLE_HEADER) {
            let entries = boxes::rewrite(&table.data[TABLE_HEADER..], |_, entry| {
                let (fields, inner) = entry.split_at_checked(VIDEO_FIELDS)?;
                Some([fields, &boxes::rewrite(inner, &mut codec_data)].concat())
            });
            table.data.splice(TABLE_HEADER.., entries);
        }
        Ok(())
    }

    fn stamp_rtmd(&mut self, file: &File, job: &mut Job<'_>) -> Result<()> {
        for track in file
            .movie
            .tracks()
            .filter(|track| &track.format() == b"rtmd" && track.is_self_contained())
        {
            let (edits, origin) = (
                EditList::of(track, &file.movie),
                job.account.first_pts.unwrap_or_default(),
            );
            // If the file's media data was cut out, several samples may point to the same remaining bytes. `seen`
            // ensures that each position in the file is changed only once.
            let mut seen = HashSet::new();
            for sample in file
                .samples(track, &mut job.input)?
                .filter(|sample| seen.insert(sample.place.start))
            {
                let old = job.input.at(
                    sample.place.start,
                    (sample.place.end - sample.place.start).min(32) as usize,
                )?;
                let mut new = old.to_vec();
                sony::set_rtmd_label(
                    &mut new,
                    job.labels.record(edits.time(&sample).0 - origin)?.label,
                );
                self.edits.change(sample.place.start, old, &new);
            }
        }
        Ok(())
    }

    /// Updates the frame counts and the rate of the existing timecode track. Writes a new track instead in
    /// three cases:
    ///
    /// - The file has no timecode track.
    /// - The timecode track is shorter than the video.
    /// - The timecode track's edit list has cuts, but the new labels must be continuous.
    fn set_timecode(&mut self, file: &File, job: &mut Job<'_>) -> Result<()> {
        let main = file.movie.main_timecode();
        let mut counter = Counter::all(&file.movie, drop)
            .into_iter()
            .next()
            .filter(|counter| Some(counter.track.id) == main.map(|track| track.id()));
        if let Some(counter) = &mut counter {
            file.for_each_fragment(&mut job.input, |_, _, runs, _| {
                samples_in(&runs, counter.track.id).try_for_each(|sample| counter.add(&sample))
            })?;
        }
        let covers_video = |counter: &Counter| match (
            &counter.counts[..],
            job.account.length_at(counter.track.rate),
        ) {
            ([], _) => false,
            ([only], Some(length)) => file.has_fragments() || only.frames + 1 >= length,
            _ => true,
        };
        // Several edits may show different parts of one timecode sample. The labels then jump at each cut,
        // whatever frame count is written into the sample. A track whose edit list has cuts can therefore be
        // reused only if the new labels are meant to jump too. `breaks` lists the jumps in the new labels.
        let can_count_on =
            |counter: &Counter| !counter.edits.has_cuts() || !job.labels.breaks.is_empty();
        match counter.filter(covers_video).filter(can_count_on) {
            Some(counter) => self.recount(&counter, job),
            None => self.add_track(file, job),
        }
    }

    fn recount(&mut self, counter: &Counter, job: &mut Job<'_>) -> Result<()> {
        let (old_rate, rate) = (
            counter.track.rate,
            job.labels.first.label().for_tmcd().rate(),
        );
        let keeps_counting = job.labels.keeps_own && rate == old_rate;
        // Several entries of the edit list may show the same timecode sample. `seen` makes sure that each sample
        // is rewritten only once.
        let (mut elapsed, mut seen) = (Interval::ZERO, HashSet::new());
        for count in &counter.counts {
            let skipped = rate.nearest_frames(old_rate.duration(count.skipped as i64));
            let label = job.labels.record(elapsed)?.label.for_tmcd().plus(-skipped);
            if seen.insert(count.offset) {
                let start = count.offset - counter.high_bytes;
                let old = job.input.at(start, counter.high_bytes as usize + 4)?;
                let old_count = old.last_chunk().copied().unwrap_or_default();
                if !keeps_counting || counter.track.label(old_count, 0) != label {
                    let mut number = u64::from(label.index().0);
                    if keeps_counting {
                        number += u64::from(counter.frames_past_24_hours(old_count));
                    }
                    self.edits
                        .change(start, old, &number.to_be_bytes()[8 - old.len()..]);
                }
            }
            elapsed = elapsed + old_rate.duration(count.frames as i64);
        }
        if keeps_counting {
            return Ok(());
        }
        let table = track_mut(&mut self.movie, counter.track.id)
            .and_then(|track| track.get_mut(&[b"mdia", b"minf", b"stbl", b"stsd"]));
        let mut new = TimecodeTrack::description(rate);
        if let Some(old) = table.and_then(|table| {
            table
                .data
                .get_mut(TIMECODE_DESCRIPTION..TIMECODE_DESCRIPTION + new.len())
        }) {
            // Keep the old timescale and frame duration if they express the same rate.
            let field = |at: usize| crate::bytes::number(&old[at..at + 4]);
            if field(4) * u64::from(rate.fraction().1) == field(8) * u64::from(rate.fraction().0) {
                new[4..12].copy_from_slice(&old[4..12]);
            }
            old.copy_from_slice(&new);
        }
        Ok(())
    }

    fn add_track(&mut self, file: &File, job: &mut Job<'_>) -> Result<()> {
        let label = job.labels.first.label().for_tmcd();
        let (first, timescale) = (
            job.account.first_pts.unwrap_or_default(),
            file.movie.timescale().unwrap_or(1),
        );
        let second = NANOS_PER_SECOND as u128;
        let scaled = |time: Interval| time.nanos().max(0) as u128 * u128::from(timescale);
        // Round the start up, so that the timecode track does not start the movie before the video does.
        let span = (job.account.duration).map(|duration| {
            scaled(first).div_ceil(second) as u64
                ..((scaled(first + duration) + second / 2) / second) as u64
        });
        let id = self
            .movie
            .replace_timecode_track(label.rate(), is_quicktime(&job.input), span)?;
        // Every track of a fragmented movie needs a `trex` box, even a track that has no fragments.
        if let Some(extensions) = self
            .movie
            .0
            .get_mut(&[b"mvex"])
            .filter(|_| file.movie.main_timecode().is_none())
        {
            let place = extensions
                .children
                .iter()
                .rposition(|node| &node.kind == b"trex")
                .map_or(0, |last| last + 1);
            extensions.children.insert(
                place,
                Node::leaf(
                    b"trex",
                    &[[0, id, 1, 0, 0, 0].map(u32::to_be_bytes).as_flattened()],
                ),
            );
        }
        self.new_track = Some((
            id,
            Node::leaf(b"mdat", &[&label.index().0.to_be_bytes()]).to_bytes(),
        ));
        Ok(())
    }
}

pub fn track_mut(movie: &mut Movie, id: u32) -> Option<&mut Node> {
    (movie.0.children.iter_mut()).find(|node| &node.kind == b"trak" && Track(node).id() == id)
}
