//! The labels that a file is to get.

use anyhow::Result;
use uac_timecode::{
    BinaryGroups, BindingCode, CodeWord, Dating, Frame, FrameRecord, Interval, Label, Rate,
    Timeline,
};

use crate::account::{FileRecord, Mark};
use crate::rules::label_rate::frames_after;

#[derive(Clone, Copy, Debug)]
pub enum First {
    Dated(Frame),
    /// Plain timecode, which names no instant.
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
    /// How far into that frame a sound file's first sample lies.
    pub lead: Interval,
    /// The breaks of a timecode that is kept. No date is known after one.
    pub breaks: Vec<(i64, Label)>,
    pub binding: BindingCode,
    /// As in [`FileRecord`].
    pub former: Option<FrameRecord>,
    pub mark: Mark,
}

impl Labels {
    pub fn rate(&self) -> Rate {
        self.timeline.rate()
    }

    /// The record of the frame that is shown this long after the first.
    pub fn record(&mut self, elapsed: Interval) -> Result<FrameRecord> {
        self.nth(frames_after(elapsed, self.rate()))
    }

    /// That of the frame this many labels after the first.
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
        Ok(FileRecord {
            first: self.nth(0)?,
            former: self.former,
            mark: self.mark,
            has_tail: true,
        })
    }
}
