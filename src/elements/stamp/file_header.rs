//! Implements `time-source=file`, which labels the frames by counting on from the start timecode in the
//! file's header.
//!
//! Demuxers do not pass a header's timecode on, so the stamper opens the file and reads it as `uactc` does.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use uac_media::account::Account;
use uac_media::input::Input;
use uac_media::rules::label_rate::frames_after;
use uac_media::rules::tolerances::CONTAINER_ROUNDING;
use uac_media::scan::Survey;
use uac_media::stamping::Labels;
use uac_timecode::{FrameNumber, Interval, LeapTable, Rate};

use super::anchor::{Anchor, BufferTimes};
use super::start_time::{TimedBuffer, UNKNOWN_PICTURE, before_encoding};
use super::upstream::Relayed;
use crate::base::bad_setting;
use crate::base::timestamps::{self, interval};
use crate::elements::clocked::NoTime;

const WAY_OUT: &str = "give each file a stamper of its own behind filesrc, or use start-time";

/// Says whether a frame's time within the file is given by the buffer's stream time or by its timestamp.
/// Which of the two stays right after a seek depends on the demuxer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum FileTime {
    StreamTime,
    Timestamp,
}

#[derive(Debug)]
pub struct FileHeader {
    labels: Labels,
    file_time: FileTime,
    /// The first frame shown has this time in the file.
    first_frame: Interval,
    /// The file's first frame is this much shorter than a whole frame, because its start has been cut off.
    shortfall: Interval,
    frames_in_segment: u32,
    /// The stamper should show these warnings to the user when the file starts.
    pub warnings: Vec<String>,
}

fn refusal(cause: impl Display) -> gst::ErrorMessage {
    bad_setting(format_args!("time-source=file: {cause}"))
}

/// Returns the path of the file from which the stream with this identifier comes.
fn path_of(uri: Option<&str>, stream_id: &str) -> Result<PathBuf, gst::ErrorMessage> {
    let uri = uri.ok_or_else(|| refusal(format_args!("upstream names no file: {WAY_OUT}")))?;
    let path = glib::filename_from_uri(uri)
        .ok()
        .map(|(path, _)| path)
        .filter(|path| path.is_file());
    let path = path.ok_or_else(|| {
        refusal(format_args!(
            "{uri} is no regular file on this host: {WAY_OUT}"
        ))
    })?;
    // Check that the video really comes from this file. Downstream of `concat` or a selector, the URI query
    // may have been answered by a source that is not playing. A source element begins each stream ID with
    // the SHA-256 of its URI, so the stream ID shows which file is playing.
    let checksum = glib::compute_checksum_for_string(glib::ChecksumType::Sha256, uri);
    if !checksum.is_some_and(|checksum| stream_id.starts_with(checksum.as_str())) {
        return Err(refusal(format_args!(
            "upstream names {}, but the video does not come straight from that file: {WAY_OUT}",
            path.display()
        )));
    }
    Ok(path)
}

impl FileHeader {
    /// Reads the header of the file that upstream names. `rate` is the `rate` property.
    pub fn open(
        uri: Option<&str>,
        stream_id: &str,
        rate: Option<Rate>,
        leaps: &LeapTable,
    ) -> Result<Self, gst::ErrorMessage> {
        let path = path_of(uri, stream_id)?;
        let (survey, mut warnings) = (Survey::new(leaps.clone(), rate), Vec::new());
        let account =
            Input::open(&path).and_then(|mut input| survey.account(&mut input, &mut warnings));
        let account =
            account.map_err(|cause| refusal(format_args!("{}: {cause:#}", path.display())))?;
        let header = Self::of(&account, warnings, &path, leaps)?;
        if let Some(rate) = rate.filter(|rate| rate.fraction() != header.rate().fraction()) {
            return Err(refusal(format_args!(
                "the header of {} counts at {}, and not at rate={rate}: unset rate",
                path.display(),
                header.rate()
            )));
        }
        Ok(header)
    }

