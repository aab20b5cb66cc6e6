//! Writes timecode into a file by editing its bytes. Everything that is not understood is copied
//! unchanged.
//!
//! The code for each container format turns a [`Job`] into a [`Stamper`], which writes a stamped copy. For
//! most formats, the stamper is a list of byte edits (see the module `edits`). A format may instead turn
//! the job into steps that change the original file (see the module [`in_place`]). The [`Labels`] supply
//! the `FrameRecord` for each frame.

mod edits;
mod essence;
pub mod in_place;
mod labels;

use std::fs::File;
use std::io::Read;
use std::ops::Range;

use anyhow::Result;
pub(crate) use edits::{Edited, Edits, Moves};
pub(crate) use essence::{FrameStamper, OrderedStamper, Place};
pub use labels::{First, Labels};

use crate::account::Account;
use crate::input::Input;

#[derive(Clone, Copy, Debug)]
pub struct StampOptions {
    /// If this is true, stamping rewrites any timecode that a camera has put in the frames, and writes SEI
    /// into every frame of a MOV or MP4 file. Matroska, transport streams and raw streams get SEI even if
    /// this is false, provided that the codec can carry it.
    pub per_frame: bool,
    /// This PID chooses the video to stamp in a transport stream that has several.
    pub pid: Option<u16>,
}

pub struct Job<'a> {
    pub input: Input,
    pub account: &'a Account,
    pub labels: Labels,
    pub options: StampOptions,
    /// This says whether all samples are known to lie within the file, so that a second pass need not
    /// check them again.
    pub is_known_whole: bool,
    /// Warnings are collected here, to be shown to the user.
    pub warnings: Vec<String>,
}

impl Job<'_> {
    /// Says whether the new start timecode contradicts dated timecode that we have already written in the
    /// frames' SEI. The two contradict each other if their first labels or their dates differ. A file must not
    /// be left with two dated timecodes that disagree.
    pub(crate) fn contradicts_frames(&mut self) -> Result<bool> {
        let first = self.labels.nth(0)?;
        let mut dated = (self.account.timecodes.iter()).filter(|own| own.is_dated_sei());
        Ok(dated.any(|own| (own.label, own.dating) != (first.label, first.dating)))
    }
}

/// Writes the stamped copy of a file, and checks the result.
pub trait Stamper {
    fn write(&mut self, job: &mut Job<'_>, to: &mut dyn Destination) -> Result<()>;

    /// Checks that the output contains every sample of the input at the expected position, and fails if it
    /// does not.
    fn check(&mut self, job: &mut Job<'_>, output: &mut Input) -> Result<()>;
}

pub trait Destination {
    fn write(&mut self, bytes: &[u8]) -> Result<()>;

    fn copy(&mut self, source: &File, range: Range<u64>) -> Result<()>;

    /// Returns a reader that yields the output while the output is being written. The reader is for a check
    /// that has to see the whole output. Returns `None` if the destination cannot provide such a reader.
    fn follow(&mut self) -> Option<Box<dyn Read + Send>> {
        None
    }
}

pub(crate) const MISMATCH: &str =
    "the output's samples do not match the input's, so it was not kept";
pub(crate) const CUT_SHORT: &str = "it is cut short";

pub(crate) fn splice_warning(count: u64) -> String {
    format!(
        "its timestamps go back or start anew in {count} places, as at a splice; the labels count on across them"
    )
}
