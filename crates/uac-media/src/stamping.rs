//! What a container needs to stamp a file: each frame's record, and a place to write.

use std::fs::File;
use std::ops::Range;

use anyhow::Result;
use uac_timecode::{
    BinaryGroups, BindingCode, CodeWord, Dating, Frame, FrameRecord, Interval, Timeline,
};

use crate::container::mp4::Mp4File;

#[derive(Clone, Copy, Debug)]
pub struct StampOptions {
    /// Put SEI in every frame, even where the container has a timecode track.
    pub per_frame: bool,
    /// The video to stamp, in a transport stream that has several.
    pub pid: Option<u16>,
}

pub enum Method {
    Edit(Box<dyn Stamper>),
    /// GStreamer muxes it anew.
    RemuxMatroska,
    RemuxMp4(Mp4File),
}

/// A file that is ready to be stamped.
pub trait Stamper {
    /// Gives what the user should be warned of.
    fn stamp(self: Box<Self>, labels: &mut Labels, to: &mut dyn Destination)
    -> Result<Vec<String>>;
}

pub trait Destination {
    fn write(&mut self, bytes: &[u8]) -> Result<()>;

    fn copy(&mut self, source: &File, range: Range<u64>) -> Result<()>;
}

/// The labels that a file is to get.
pub struct Labels {
    pub timeline: Timeline,
    pub first: Frame,
    pub binding: BindingCode,
}

impl Labels {
    /// The record of the frame that is shown this long after the first.
    pub fn record(&mut self, elapsed: Interval) -> Result<FrameRecord> {
        let number = self
            .timeline
            .rate()
            .nearest_frame(self.first.start() + elapsed);
        let frame = self.timeline.frame(number)?;
        let groups = BinaryGroups::St262 {
            binding: self.binding,
            application: None,
        };
        Ok(FrameRecord {
            label: frame.label,
            word: CodeWord::for_frame(&frame, groups)?,
            dating: Some(Dating::of(&frame, self.timeline.leaps())),
        })
    }
}
