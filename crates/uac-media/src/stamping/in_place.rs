//! Holds the writes that change a file in place. The writes are ordered so that the file still plays if the
//! process stops after any one of them.

use std::fs::File;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use anyhow::{Context, Result};

use super::Edits;
use super::edits::{common_prefix, common_suffix};

/// This is the size of a page of the kernel's file cache. A write that stays within one page is done whole or
/// not at all, even if the process is killed.
const PAGE: u64 = 4096;

/// Holds the steps that change a file in place. Each step is synced to disk before the next begins. A step
/// may write at the end of the file, and so lengthen the file.
#[derive(Default)]
pub struct Steps {
    /// The file is first cut to this size, to remove what an interrupted run left at its end.
    pub(crate) truncate_to: Option<u64>,
    pub(crate) steps: Vec<Edits>,
}

impl Steps {
    pub(crate) fn then(&mut self, step: Edits) {
        self.steps.extend((!step.is_empty()).then_some(step));
    }

    pub(crate) fn then_write(&mut self, position: u64, bytes: &[u8]) {
        if !bytes.is_empty() {
            self.then(Edits::one(position..position + bytes.len() as u64, bytes));
        }
    }

    /// Adds a step that changes the bytes at `position` from `old` to `new`. The step is a single write, which
    /// runs from the first byte that differs to the last byte that differs.
    pub(crate) fn then_change(&mut self, position: u64, old: &[u8], new: &[u8]) {
        let span = differing(old, new);
        self.then_write(position + span.start as u64, &new[span]);
    }

    pub(crate) fn is_atomic(&self) -> bool {
        let mut writes = self.steps.iter().flat_map(Edits::iter);
        let is_small = writes
            .next()
            .is_none_or(|(place, _)| place.start / PAGE == (place.end - 1) / PAGE);
        is_small && writes.next().is_none()
    }

    /// Performs the steps on `file`. `is_last` is true if the caller has no more steps to run after these.
    /// `is_last` affects only the error message that is given if the final write cannot be synced to the
    /// disk.
    pub(crate) fn run(&self, file: &File, is_last: bool) -> Result<()> {
        const RESUMABLE: &str = "it still plays, and the same command will finish the job";
        if let Some(size) = self.truncate_to {
            file.set_len(size).context(RESUMABLE)?;
        }
        for (place, step) in self.steps.iter().enumerate() {
            let size = file.metadata()?.len();
            if let Err(error) = step
                .iter()
                .try_for_each(|(place, bytes)| file.write_all_at(bytes, place.start))
            {
                // The write error is the one to report, so a failure to restore the size is ignored.
                let _ = file.set_len(size);
                return Err(error).context(RESUMABLE);
            }
            file.sync_data().context(match is_last && place + 1 == self.steps.len() {
                true => "it has its new start, which may not have reached the disk: check it with uactc info",
                false => RESUMABLE,
            })?;
        }
        Ok(())
    }
}

/// Returns the range from the first differing byte to the last, within the length of the shorter slice.
pub(crate) fn differing(old: &[u8], new: &[u8]) -> Range<usize> {
    let (start, end) = (common_prefix(old, new), old.len().min(new.len()));
    start..end - common_suffix(&old[start..end], &new[start..end])
}

pub(crate) fn refusal(cause: &str) -> String {
    format!("it cannot be stamped in place, since {cause}: stamp a copy")
}
