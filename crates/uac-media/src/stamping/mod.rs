//! Writes timecode into a file by editing its bytes. Everything that is not understood is copied
//! unchanged.
//!
//! A container turns a [`Job`] into a [`Stamper`], which writes a stamped copy. For most containers the
//! stamper is a list of `edits`. A container may instead turn the job into steps that change the file
//! [`in_place`]. The [`Labels`] give each frame's record.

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
    /// This asks for timecode in every frame too: SEI is written, and a camera's own timecode is
    /// rewritten.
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
    /// Says whether the frames already have dated SEI timecode that we wrote, and its first label or date
    /// differs from the new start. Two dated timecodes that disagree must not be left in one file.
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

    /// Returns a reader that yields the output while it is being written, for a check that has to see all
    /// of it. Returns `None` if the destination cannot do that.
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
