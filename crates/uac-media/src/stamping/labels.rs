//! Works out the label, the code word and the date (together a `FrameRecord`) to write for each frame of a
//! file.

use anyhow::Result;
use uac_timecode::{
    BinaryGroups, BindingCode, CodeWord, Dating, Frame, FrameRecord, Interval, Label, LeapTable,
    Multiplex, Rate, Timeline, Zone,
};

use crate::account::{FileRecord, Mark, Timecode};
use crate::rules::label_rate::frames_after;

#[derive(Clone, Copy, Debug)]
pub enum First {
    Dated(Frame),
    /// The timecode has no date, and so names no instant.
    Plain(Label),
}

impl First {
    pub fn label(self) -> Label {
        match self {
            Self::Dated(frame) => frame.label,
            Self::Plain(label) => label,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Labels {
    pub timeline: Timeline,
    pub first: First,
    /// An audio file may start part of the way through a timecode frame. This is the time from the start of
    /// that frame to the file's first sample.
    pub lead: Interval,
    /// This lists the places where the labels jump, if the file's existing timecode is kept. Each entry
    /// holds the number of frames before the jump, and the first label after the jump. The frames after a
    /// jump get no date.
    pub breaks: Vec<(i64, Label)>,
    pub binding: BindingCode,
    /// This is the start timecode that the file had before it was first stamped. The field has the same
    /// meaning as `former` in [`FileRecord`].
    pub former: Option<FrameRecord>,
    pub mark: Mark,
    /// This is true if the labels come from the file's existing timecode, with only a date added or a shift
    /// applied. If this is true and the rate is unchanged, an existing `tmcd` track keeps its sample
    /// description. The track's frame count is then also not wrapped if it runs past 24 hours.
    pub keeps_own: bool,
}

impl Labels {
    /// Makes the `Labels` for a file's frames from `timecode`, the timecode that the file already has.
    pub fn of(timecode: &Timecode, leaps: &LeapTable) -> Result<Self> {
        let zone = Zone::listed(timecode.local.unwrap_or_default(), Vec::new());
        let mut timeline = Timeline::new(timecode.label.rate(), zone, timecode.leaps(leaps));
        let first = match timecode.frame {
            Some(number) => First::Dated(timeline.frame(number)?),
            None => First::Plain(timecode.label),
        };
        Ok(Self {
            timeline,
            first,
            lead: timecode.lead,
            breaks: timecode.breaks.clone(),
            binding: BindingCode::default(),
            former: None,
            mark: Mark::NONE,
            keeps_own: true,
        })
    }

    pub fn rate(&self) -> Rate {
        self.timeline.rate()
    }

    /// Returns the timecode of the frame that is shown `elapsed` after the first frame.
    pub fn record(&mut self, elapsed: Interval) -> Result<FrameRecord> {
        self.nth(frames_after(elapsed, self.rate()))
    }

    /// Returns the `FrameRecord` of a frame that lies `count` frames after the first frame. `count` is
    /// measured at the rate of the labels.
    pub fn nth(&mut self, count: i64) -> Result<FrameRecord> {
        let passed = self.breaks.partition_point(|(before, _)| *before <= count);
        let label = match (self.breaks[..passed].last(), self.first) {
            (Some((before, label)), _) => label.plus(count - before),
            (None, First::Plain(label)) => label.plus(count),
            (None, First::Dated(first)) => {
                let frame = self.timeline.frame(first.number + count)?;
                let groups = BinaryGroups::St262 {
                    binding: self.binding,
                    application: None,
                };
                return Ok(FrameRecord {
                    label: frame.label,
                    word: CodeWord::for_frame(&frame, groups)?,
                    dating: Some(Dating::of(&frame, self.timeline.leaps())),
                });
            }
        };
        Ok(FrameRecord {
            label,
            word: CodeWord::from_label(label),
            dating: None,
        })
    }

    pub fn file_record(&mut self) -> Result<FileRecord> {
        let mut first = self.nth(0)?;
        // A file's header stores only the first frame's code word, so that word has to include the binding code.
        // The binding code identifies the timecode's source. Normally a word has the binding code only if it
        // carries the UTC offset, but the first frame's word may carry something else, such as the date. Replace
        // the word's binary groups with groups that hold the offset and the binding code.
        if let First::Dated(frame) = self.first
            && first.dating.is_some()
            && self.binding != BindingCode::default()
        {
            let groups =
                Multiplex::Offset(frame.local, self.binding).binary_groups(frame.label, frame.uac);
            first.word = with_binary_groups(first.word, groups);
        }
        Ok(FileRecord {
            first,
            former: self.former,
            mark: self.mark,
            has_tail: true,
        })
    }
}

/// Returns `word` with its binary groups replaced by `groups`. Each binary group is the upper half of one
/// byte of the word, with the first group in the lowest byte.
fn with_binary_groups(word: CodeWord, groups: u32) -> CodeWord {
    let mut bytes = word.0.to_le_bytes();
    for (group, byte) in bytes.iter_mut().enumerate() {
        *byte = *byte & 0xF | ((groups >> (4 * group)) as u8) << 4;
    }
    CodeWord(u64::from_le_bytes(bytes))
}
