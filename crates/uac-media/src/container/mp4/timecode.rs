//! `tmcd` tracks, whose samples are frame counts.

use anyhow::Result;
use uac_timecode::Rate;
use uac_timecode::mp4::{Movie, TimecodeTrack};

use super::samples::{self, EditList, Sample};
use crate::input::Input;
use crate::listing::{Carrier, Track};
use crate::scan::Scan;

const MOST_SAMPLES: usize = 1 << 20;

/// One sample, and the frames that count on from it.
#[derive(Clone, Copy, Debug)]
pub struct Count {
    pub offset: u64,
    /// Frames at its start that the edit list cuts off.
    pub skipped: u64,
    pub frames: u64,
    /// `None` until it is read.
    bytes: Option<[u8; 4]>,
}

pub struct Counter {
    pub track: TimecodeTrack,
    pub counts: Vec<Count>,
    pub edits: EditList,
}

/// A count for each sample that each edit shows, lasting until the next.
fn as_edited(samples: impl Iterator<Item = Sample>, edits: &EditList, rate: Rate) -> Vec<Count> {
    let frames = |ticks: i64| rate.nearest_frames(edits.length(ticks.max(0) as u64));
    let samples: Vec<(i64, u64)> = (samples.take(MOST_SAMPLES))
        .map(|sample| (frames(sample.pts), sample.place.start))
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
    let shown: Vec<(i64, u64, u64)> = shown.take(MOST_SAMPLES).collect();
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
    /// The track that speaks for the video comes first.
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
                Some(Self {
                    counts: match edits.has_cuts() {
                        false => counts.collect(),
                        true => as_edited(samples::of(own), &edits, track.rate),
                    },
                    edits,
                    track,
                })
            })
            .collect();
        let main = movie.main_timecode().map(|track| track.id());
        all.sort_by_key(|counter| Some(counter.track.id) != main);
        all
    }

    /// Takes a sample in a fragment.
    pub fn add(&mut self, sample: &Sample) {
        let frames = self
            .track
            .rate
            .nearest_frames(self.edits.length(sample.duration))
            .max(1) as u64;
        let count = Count {
            offset: sample.place.start,
            skipped: 0,
            frames,
            bytes: None,
        };
        self.counts
            .extend((self.counts.len() < MOST_SAMPLES).then_some(count));
    }

    /// Reads the samples that start at or before `position`, and are not yet read.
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

    pub fn add_to(&self, scan: &mut Scan<'_>) -> Result<()> {
        let (track, rate) = (&self.track, self.track.rate);
        let runs = self
            .counts
            .iter()
            .map_while(|count| Some((track.label(count.bytes?, count.skipped), count.frames)));
        let mut listed = Track::new(format!("track {}", track.id), Carrier::Tmcd, runs.collect());
        scan.account.is_cut_short |= listed.runs.len() < self.counts.len();
        // Writers often leave the last sample's duration at one frame, or round it.
        if let Some((length, ((_, last), earlier))) = scan
            .account
            .length_at(rate)
            .zip(listed.runs.split_last_mut())
        {
            *last = length
                .saturating_sub(
                    earlier
                        .iter()
                        .fold(0, |all, (_, frames)| frames.saturating_add(all)),
                )
                .max(1);
        }
        listed.is_illegal = track.illegal_drop_frame;
        let video = scan
            .account
            .label_rate()
            .filter(|video| !video.is_fractional() && rate.is_drop_frame());
        if track.illegal_drop_frame {
            scan.listing.warn(format_args!(
                "track {} says drop frame, which {rate} does not have; it is read as non-drop",
                track.id
            ));
        } else if let Some(video) = video.filter(|_| scan.account.record.is_none()) {
            scan.listing.warn(format_args!("track {} says drop frame, which the video's {video} does not have; it is read as {rate} drop frame", track.id));
        }
        scan.add_track(&listed)
    }
}