    fn of(
        account: &Account,
        mut warnings: Vec<String>,
        path: &Path,
        leaps: &LeapTable,
    ) -> Result<Self, gst::ErrorMessage> {
        let name = path.display();
        let timecode = account.header_timecode().ok_or_else(|| refusal(format_args!(
            "{name} has no timecode in its header: give it one with uactc stamp, set start-time instead, or use time-source=upstream for timecode in its frames")))?;
        warnings.extend(account.dissent().map(|text| format!("{text}; the labels follow the header, and time-source=upstream would follow the frames")));
        let first_pts = account.first_pts.unwrap_or_default();
        let (file_time, first_frame) = match account.container {
            "Matroska" | "FLV" => (FileTime::Timestamp, first_pts),
            // `mxfdemux` gives stream time zero to the first frame that is shown, even if another frame is
            // stored before it.
            "MXF" => (FileTime::StreamTime, Interval::ZERO),
            _ => (FileTime::StreamTime, first_pts),
        };
        let shortfall = account
            .frame_rate
            .and_then(|rate| account.first_frames.shortfall(rate.fields(2)));
        Ok(Self {
            labels: Labels::of(timecode, leaps)
                .map_err(|cause| refusal(format_args!("{name}: {cause:#}")))?,
            file_time,
            first_frame,
            shortfall: shortfall.unwrap_or_default(),
            frames_in_segment: 0,
            warnings: warnings
                .into_iter()
                .map(|text| format!("{name}: {text}"))
                .collect(),
        })
    }

    pub fn rate(&self) -> Rate {
        self.labels.rate()
    }

    pub fn start_segment(&mut self) {
        self.frames_in_segment = 0;
    }

    /// Returns the buffer's label according to the file's header, advanced by `offset` frames.
    pub fn label(&mut self, timed: TimedBuffer<'_>, offset: i64) -> Result<Relayed, NoTime> {
        let (shift, frames_before) = (timed.path.encoder_shift, self.frames_in_segment);
        self.frames_in_segment = frames_before.saturating_add(1);
        if matches!(self.file_time, FileTime::Timestamp) && timed.path.is_encoder_shift_in_doubt {
            return Err("an encoder upstream has moved its timestamp by an unknown amount; to label every frame, stamp before the encoder".into());
        }
        let segment = before_encoding(timed.segment, shift);
        let times = BufferTimes::of(&timed, frames_before, |time| match self.file_time {
            FileTime::StreamTime => timestamps::stream_time(&segment, time.saturating_sub(shift)),
            FileTime::Timestamp => Some(interval(time) - interval(shift)),
        });
        // The anchor serves only to measure how long after `stream_time` a picture begins. The anchor's frame
        // number is not used, so any value will do.
        let anchor = Anchor {
            stream_time: self.first_frame - self.shortfall,
            frame: FrameNumber(0),
            rate: self.rate(),
            hidden_cut: None,
        };
        let times = times.ok_or("it has no stream time")?;
        // If the start of the file's first frame has been cut off, the frame's timestamp is later than `anchor`.
        // The frame must still get the header's first label, so `elapsed` stays zero for that frame.
        let is_short_first_frame = self.shortfall > Interval::ZERO
            && (times.timestamp - self.first_frame).abs() <= CONTAINER_ROUNDING;
        let mut elapsed = Interval::ZERO;
        if !is_short_first_frame {
            let placed = anchor.place(times, timed.format.timecode_rate(), timed.path);
            elapsed = placed.ok_or(UNKNOWN_PICTURE)?;
        }
        let mut count = frames_after(elapsed, self.rate());
        // If the video is so fast that several pictures share each label, the count is rounded down and not
        // to the nearest label. Otherwise a picture could get a label whose time has not begun yet.
        let picture = timed.format.frame_duration().map(interval);
        if picture.is_some_and(|picture| picture + picture < self.rate().duration(1))
            && elapsed > Interval::ZERO
        {
            count = self.rate().whole_frames(elapsed + CONTAINER_ROUNDING) as i64;
        }
        let record = self
            .labels
            .nth(count)
            .map_err(|cause| NoTime::Because(cause.to_string()))?;
        Ok(match record.frame(false) {
            Some(number) => Relayed::Aligned(self.labels.timeline.frame(number + offset)?),
            None => Relayed::Undated(record.label.plus(offset)),
        })
    }
}
