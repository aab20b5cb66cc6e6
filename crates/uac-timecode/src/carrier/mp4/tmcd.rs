//! Reads and builds QuickTime's timecode track, whose samples are frame counts.

use super::Track;
use super::boxes::{Node, number, u32_at};
use crate::error::error;
use crate::{Error, Label, Rate};

const DROP_FRAME: u32 = 1;
const WRAPS_AT_24_HOURS: u32 = 2;
const MAY_BE_NEGATIVE: u32 = 4;
/// The first sample entry starts `ENTRY` bytes into `stsd`. The entry's child boxes start `ENTRY_SIZE` bytes
/// into the entry.
const ENTRY: usize = 8;
const ENTRY_SIZE: usize = 34;
const MOST_SAMPLES: usize = 1 << 20;

/// A `TimecodeTrack` holds what the `moov` box says about a `tmcd` track. The bytes of the track's
/// samples are not included, and have to be read from the file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TimecodeTrack {
    /// This number identifies the track within the movie.
    pub id: u32,
    /// The track counts at this rate, which may differ from the rate of the video.
    pub rate: Rate,
    /// This is true if the track is flagged as drop-frame at a rate that has no drop-frame count. The flag is
    /// then ignored.
    pub illegal_drop_frame: bool,
    /// This list holds the samples that the edit list does not skip. Most tracks have a single sample.
    pub samples: Vec<TimecodeSample>,
    may_be_negative: bool,
}

/// A `TimecodeSample` describes the run of frames that one sample of a timecode track covers. The sample
/// stores a frame count, and the labels of the run count up from that value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TimecodeSample {
    /// The four bytes of the sample's frame count lie at this offset in the file.
    pub offset: u64,
    /// The edit list cuts off this many frames at the start of the sample.
    pub skipped: u64,
    /// The sample covers this many frames after the skipped frames.
    pub frames: u64,
}

impl TimecodeTrack {
    pub(super) fn of(track: Track<'_>, video_rate: Option<(u64, u64)>) -> Result<Self, Error> {
        let damaged = || error!(Corrupt, "timecode track {} is damaged", track.id());
        let entry = track
            .table(b"stsd")
            .and_then(|table| table.data.get(ENTRY..ENTRY + 33))
            .ok_or_else(damaged)?;
        let [flags, timescale, duration] =
            [20, 24, 28].map(|offset| number(&entry[offset..offset + 4]) as u32);
        let mut rate = Rate::from_fraction(timescale, duration)
            .or_else(|error| rounded_rate(timescale, duration, video_rate).ok_or(error))?;
        // Besides the timescale and the frame duration, the sample entry states a whole number of frames a
        // second (`counted`). Some cameras round 29.97 down to 29, so `counted` is ignored if it differs from
        // the nominal value of `rate` by at most 1. A larger difference means that the timecode really counts
        // `counted` labels a second. For example, the timecode may count pairs of frames.
        let counted = u32::from(entry[32]);
        let nominal =
            if counted.abs_diff(rate.nominal()) > 1 && Rate::from_fraction(counted, 1).is_ok() {
                counted
            } else {
                rate.nominal()
            };
        let is_drop_frame = flags & DROP_FRAME != 0;
        if nominal != rate.nominal() || is_drop_frame && nominal.is_multiple_of(30) {
            let is_fractional = rate.is_fractional() || is_drop_frame;
            rate = Rate::from_fraction(nominal * 1000, 1000 + u32::from(is_fractional))?;
        }
        let rate = rate.with_drop_frame(is_drop_frame);

        let (numerator, denominator) = rate.fraction();
        let scale = u128::from(track.timescale().ok_or_else(damaged)?) * u128::from(denominator);
        let frames =
            |ticks: u64| ((u128::from(ticks) * u128::from(numerator) + scale / 2) / scale) as u64;
        let mut cut = frames(track.edits().find_map(|(_, start)| start).unwrap_or(0));
        let durations = track
            .durations()
            .flat_map(|(count, duration)| std::iter::repeat_n(duration, count as usize));
        let samples =
            sample_offsets(track)
                .zip(durations)
                .take(MOST_SAMPLES)
                .map(|(offset, duration)| {
                    let length = frames(duration).max(1);
                    let skipped = cut.min(length);
                    cut -= skipped;
                    TimecodeSample {
                        offset,
                        skipped,
                        frames: length - skipped,
                    }
                });
        Ok(Self {
            id: track.id(),
            rate,
            illegal_drop_frame: is_drop_frame && !rate.is_drop_frame(),
            samples: samples.filter(|sample| sample.frames > 0).collect(),
            may_be_negative: flags & MAY_BE_NEGATIVE != 0,
        })
    }

