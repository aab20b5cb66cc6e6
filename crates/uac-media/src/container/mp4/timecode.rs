//! Reads `tmcd` timecode tracks, in which each sample is a frame count.

use anyhow::{Result, ensure};
use uac_timecode::mp4::{Movie, TimecodeTrack};
use uac_timecode::{Label, Rate};

use super::edit_list::EditList;
use super::limits::MOST_TIMECODE_SAMPLES;
use super::samples::{self, Sample};
use crate::input::Input;
use crate::listing::{Carrier, Track};
use crate::scan::Scan;

/// Describes one timecode sample and the run of frames whose labels count up from that sample.
#[derive(Clone, Copy, Debug)]
pub struct Count {
    pub offset: u64,
    /// The edit list cuts this many frames off the start of the sample.
    pub skipped: u64,
    pub frames: u64,
    /// The sample's four bytes hold its starting timecode as a frame number. This field is `None` until
    /// `read_until` has read the bytes from the file.
    bytes: Option<[u8; 4]>,
}

pub struct Counter {
    pub track: TimecodeTrack,
    pub counts: Vec<Count>,
    pub edits: EditList,
    /// This many bytes are skipped at the start of each sample, and the next four bytes are read as the
    /// frame count. The value is 4 for a `tc64` track, whose samples have 64 bits. The value is 0 for any
    /// other track.
    pub high_bytes: u64,
}

/// Applies an edit list to a timecode track's samples. Returns one `Count` for each showing of a sample
/// by an edit, in playing order. Each `Count` covers the frames until the next `Count` begins.
fn as_edited(
    samples: impl Iterator<Item = Sample>,
    edits: &EditList,
    rate: Rate,
    high_bytes: u64,
) -> Vec<Count> {
    let frames = |ticks: i64| rate.nearest_frames(edits.length(ticks.max(0) as u64));
    let samples: Vec<(i64, u64)> = samples
        .map(|sample| (frames(sample.pts), sample.place.start + high_bytes))
        .collect();
    let shown = edits.parts().flat_map(|(part, time)| {
        let [start, end, time] = [part.start, part.end, time].map(|time| rate.nearest_frames(time));
        let first = samples
            .partition_point(|(from, _)| *from <= start)
            .saturating_sub(1);
        (samples[first..]
            .iter()
            .take_while(move |(from, _)| *from < end))
        .map(move |(from, offset)| {
            (
                time + (from - start).max(0),
                *offset,
                (start - from).max(0) as u64,
            )
        })
    });
    let shown: Vec<(i64, u64, u64)> = shown.collect();
    let count = |(place, (time, offset, skipped)): (usize, &(i64, u64, u64))| Count {
        offset: *offset,
        skipped: *skipped,
        frames: shown
            .get(place + 1)
            .map_or(1, |(next, ..)| (next - time).max(0) as u64),
        bytes: None,
    };
    shown
        .iter()
        .enumerate()
        .map(count)
        .filter(|count| count.frames > 0)
        .collect()
}

impl Counter {
    /// Returns a counter for each readable timecode track. The video's own timecode track comes first.
    pub fn all(movie: &Movie, mut warn: impl FnMut(uac_timecode::Error)) -> Vec<Self> {
        let tracks = movie
            .tracks()
            .filter(|track| track.is_timecode())
            .zip(movie.timecode_tracks());
        let mut all: Vec<Self> = (tracks.filter(|(own, _)| own.is_self_contained()))
            .filter_map(|(own, track)| {
                let track = track.map_err(&mut warn).ok()?;
                let counts = track.samples.iter().map(|sample| Count {
                    offset: sample.offset,
                    skipped: sample.skipped,
                    frames: sample.frames,
                    bytes: None,
                });
                let edits = EditList::of(own, movie);
                let high_bytes = if &own.format() == b"tc64" { 4 } else { 0 };
                Some(Self {
                    counts: match edits.has_cuts() {
                        false => counts.collect(),
                        true => as_edited(samples::of(own), &edits, track.rate, high_bytes),
                    },
                    edits,
                    high_bytes,
                    track,
                })
            })
            .collect();
        let main = movie.main_timecode().map(|track| track.id());
        all.sort_by_key(|counter| Some(counter.track.id) != main);
        all
    }

    /// Appends a timecode sample from a movie fragment.
    pub fn add(&mut self, sample: &Sample) -> Result<()> {
        ensure!(
            self.counts.len() < MOST_TIMECODE_SAMPLES,
            "its timecode track has more than {MOST_TIMECODE_SAMPLES} samples"
        );
        let frames = self
            .track
            .rate
            .nearest_frames(self.edits.length(sample.duration))
            .max(1) as u64;
        let count = Count {
            offset: sample.place.start.saturating_add(self.high_bytes),
            skipped: 0,
            frames,
            bytes: None,
        };
        self.counts.push(count);
        Ok(())
    }

    /// Reads the unread timecode samples that start at or before the file offset `position`.
    pub fn read_until(&mut self, position: u64, input: &mut Input) -> Result<()> {
        let unread = self.counts.partition_point(|count| count.bytes.is_some());
        for count in self.counts[unread..]
            .iter_mut()
            .take_while(|count| count.offset <= position)
        {
            count.bytes = input.at(count.offset, 4)?.try_into().ok();
        }
        Ok(())
    }

    /// Returns the first frame's label, once its sample has been read.
    pub fn first_label(&self) -> Option<Label> {
        let first = self.counts.first()?;
        Some(self.track.label(first.bytes?, first.skipped))
    }

    /// Rounds a timecode sample's frame count down to a whole number of days, and returns the result in
    /// frames. For example, a count of 25 hours gives the number of frames in 24 hours, and a count under 24
    /// hours gives 0.
    pub fn frames_past_24_hours(&self, bytes: [u8; 4]) -> u32 {
        match u32::from_be_bytes(bytes) {
            // A count with its top bit set is negative, and so lies before midnight.
            0x8000_0000.. => 0,
            count => count - self.track.label(bytes, 0).index().0,
        }
    }

    pub fn add_to(&self, scan: &mut Scan<'_>) {
        let track = &self.track;
        let runs = self
            .counts
            .iter()
            .map_while(|count| Some((track.label(count.bytes?, count.skipped), count.frames)));
        let mut listed = Track::new(format!("track {}", track.id), Carrier::Tmcd, runs.collect());
        listed.is_illegal = track.illegal_drop_frame;
        scan.account.is_cut_short |= listed.runs.len() < self.counts.len();
        if let Some(bytes) = self.counts.first().and_then(|first| first.bytes)
            && self.frames_past_24_hours(bytes) > 0
        {
            let label = track.label(bytes, 0);
            let days = self.frames_past_24_hours(bytes)
                / (Label::from_count(0, track.rate).plus(-1).index().0 + 1);
            scan.listing.warn(format_args!(
                "track {} starts past 24 hours, in hour {}, and is read as {label}",
                track.id,
                24 * days + u32::from(label.hours())
            ));
        }
        scan.add_track(listed);
    }
}
