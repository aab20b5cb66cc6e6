//! Maps the times of a track's samples to times in the movie (ISO/IEC 14496-12, 8.6.6).

use std::ops::Range;

use uac_timecode::Interval;
use uac_timecode::mp4::{Movie, Track};

use super::entries;
use super::samples::Sample;
use crate::bytes::{interval, number};
use crate::codec::Codec;
use crate::codec::mpeg2::Mpeg2;
use crate::rules::tolerances::{CONTAINER_ROUNDING, CONTAINER_ROUNDING_TWICE};

/// This is the longest total duration of the leading pictures of an MPEG-2 GOP. Leading pictures follow
/// the GOP's I picture in the stream, but are shown before that picture.
const LEADING_PICTURES: Interval = Interval::from_millis(130);

/// Holds an edit's playback speed (`media_rate`) as a 16.16 fixed-point number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Speed(i64);

impl Speed {
    const NORMAL: Self = Self(1 << 16);

    /// Converts an edit's `media_rate` field to a speed. Some writers put 0 or an unscaled 1 in that field.
    /// Players then use the normal speed, and this function does the same.
    fn of_field(field: u64) -> Self {
        match field {
            0x100..0x8000_0000 => Self(field as i64),
            _ => Self::NORMAL,
        }
    }

    fn media_time(self, movie_time: Interval) -> Interval {
        scaled(movie_time, self, Self::NORMAL)
    }

    fn movie_time(self, media_time: Interval) -> Interval {
        scaled(media_time, Self::NORMAL, self)
    }
}

fn scaled(time: Interval, Speed(times): Speed, Speed(over): Speed) -> Interval {
    if times == over {
        return time;
    }
    let nanos = i128::from(time.nanos()) * i128::from(times) / i128::from(over);
    Interval::from_nanos(nanos.clamp((i64::MIN / 2).into(), (i64::MAX / 2).into()) as i64)
}

#[derive(Clone, Debug)]
struct Edit {
    /// The edit shows the samples in this range of media time. The range begins a little before `media_start`,
    /// to allow for rounding.
    part: Range<Interval>,
    /// This time in the media is shown at `movie_start`.
    media_start: Interval,
    movie_start: Interval,
    speed: Speed,
}

impl Edit {
    fn movie_time(&self, media_time: Interval) -> Interval {
        self.movie_start + self.speed.movie_time(media_time - self.media_start)
    }
}

#[derive(Clone, Debug)]
pub struct EditList {
    timescale: u64,
    edits: Vec<Edit>,
    goes_back: bool,
}

fn speeds(track: Track<'_>) -> impl Iterator<Item = Speed> {
    track
        .0
        .get(&[b"edts", b"elst"])
        .into_iter()
        .flat_map(|list| {
            let entry_size = if list.is_wide() { 20 } else { 12 };
            list.entries(entry_size)
                .map(move |entry| Speed::of_field(number(&entry[entry_size - 4..])))
        })
}