    /// Encodes the four fields of a `tmcd` sample entry that depend on `rate`: the flags, the timescale, the
    /// frame duration and the whole number of frames a second.
    #[doc(hidden)]
    pub fn description(rate: Rate) -> Vec<u8> {
        let flags = WRAPS_AT_24_HOURS | if rate.is_drop_frame() { DROP_FRAME } else { 0 };
        let fields = [flags, rate.fraction().0, rate.fraction().1].map(u32::to_be_bytes);
        [fields.as_flattened(), &[rate.nominal() as u8]].concat()
    }

    /// Returns the label of the frame that lies `frames` frames after the start of a timecode sample.
    /// `sample` holds the four bytes of that sample.
    pub fn label(&self, sample: [u8; 4], frames: u64) -> Label {
        let count = match self.may_be_negative {
            true => i64::from(i32::from_be_bytes(sample))
                .rem_euclid(Label::conventional_day(self.rate).into()) as u64,
            false => u32::from_be_bytes(sample).into(),
        };
        Label::from_count(count.saturating_add(frames), self.rate)
    }
}

/// Finds the rate of a track whose frame duration has been rounded to whole units of its timescale, as
/// happens when FFmpeg copies a track. The result is a rate whose exact frame duration rounds to
/// `duration`. If two rates fit, the video's rate is preferred.
fn rounded_rate(timescale: u32, duration: u32, video_rate: Option<(u64, u64)>) -> Option<Rate> {
    let fits = |rate: &Rate| {
        let (frames, seconds) = (u64::from(rate.fraction().0), u64::from(rate.fraction().1));
        (u64::from(timescale) * seconds).abs_diff(u64::from(duration) * frames) <= frames
    };
    (video_rate
        .into_iter()
        .chain([(timescale.into(), duration.into())]))
    .map(|(frames, seconds)| Rate::nearest(frames, seconds))
    .find(fits)
    .filter(|_| duration > 0)
}

fn sample_offsets(track: Track<'_>) -> impl Iterator<Item = u64> {
    let mut runs = track
        .table(b"stsc")
        .into_iter()
        .flat_map(|table| table.entries(12))
        .peekable();
    // A `tc64` sample has eight bytes, of which only the lower four are used.
    let size = if &track.format() == b"tc64" { 8 } else { 4 };
    let mut samples_in_chunk = 0;
    track
        .chunk_offsets()
        .zip(1..)
        .flat_map(move |(offset, chunk)| {
            while let Some(run) = runs.next_if(|run| number(&run[..4]) <= chunk) {
                samples_in_chunk = number(&run[4..8]);
            }
            (0..samples_in_chunk).map(move |sample| offset.saturating_add(size * (sample + 1) - 4))
        })
}

impl Label {
    /// Returns the label in a form that a `tmcd` track can store. A label in second 60 or later becomes the
    /// last ordinary label of the day. A label at more than 255 frames a second is converted to its base rate.
    #[must_use]
    pub fn for_tmcd(self) -> Self {
        let (held, rate) = (self.held(), self.rate());
        match rate.nominal() {
            ..256 => held,
            _ => Self::from_count(
                u64::from(held.index().0) / u64::from(rate.multiplier()),
                rate.at_base(),
            ),
        }
    }
}

pub(super) struct NewTrack<'a> {
    pub id: u32,
    pub rate: Rate,
    pub video: Track<'a>,
    /// This is the existing timecode track that is being replaced, if any. Its name, reel name and user data
    /// are copied to the new track.
    pub old: Option<Track<'a>>,
    pub movie_timescale: u32,
    /// The video is shown during this span, in `movie_timescale` units. If the span is `None`, the video's
    /// track header and edit list give the times.
    pub span: Option<std::ops::Range<u64>>,
    pub is_quicktime: bool,
}

