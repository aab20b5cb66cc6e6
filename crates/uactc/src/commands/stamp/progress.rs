//! Tracks the progress of in-place stamping, so that no file is shifted twice if the command is run
//! again.
//!
//! A batch is a command that applies `--shift` to the existing timecode of several files in place. A
//! [`Mark`] is stored in each file of a batch. The mark identifies the command, and says how far the
//! command has got. Each file keeps its mark until all the files are done. At that point, the last
//! file's mark says that the whole batch has been shifted. The last file's mark is cleared after all
//! the others.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use uac_media::account::{Account, Mark, Stage};
use uac_media::container::in_place::Marks;

use super::legacy_mark;
use super::options::{Date, StartOptions, ZoneChoice};

/// Says what is to be done to a file.
#[derive(Clone, Copy)]
pub enum Step {
    /// Stamp a file that is not part of a batch. No progress mark is left in the finished file.
    Stamp,
    /// Apply `--shift` to one file of a batch, and leave a mark in the file so that running the command again
    /// does not shift it twice. This step is used if more files are still to come, or if another file has
    /// failed.
    ShiftOne,
    /// Apply `--shift` to the last file of a batch in which no file has failed. The mark left in this file says
    /// that every file of the batch has been shifted.
    ShiftLast,
    /// Clear the file's mark, once the whole batch has been shifted.
    Unmark,
}

/// Identifies a `uactc stamp` command. In-place stamping stores one of these checksums in each file's `Mark`,
/// so that a later run can tell whether the same command left the file unfinished.
#[derive(Clone, Copy)]
pub struct Checksums {
    /// This checksum covers the options that move the start: `--shift`, `--date`, `--zone` and `--rate`.
    pub options: u32,
    /// This checksum covers the same options as `options`, and also the names of the files.
    pub command: u32,
}

pub struct Progress {
    checksums: Checksums,
    /// This holds the checksums that an earlier release of `uactc` would have written for the same command.
    /// With them, this release can finish a run that the earlier release began.
    legacy_checksums: Checksums,
    shifts_own_start: bool,
    is_in_place: bool,
    /// This is true if the command shifts the existing timecode of several files in place. Only such a
    /// command has to track which files are done. Any other command writes the same start timecode each time
    /// it is run.
    pub is_batch: bool,
    /// This is set once every file of the batch has been shifted. All that remains then is to clear the
    /// progress marks that were stored in the files.
    pub are_all_shifted: bool,
}

const UNFINISHED: &str = "another stamping in place did not finish, so there is no sure start to shift: run that again first";

impl Progress {
    pub fn new(options: &StartOptions, files: &[PathBuf], is_in_place: bool) -> Self {
        let shifts_own_start = options.shift.is_some() && options.keeps_own();
        // The checksum of the command covers the file names in sorted order and without their folders. It
        // must stay the same if the command is run again from another folder, or with its files in another
        // order.
        let names = BTreeSet::from_iter(files.iter().map(|file| file.file_name()));
        Self {
            checksums: Checksums::of(options, shifts_own_start, &names),
            legacy_checksums: legacy_mark::checksums(options, shifts_own_start, &names),
            shifts_own_start,
            is_in_place,
            is_batch: shifts_own_start && is_in_place && files.len() > 1,
            are_all_shifted: false,
        }
    }

    /// Returns the `Step` to perform on the next file. `ends_batch` is true if that file is the last in the
    /// batch and no other file has failed.
    pub fn step(&self, ends_batch: bool) -> Step {
        match (self.is_batch, ends_batch || self.are_all_shifted) {
            (false, _) => Step::Stamp,
            (true, false) => Step::ShiftOne,
            (true, true) => Step::ShiftLast,
        }
    }

    /// Checks the progress mark in the file that `account` describes. The mark may show that an earlier run
    /// of this command has already applied `--shift` to all the files. In that case, `are_all_shifted` is
    /// set. Call this function for every file before changing any file.
    pub fn resume_from(&mut self, account: &Account) -> Result<()> {
        self.are_all_shifted |=
            self.has_shifted(account)? && account.mark().is_at(Stage::AllShifted);
        Ok(())
    }

    /// Says whether an earlier run of this command has already applied `--shift` to the file's start time.
    /// In-place stamping stores a progress marker (`Mark`) in the file. This method fails if the marker shows
    /// that a different command left the file unfinished.
    pub fn has_shifted(&self, account: &Account) -> Result<bool> {
        let mark = account.mark();
        let is_whole = !mark.is_at(Stage::Writing);
        if !self.shifts_own_start || mark == Mark::NONE || is_whole && !self.is_in_place {
            return Ok(self.are_all_shifted);
        }
        let is_ours = [self.checksums, self.legacy_checksums]
            .into_iter()
            .any(|checksums| {
                let own = [Step::ShiftOne, Step::ShiftLast].map(|step| checksums.marks(step));
                own.iter()
                    .any(|own| [own.during, own.after].contains(&mark))
            });
        ensure!(is_ours, UNFINISHED);
        Ok(true)
    }

    pub fn marks(&self, step: Step) -> Marks {
        self.checksums.marks(step)
    }
}

impl Checksums {
    /// Computes the checksums. They are stored in the stamped files, so the bytes that are hashed must not
    /// change. `docs/recordings.md` defines those bytes.
    fn of(
        options: &StartOptions,
        shifts_own_start: bool,
        names: &BTreeSet<Option<&OsStr>>,
    ) -> Self {
        let shift = options
            .shift
            .map_or(String::new(), |frames| frames.to_string());
        let date = match options.date {
            Some(Date::Day(day)) => day.number().to_string(),
            Some(Date::File) => "file".into(),
            None => String::new(),
        };
        let zone = match &options.zone {
            Some(ZoneChoice::Zone(_, text)) => text.to_ascii_lowercase(),
            Some(ZoneChoice::File) => "file".into(),
            None => String::new(),
        };
        let rate = options.rate.map_or(String::new(), |rate| {
            let (frames, seconds) = rate.fraction();
            format!(
                "{frames}/{seconds}{}",
                if rate.is_drop_frame() { "df" } else { "" }
            )
        });
        let mut bytes = format!(
            "{shift},{date},{zone},{rate},{}",
            u8::from(shifts_own_start)
        )
        .into_bytes();
        let options = crc32fast::hash(&bytes);
        for name in names.iter().flatten() {
            bytes.push(b'/');
            bytes.extend(name.as_encoded_bytes());
        }
        Self {
            options,
            command: crc32fast::hash(&bytes),
        }
    }

    fn marks(self, step: Step) -> Marks {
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
