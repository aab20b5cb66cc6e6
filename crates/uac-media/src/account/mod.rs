//! All that a file says about time, each item with where it came from.

mod carrier;
mod dates;
mod record;
mod timecode;

pub use carrier::Carrier;
pub use dates::{ClockReading, DateClaim, DateSource, Dates};
pub use record::{FileRecord, Mark, Stage};
pub use timecode::Timecode;
use uac_timecode::{BindingCode, CodeWord, FrameRecord, Interval, Label, Rate, Reading};

use crate::rules::frame_rate::FrameRate;

/// Describes the first confirmed run of LTC in a file's sound.
#[derive(Clone, Copy, Debug)]
pub struct LtcStart {
    /// This is the first word, with the rate and the date that the next words show.
    pub reading: Reading,
    /// The first word starts this long after the first frame shown.
    pub delay: Interval,
    /// This many words were dropped before the run or in its first words.
    pub dropped: u64,
    /// If the LTC jumps soon after, this is the first frame's label according to most of the words.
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
    /// The main video's; the mean, if it varies.
    pub frame_rate: Option<FrameRate>,
    pub is_variable: bool,
    /// Set for a file that is sound alone, and so is timed to the sample.
    pub sample_rate: Option<u32>,
    pub frames: Option<u64>,
    pub duration: Option<Interval>,
    /// When the first frame is shown, in the file's own time.
    pub first_pts: Option<Interval>,
    pub reel: Option<String>,
    /// The one that speaks for the file comes first.
    pub timecodes: Vec<Timecode>,
    /// The start of a Broadcast WAV, which needs a rate to become a label.
    pub since_midnight: Option<Interval>,
    /// What an earlier stamping left, whether or not it still agrees with the timecode.
    pub record: Option<FileRecord>,
    pub dates: Dates,
    /// Only a scan that looks for it finds it.
    pub ltc: Option<LtcStart>,
    pub is_cut_short: bool,
    pub has_video: bool,
    pub picture_size: Option<PictureSize>,
    pub sound_tracks: Vec<SoundTrack>,
    /// This is the binding code that the file's dated timecode has now.
    pub binding: Option<BindingCode>,
    /// This says whether the file has a C2PA manifest, whose signature covers the bytes that we change.
    pub has_content_credentials: bool,
}

impl Account {
    pub fn timecode(&self) -> Option<&Timecode> {
        self.timecodes.first()
    }

    /// Our dated timecode in the frames, where the header says otherwise.
    pub fn dissenting_frames(&self) -> Option<&Timecode> {
        self.others().find(|other| other.is_dated_sei())
    }

    pub fn mark(&self) -> Mark {
        self.record.map_or(Mark::NONE, |record| record.mark)
    }

    /// The timecodes that start on another label than the main one.
    pub fn others(&self) -> impl Iterator<Item = &Timecode> {
        let differs = |other: &&Timecode| {
            self.timecode()
                .is_some_and(|main| !main.agrees_with(other.label))
        };
        self.timecodes.iter().filter(differs)
    }

    /// The start that it had before it was first stamped: for a file that never was, its own.
    pub fn original_start(&self) -> Option<FrameRecord> {
        let own = self.timecode();
        // Frames have a tail only where there is something to say.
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

    /// The timecode rate that is nearest to the video's.
    pub fn label_rate(&self) -> Option<Rate> {
        Some(self.frame_rate?.nearest_timecode_rate().0)
    }

    /// How many frames at `rate` it lasts.
    pub fn length_at(&self, rate: Rate) -> Option<u64> {
        let by_time = rate.nearest_frames(self.duration?).max(1) as u64;
        // A muxer may stretch the first or the last frame.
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

    /// Editors go by the container's timecode. Where another agrees with it and has a date, that
    /// one says more. We never leave a dated header beside frames that say otherwise, so such a
    /// header has been copied into a cut.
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
