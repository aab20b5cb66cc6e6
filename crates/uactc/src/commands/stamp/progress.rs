//! How far a stamping in place has got, so that running it again shifts no file twice.
//!
//! When several files are shifted, each keeps a [`Mark`] until all are done. The last file's then
//! says so, and is cleared last.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use uac_media::account::{Account, Mark, Stage};
use uac_media::stamping::in_place::Marks;

use super::options::StartOptions;

/// What is to be done to a file.
#[derive(Clone, Copy)]
pub enum Step {
    /// All of the job.
    Stamp,
    /// Its part of a batch, when others are still to come or have failed.
    ShiftOne,
    ShiftLast,
    Unmark,
}

pub struct Progress {
    /// A checksum of what moves the start.
    options: u32,
    /// One of that and the files' names.
    command: u32,
    shifts_own_start: bool,
    is_in_place: bool,
    /// Whether only marks are left to clear.
    pub are_all_shifted: bool,
}

fn mark_of(account: &Account) -> Mark {
    account.record.map_or(Mark::NONE, |record| record.mark)
}

impl Progress {
    pub fn new(options: &StartOptions, files: &[PathBuf], is_in_place: bool) -> Self {
        let shifts_own_start =
            options.shift.is_some() && options.start.is_none() && options.like.is_none();
        let text = format!("{:?} {shifts_own_start}", options.shift);
        let checksum = |text: &str| crc32fast::hash(text.as_bytes());
        Self {
            options: checksum(&text),
            command: checksum(&format!("{text} {files:?}")),
            shifts_own_start,
            is_in_place,
            are_all_shifted: false,
        }
    }

    /// Any other start comes out the same however often it is written.
    pub fn is_repeatable(&self) -> bool {
        !(self.shifts_own_start && self.is_in_place)
    }

    /// Takes the account of a batch's last file.
    pub fn resume_from(&mut self, last: &Account) {
        self.are_all_shifted = mark_of(last) == Mark::new(self.command, Stage::AllShifted);
    }

    /// Whether the start in the file's record has this shift in it already.
    pub fn has_shifted(&self, account: &Account) -> Result<bool> {
        if !self.shifts_own_start {
            return Ok(false);
        }
        let mark = mark_of(account);
        if mark.is_half_written() {
            ensure!(
                mark == Mark::new(self.options, Stage::Writing),
                "a stamping in place was cut off, so there is no sure start to shift: run that again first"
            );
            return Ok(true);
        }
        Ok(self.are_all_shifted
            || self.is_in_place && mark == Mark::new(self.options, Stage::Shifted))
    }

    pub fn marks(&self, step: Step) -> Marks {
        let writing = Mark::new(self.options, Stage::Writing);
        let (during, after) = match step {
            Step::Stamp => (writing, Mark::NONE),
            Step::ShiftOne => (writing, Mark::new(self.options, Stage::Shifted)),
            Step::ShiftLast => (writing, Mark::new(self.command, Stage::AllShifted)),
            Step::Unmark => (Mark::NONE, Mark::NONE),
        };
        Marks { during, after }
    }
}
