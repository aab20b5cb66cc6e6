//! Defines a file's *account*: all that the file says about time, such as its timecodes, recording dates,
//! frame rate and length, together with the source of each item.

mod carrier;
mod dates;
mod first_frames;
mod record;
mod timecode;

pub use carrier::Carrier;
pub use dates::{ClockReading, DateClaim, DateSource, Dates};
pub use first_frames::FirstFrames;
pub use record::{FileRecord, Mark, Stage};
pub use timecode::Timecode;
use uac_timecode::{BindingCode, CodeWord, FrameRecord, Interval, Label, Rate, Reading};

use crate::rules::frame_rate::FrameRate;

/// Describes where the LTC in a file's sound starts. The LTC starts with the first run of consecutive
/// code words that the LTC receiver accepted.
#[derive(Clone, Copy, Debug)]
pub struct LtcStart {
    /// This is the timecode of the run's first code word. One word cannot show the rate and the full date, so
    /// they are filled in from the words that follow it.
    pub reading: Reading,
    /// The first word starts this long after the first frame shown.
    pub delay: Interval,
    /// This many code words were discarded as damaged or unconfirmed, before the run or near its start.
    pub dropped: u64,
    /// This is set only if the LTC jumps soon after it starts. The code words before and after the jump then
    /// imply different labels for the file's first frame, and this is the label that the most words imply.
    pub majority_after_jump: Option<Label>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PictureSize {
    pub width: u32,
    pub height: u32,
}

impl PictureSize {
    pub(crate) fn new(width: u64, height: u64) -> Option<Self> {
        let (width, height) = (width.try_into().ok()?, height.try_into().ok()?);
        (width > 0 && height > 0).then_some(Self { width, height })
    }
}

/// Describes one track of sound. A field is zero if the file's headers do not state it.
#[derive(Clone, Copy, Debug, Default)]
pub struct SoundTrack {
    pub channels: u32,
    pub sample_rate: u32,
}

#[derive(Clone, Debug, Default)]
pub struct Account {
    pub container: &'static str,
    /// This is the frame rate of the main video. If the rate varies, this is the rate to which the camera
    /// was probably set, or else the mean.
    pub frame_rate: Option<FrameRate>,
    pub is_variable: bool,
    /// This is the audio sample rate. It is set only for an audio-only file, because the start of such a file
    /// is timed to the sample and not just to the frame.
    pub sample_rate: Option<u32>,
    pub frames: Option<u64>,
    pub duration: Option<Interval>,
    /// The first frame is shown at this time on the file's own timeline.
    pub first_pts: Option<Interval>,
    pub first_frames: FirstFrames,
    pub reel: Option<String>,
    /// This lists the start of each timecode in the file, with the main timecode first.
    pub timecodes: Vec<Timecode>,
    /// A Broadcast WAV file states its start as a time since midnight, and not as a label. This is that time.
    /// A timecode rate is needed to turn it into a label.
    pub since_midnight: Option<Interval>,
    /// If we have stamped the file before, this is the metadata that we stored in it then. The metadata may
    /// no longer agree with the file's timecode.
    pub record: Option<FileRecord>,
    pub dates: Dates,
    /// This describes the start of the LTC in the file's sound. Only a scan with `Purpose::LtcStart` sets it.
    pub ltc: Option<LtcStart>,
    pub is_cut_short: bool,
    pub has_video: bool,
    pub picture_size: Option<PictureSize>,
    pub sound_tracks: Vec<SoundTrack>,
    /// This is the binding code in the file's existing timecode. A binding code is a number in the binary
    /// groups that identifies the timecode's source, such as a camera.
    pub binding: Option<BindingCode>,
    /// This says whether the file has a C2PA manifest, whose signature covers the bytes that we change.
    pub has_content_credentials: bool,
}

impl Account {
    pub fn timecode(&self) -> Option<&Timecode> {
        self.timecodes.first()
    }

    /// Returns the timecode that the container's header states.
    pub fn header_timecode(&self) -> Option<&Timecode> {
        self.timecodes.iter().find(|own| own.carrier.is_in_header())
    }

    /// Returns the dated timecode that `uactimecodestamp` or `uactc` has put in the frames, as SEI or as
    /// ATC.
    pub fn dated_frames(&self) -> Option<&Timecode> {
        self.timecodes
            .iter()
            .find(|own| own.is_dated_sei() || own.is_dated_atc())
    }