impl EditList {
    pub fn of(track: Track<'_>, movie: &Movie) -> Self {
        let timescale = track.timescale().unwrap_or(1).into();
        let ticks = track
            .durations()
            .fold(0_u64, |all, (count, each)| all.saturating_add(count * each));
        let whole = interval(ticks, timescale);
        let is_mpeg_2 =
            entries::codec(track).is_some_and(|codec| codec.names().name == Mpeg2.names().name);
        let (mut edits, mut movie_start) = (Vec::new(), Interval::ZERO);
        for ((length, start), speed) in track.edits().zip(speeds(track)) {
            let length = interval(length, movie.timescale().unwrap_or(1).into());
            if let Some(media_start) = start.map(|start| interval(start, timescale)) {
                let media_length = speed.media_time(length);
                // Treat the edit as having no end in three cases:
                // - The edit states no length.
                // - The file is fragmented. The `moov` box is then written before the length is known.
                // - The edit is as long as the whole media. Such an edit is not meant to cut anything off the end.
                let is_open = length == Interval::ZERO
                    || movie.is_fragmented()
                    || (media_length - whole).abs() <= CONTAINER_ROUNDING;
                let end = if is_open {
                    Interval::from_nanos(i64::MAX)
                } else {
                    media_start + media_length
                };
                // In MPEG-2, an open GOP begins with leading pictures, which are shown before the GOP's I picture. At the
                // start of the movie, a short empty edit may take the place of the leading pictures. The timecode in the
                // GOP header still labels the first leading picture. Extend the first real edit backwards, so that the
                // leading pictures count as shown.
                let stands_in = is_mpeg_2 && edits.is_empty() && movie_start < LEADING_PICTURES;
                let lead = if stands_in {
                    movie_start
                } else {
                    Interval::ZERO
                };
                edits.push(Edit {
                    part: media_start - lead - CONTAINER_ROUNDING..end,
                    media_start,
                    movie_start,
                    speed,
                });
            }
            movie_start = movie_start + length;
        }
        let goes_back = edits
            .windows(2)
            .any(|pair| pair[1].part.start + CONTAINER_ROUNDING_TWICE < pair[0].part.end);
        Self {
            timescale,
            edits,
            goes_back,
        }
    }

    /// Says whether the list cuts from one place in the media to another.
    pub fn has_cuts(&self) -> bool {
        self.edits.len() > 1
    }

    /// Says whether the list shows any of the media twice, or out of order.
    pub fn goes_back(&self) -> bool {
        self.goes_back
    }

    /// Returns, for each edit in order, the span of media time that the edit shows and the movie time at
    /// which that span starts.
    pub fn parts(&self) -> impl Iterator<Item = (Range<Interval>, Interval)> {
        self.edits.iter().map(|edit| {
            let start = edit.part.start + CONTAINER_ROUNDING;
            (start..edit.part.end, edit.movie_time(start))
        })
    }

    pub fn length(&self, ticks: u64) -> Interval {
        interval(ticks, self.timescale)
    }

    /// Returns the edits that may show the media time `time`, and the edits directly before and after them.
    /// Returns all the edits if the list repeats or reorders the media.
    fn around(&self, time: Interval) -> &[Edit] {
        if self.goes_back {
            return &self.edits;
        }
        let begun = self.edits.partition_point(|edit| edit.part.start <= time);
        &self.edits[begun.saturating_sub(2)..(begun + 1).min(self.edits.len())]
    }

    /// Returns each span of the movie during which a sample is shown.
    pub fn showings(&self, sample: &Sample) -> impl Iterator<Item = Range<Interval>> {
        let start = interval(sample.pts, self.timescale);
        let end = start + self.length(sample.duration);
        // If a sample begins just before an edit ends, the overlap is only a rounding error. The edit must
        // last beyond `least_end` for the sample to count as shown.
        let least_end = start + CONTAINER_ROUNDING.min(self.length(sample.duration / 4));
        let shown_by = self
            .around(start)
            .iter()
            .filter(move |edit| edit.part.start <= start && least_end < edit.part.end);
        let unedited = self.edits.is_empty().then_some(start..end);
        shown_by
            .map(move |edit| edit.movie_time(start)..edit.movie_time(end))
            .chain(unedited)
    }

    /// Returns the movie time at which a sample is first shown, and whether it is shown at all. For a sample
    /// that no edit shows, the time is extrapolated from the nearest edit.
    pub fn time(&self, sample: &Sample) -> (Interval, bool) {
        if let Some(showing) = self.showings(sample).next() {
            return (showing.start, true);
        }
        let time = interval(sample.pts, self.timescale);
        let distance = |edit: &&Edit| (edit.part.start - time).max(time - edit.part.end);
        let nearest = self.around(time).iter().min_by_key(distance);
        (nearest.map_or(time, |edit| edit.movie_time(time)), false)
    }
}
