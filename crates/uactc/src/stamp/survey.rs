//! What a file says of its own rate and start.

use std::io::Read;
use std::ops::ControlFlow;
use std::path::Path;

use anyhow::{Context, Result};
use uac_timecode::h26x::{Codec, CodedStream};
use uac_timecode::{FrameRecord, Interval, Label, LocalOffset, UtcTime};

use super::plan::StartOptions;
use crate::files::Input;
use crate::media::mp4::Mp4File;
use crate::media::{CodedFrame, demux, raw};

/// Enough to hold the first frame shown, and to measure a rate.
const FRAMES: usize = 80;
/// The last of those may lack neighbours that are still to be decoded.
const UNSETTLED: usize = 16;
const JITTER: Interval = Interval::from_millis(2);

#[derive(Clone, Debug, Default)]
pub struct Survey {
    /// Frames a second, as numerator and denominator; the mean if it varies.
    pub frame_rate: Option<(u64, u64)>,
    pub is_variable: bool,
    pub creation_time: Option<UtcTime>,
    /// Of the first frame shown.
    pub timecode: Option<Label>,
    /// The offset that an earlier stamping gave it.
    pub offset: Option<LocalOffset>,
    pub first_pts: Option<Interval>,
}

fn offset_of(record: FrameRecord) -> Option<LocalOffset> {
    Some(record.dating?.local)
}

/// The first frames of a stream.
#[derive(Default)]
pub struct Opening(Vec<CodedFrame>);

impl Opening {
    pub fn push(&mut self, frames: impl IntoIterator<Item = CodedFrame>) -> ControlFlow<()> {
        self.0.extend(frames);
        if self.0.len() < FRAMES {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    }

    pub fn survey(self) -> Result<Survey> {
        let mut frames = self.0;
        let stated = frames
            .iter()
            .find_map(|frame| frame.frame_rate)
            .map(|(numerator, denominator)| (numerator.into(), denominator.into()));
        let is_cut_off = frames.len() >= FRAMES;
        frames.sort_by_key(|frame| (frame.pts.is_none(), frame.pts, frame.picture.order));
        let first = frames
            .first()
            .context("it has no H.264 or H.265 video, which alone can carry SEI")?;

        let mut times: Vec<Interval> = frames.iter().filter_map(|frame| frame.pts).collect();
        times.truncate(
            times
                .len()
                .saturating_sub(if is_cut_off { UNSETTLED } else { 0 }),
        );
        let steps = || times.windows(2).map(|pair| pair[1] - pair[0]);
        let mean = (times.first().zip(times.last())).map(|(first, last)| {
            (
                (times.len() as u64 - 1) * 1_000_000_000,
                (*last - *first).nanos() as u64,
            )
        });
        let mut sorted: Vec<Interval> = steps().collect();
        sorted.sort();
        // A stream's own rate is exact, where timestamps are rounded; but it may be a mere clock.
        let is_borne_out = |(numerator, denominator): &(u64, u64)| {
            let frame =
                Interval::from_nanos((denominator * 1_000_000_000 / numerator.max(&1)) as i64);
            sorted
                .get(sorted.len() / 2)
                .is_none_or(|median| (*median - frame).abs() < JITTER)
        };
        Ok(Survey {
            frame_rate: stated
                .filter(is_borne_out)
                .or(mean.filter(|(frames, time)| *frames > 0 && *time > 0)),
            is_variable: (sorted.first().zip(sorted.last()))
                .is_some_and(|(least, most)| *most - *least > JITTER),
            creation_time: None,
            timecode: first.label(),
            offset: first.record().and_then(offset_of),
            first_pts: first.pts,
        })
    }
}

impl Survey {
    pub fn of_mp4(file: &mut Mp4File) -> Result<Self> {
        let rate = file
            .movie
            .video()
            .context("it has no video track")?
            .frame_rate();
        let track = file.movie.timecode_tracks().flatten().next();
        let in_track = track.and_then(|track| file.first_label(&track).ok()?);
        let record = file
            .movie
            .record()
            .and_then(Result::ok)
            .filter(|record| Some(record.label.held()) == in_track);
        Ok(Self {
            frame_rate: rate.map(|(rate, _)| rate),
            is_variable: rate.is_some_and(|(_, is_constant)| !is_constant),
            creation_time: file.movie.creation_time(),
            // The track cannot hold second 60, and may have been changed since the record was made.
            timecode: record.map(|record| record.label).or(in_track),
            offset: record.and_then(offset_of),
            first_pts: None,
        })
    }