    /// Compares the timecode in the file's header with the dated timecode that we put in the frames. Returns
    /// both timecodes, with the header's first, if they disagree about the first label, the date or the UTC
    /// offset.
    pub fn contradiction(&self) -> Option<(&Timecode, &Timecode)> {
        let (header, frames) = (self.header_timecode()?, self.dated_frames()?);
        let is_another_day =
            header.day.is_some() && (header.day, header.local) != (frames.day, frames.local);
        (!header.agrees_with(frames.label) || is_another_day).then_some((header, frames))
    }

    /// Returns the most reliable start timecode, which is normally the main timecode. However, if we have
    /// stamped the frames with dated timecode and the file's header contradicts it, the timecode in the
    /// frames is returned.
    pub fn truest_timecode(&self) -> Option<&Timecode> {
        match self.contradiction() {
            Some((_, frames)) => Some(frames),
            None => self.timecode(),
        }
    }

    /// Returns the text of a warning if the header contradicts the dated timecode that we put in the
    /// frames.
    pub fn dissent(&self) -> Option<String> {
        let (header, frames) = self.contradiction()?;
        let start =
            |timecode: &Timecode| match timecode.day.filter(|_| header.agrees_with(frames.label)) {
                Some(day) => format!("{day} {}", timecode.label),
                None => timecode.label.to_string(),
            };
        Some(format!(
            "its {} timecode starts on {} and its frames on {}, as after a cut or a muxer that ignores them",
            header.carrier.name(),
            start(header),
            start(frames)
        ))
    }

    pub fn mark(&self) -> Mark {
        self.record.map_or(Mark::NONE, |record| record.mark)
    }

    /// Returns the timecodes that start on a different label from the main timecode.
    pub fn others(&self) -> impl Iterator<Item = &Timecode> {
        let differs = |other: &&Timecode| {
            self.timecode()
                .is_some_and(|main| !main.agrees_with(other.label))
        };
        self.timecodes.iter().filter(differs)
    }

    /// Returns the start that the file had before it was first stamped. For a file that was never stamped,
    /// returns the present start.
    pub fn original_start(&self) -> Option<FrameRecord> {
        let own = self.timecode();
        // A `FileRecord` is the metadata that we store in a file when we stamp it. The record tells us the original
        // start in two cases. In the first case, the record has its optional tail, which stores that start in
        // `former`. In the second case, the main timecode is in SEI. We write the tail in SEI only if the file
        // already had timecode, so a missing tail there means that the file originally had no timecode.
        let is_told = |record: &FileRecord| {
            record.has_tail || own.is_some_and(|own| own.carrier == Carrier::Sei)
        };
        match self.record.filter(is_told) {
            Some(record) => record.former,
            None => own.map(|own| FrameRecord {
                label: own.label,
                word: CodeWord::from_label(own.label),
                dating: own.dating,
            }),
        }
    }

    /// Returns the timecode rate that is nearest to the video's frame rate.
    pub fn label_rate(&self) -> Option<Rate> {
        Some(self.frame_rate?.nearest_timecode_rate().0)
    }

    /// Returns the length of the file in frames at `rate`.
    pub fn length_at(&self, rate: Rate) -> Option<u64> {
        let by_time = rate.nearest_frames(self.duration?).max(1) as u64;
        // A muxer may stretch the first or the last frame. So if the number of frames in the file differs
        // by one from the number that its duration implies, use the number of frames in the file.
        Some(
            self.frames
                .filter(|frames| {
                    frames.abs_diff(by_time) == 1
                        && self
                            .label_rate()
                            .is_some_and(|own| own.nominal() == rate.nominal())
                })
                .unwrap_or(by_time),
        )
    }

    /// Puts the main timecode first. That is normally the container's timecode, because editors use it.
    ///
    /// There are two exceptions. If both the header and the SEI have dated timecode and the two disagree,
    /// the SEI comes first. We never write such a file, so another tool must have trimmed the video and
    /// copied the header unchanged. Otherwise, a timecode that agrees with the container's and also has a
    /// date comes first, because it gives more information.
    pub(crate) fn rank_timecodes(&mut self) {
        self.timecodes
            .sort_by_key(|timecode| timecode.carrier.rank());
        let is_fuller =
            |other: &Timecode| other.day.is_some() && self.timecodes[0].agrees_with(other.label);
        let is_truer = |other: &Timecode| {
            other.is_dated_sei()
                && self.timecodes[0].dating.is_some()
                && !self.timecodes[0].agrees_with(other.label)
        };
        let place = self.timecodes.iter().position(is_truer);
        if let Some(place) = place.or_else(|| self.timecodes.iter().position(is_fuller)) {
            self.timecodes[..=place].rotate_right(1);
        }
    }
}