impl NewTrack<'_> {
    /// Builds a track with a single sample that lasts as long as the video. The chunk offset is left at 0, for
    /// the caller to set.
    pub fn build(&self) -> Node {
        const UNITY: u32 = 0x1_0000;
        let words = |words: &[u32]| -> Vec<u8> {
            words.iter().flat_map(|word| word.to_be_bytes()).collect()
        };
        let full_box = |kind: &[u8; 4], fields: &[u32]| Node::leaf(kind, &[&words(fields)]);
        let (timescale, frame_duration) = self.rate.fraction();

        let header = self.video.0.get(&[b"tkhd"]);
        let created = header.and_then(|header| header.time_at(4, 4)).unwrap_or(0);
        let length = (self
            .span
            .as_ref()
            .map(|span| span.end)
            .or_else(|| header?.time_at(20, 28)))
        .unwrap_or(0);
        let empty_edit = (self.video.edits().next()).filter(|(_, start)| start.is_none());
        let delay = (self.span.as_ref().map(|span| span.start))
            .or(empty_edit.map(|(delay, _)| delay))
            .unwrap_or(0)
            .min(length);
        let ticks =
            u128::from(length - delay) * u128::from(timescale) / u128::from(self.movie_timescale);
        let frames = ((ticks + u128::from(frame_duration) / 2) / u128::from(frame_duration)).max(1);
        // A sample's duration has only 32 bits, so a longer duration is capped. The cap is about 20 hours at
        // 59.94 fps, and is shorter at higher fractional rates such as 119.88 fps.
        let ticks = u32::try_from(frames * u128::from(frame_duration)).unwrap_or(u32::MAX - 1);
        let is_wide = length.max(created) >= u32::MAX.into();
        let version = u32::from(is_wide) << 24;
        let time = |time: u64| time.to_be_bytes()[if is_wide { 0 } else { 4 }..].to_vec();
        let edit = |length: u64, start: u64| [time(length), time(start), words(&[UNITY])].concat();
        let edits = match delay {
            0 => [words(&[version, 1]), edit(length, 0)].concat(),
            _ => [
                words(&[version, 2]),
                edit(delay, u64::MAX),
                edit(length - delay, 0),
            ]
            .concat(),
        };

        let old_entry = self
            .old
            .and_then(|old| old.table(b"stsd"))
            .and_then(|table| {
                table
                    .data
                    .get(ENTRY + ENTRY_SIZE..ENTRY + u32_at(&table.data, ENTRY)? as usize)
            });
        let entry = Node::leaf(
            b"tmcd",
            &[
                &words(&[0, 1, 0]),
                &TimecodeTrack::description(self.rate),
                &[0],
                old_entry.unwrap_or_default(),
            ],
        );
        let tables = [
            Node::leaf(b"stsd", &[&words(&[0, 1]), &entry.to_bytes()]),
            full_box(b"stts", &[0, 1, 1, ticks]),
            full_box(b"stsc", &[0, 1, 1, 1, 1]),
            full_box(b"stsz", &[0, 4, 1]),
            full_box(b"stco", &[0, 1, 0]),
        ];
        let this_file = full_box(b"url ", &[1]).to_bytes();
        let references = Node::container(
            b"dinf",
            [Node::leaf(b"dref", &[&words(&[0, 1]), &this_file])],
        );
        let information = Node::container(
            b"minf",
            [
                self.media_header(),
                references,
                Node::container(b"stbl", tables),
            ],
        );

        let kept = |path: &[&[u8; 4]]| self.old.and_then(|old| old.0.get(path)).cloned();
        let handler = kept(&[b"mdia", b"hdlr"]).unwrap_or_else(|| match self.is_quicktime {
            true => Node::leaf(b"hdlr", &[&[0; 4], b"mhlrtmcd", &[0; 12], b"\x08Timecode"]),
            false => Node::leaf(b"hdlr", &[&[0; 8], b"tmcd", &[0; 12], b"Timecode\0"]),
        });
        const LANGUAGE_UNDETERMINED: u32 = 0x55C4_0000;
        let times = [time(created), time(created)].concat();
        let media = [
            Node::leaf(
                b"mdhd",
                &[
                    &words(&[version]),
                    &times,
                    &words(&[timescale]),
                    &time(ticks.into()),
                    &words(&[LANGUAGE_UNDETERMINED]),
                ],
            ),
            handler,
            information,
        ];
        const ENABLED_IN_MOVIE: u32 = 3;
        let head = [
            words(&[version | ENABLED_IN_MOVIE]),
            times,
            words(&[self.id, 0]),
            time(length),
            words(&[0; 4]),
        ];
        let matrix_and_size = [UNITY, 0, 0, 0, UNITY, 0, 0, 0, 0x4000_0000, 0, 0];
        let boxes = [
            Node::leaf(b"tkhd", &[&head.concat(), &words(&matrix_and_size)]),
            Node::container(b"edts", [Node::leaf(b"elst", &[&edits])]),
            Node::container(b"mdia", media),
        ];
        Node::container(
            b"trak",
            boxes
                .into_iter()
                .chain(kept(&[b"udta"]))
                .chain(kept(&[b"meta"])),
        )
    }

    fn media_header(&self) -> Node {
        if !self.is_quicktime {
            return Node::leaf(b"nmhd", &[&[0; 4]]);
        }
        // `gmin` selects the copy graphics mode. `tcmi` asks for white 12-point text on black, in the default font.
        let information = Node::leaf(
            b"gmin",
            &[&[0, 0, 0, 0, 0, 0x40, 0x80, 0, 0x80, 0, 0x80, 0, 0, 0, 0, 0]],
        );
        let text = Node::leaf(b"tcmi", &[&[0; 8], &[0, 12, 0, 0], &[0xFF; 6], &[0; 7]]);
        Node::container(b"gmhd", [information, Node::container(b"tmcd", [text])])
    }
}