    /// Fills in from the video what the index lacks: a fragmented file's rate, and timecode in SEI.
    pub fn or_of_frames(self, path: &Path, file: &Mp4File, options: &StartOptions) -> Result<Self> {
        let is_lacking =
            self.frame_rate.is_none() || self.timecode.is_none() && options.wants_own_timecode();
        if !is_lacking || !file.has_h26x() {
            return Ok(self);
        }
        let other = Self::of_frames(path, "qtdemux")?;
        Ok(Self {
            frame_rate: self.frame_rate.or(other.frame_rate),
            timecode: self.timecode.or(other.timecode),
            ..self
        })
    }

    /// From the video itself, through one of GStreamer's demuxers.
    pub fn of_frames(path: &Path, demuxer: &str) -> Result<Self> {
        let mut opening = Opening::default();
        demux::for_each_coded_frame(path, demuxer, |frame| Ok(opening.push([frame])))?;
        opening.survey()
    }

    pub fn of_matroska(path: &Path) -> Result<Self> {
        check_matroska_is_whole(path)?;
        Ok(Self {
            creation_time: matroska_date(path)?,
            ..Self::of_frames(path, "matroskademux")?
        })
    }

    pub fn of_raw(path: &Path, codec: Codec) -> Result<Self> {
        let (mut opening, mut stream) = (Opening::default(), CodedStream::new(codec));
        raw::for_each_access_unit(&mut Input::open(path)?.bytes, codec, |unit| {
            Ok(opening.push(CodedFrame::all_in(unit, &mut stream, None, None)))
        })?;
        opening.survey()
    }
}

/// `matroskademux` ends a file that is cut short as if it were whole.
fn check_matroska_is_whole(path: &Path) -> Result<()> {
    const SEGMENT_WITH_8_BYTE_SIZE: [u8; 5] = [0x18, 0x53, 0x80, 0x67, 0x01];
    const UNKNOWN: u64 = (1 << 56) - 1;
    let mut head = Vec::new();
    std::fs::File::open(path)?
        .take(128)
        .read_to_end(&mut head)?;
    let size = head
        .windows(12)
        .find_map(|bytes| bytes.strip_prefix(&SEGMENT_WITH_8_BYTE_SIZE));
    let size = size
        .into_iter()
        .flatten()
        .fold(0, |size, byte| size << 8 | u64::from(*byte));
    anyhow::ensure!(
        size == UNKNOWN || size <= std::fs::metadata(path)?.len(),
        "it is cut short"
    );
    Ok(())
}

/// The DateUTC element, which `matroskademux` keeps to itself. It is in the first few kilobytes.
fn matroska_date(path: &Path) -> Result<Option<UtcTime>> {
    const ID_AND_SIZE: [u8; 3] = [0x44, 0x61, 0x88];
    const CLUSTER: [u8; 4] = [0x1F, 0x43, 0xB6, 0x75];
    const NANOS_FROM_1970_TO_2001: i64 = 978_307_200_000_000_000;
    let mut head = Vec::new();
    std::fs::File::open(path)?
        .take(1 << 14)
        .read_to_end(&mut head)?;
    let before_the_media = head
        .windows(11)
        .take_while(|window| !window.starts_with(&CLUSTER));
    let nanos = before_the_media
        .filter_map(|window| window.strip_prefix(&ID_AND_SIZE)?.try_into().ok())
        .map(i64::from_be_bytes)
        .next();
    // Zero is Matroska's own placeholder.
    let time = nanos
        .filter(|nanos| *nanos != 0)
        .and_then(|nanos| nanos.checked_add(NANOS_FROM_1970_TO_2001));
    Ok(time
        .map(UtcTime::from_unix_nanos)
        .filter(|time| time.day().is_ok()))
}
