//! All that a file says about time, each item with where it came from.

mod dates;
mod record;
mod timecode;

pub use dates::{ClockReading, DateClaim, DateSource, Dates};
pub use record::{FileRecord, Mark, Stage};
pub use timecode::Timecode;
use uac_timecode::{CodeWord, FrameRecord, Interval, Rate};

use crate::listing::Carrier;
use crate::rules::frame_rate::FrameRate;
use crate::sound::LtcStart;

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
