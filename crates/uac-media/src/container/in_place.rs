//! Stamps a file in place, in such a way that a later run can finish an interrupted job.
//!
//! The metadata that we store in the file (its `FileRecord`) includes a progress marker, the `Mark`. A job
//! that takes several writes is done in two passes. The first pass sets the mark to "half written", either
//! before any timecode changes or in the same write. The second pass changes only the mark. A later run can
//! therefore tell a half-stamped file from a finished file whose timecode is to be shifted again.

use std::fs::File;

use anyhow::{Result, ensure};

use super::Container;
use crate::account::Mark;
use crate::input::Input;
use crate::stamping::Job;

/// Holds the progress markers to store in the file: one while stamping is under way, and one when it is
/// done.
#[derive(Clone, Copy)]
pub struct Marks {
    pub during: Mark,
    pub after: Mark,
}

/// Stamps the job's input in place. `file` must be the same file, open for writing.
pub fn stamp(
    container: &dyn Container,
    job: &mut Job<'_>,
    file: &File,
    marks: Marks,
) -> Result<()> {
    job.labels.mark = marks.after;
    let direct = container.stamp_in_place(job)?;
    if direct.is_atomic() {
        return direct.run(file, true);
    }
    drop(direct);
    for mark in [marks.during, marks.after] {
        job.labels.mark = mark;
        container
            .stamp_in_place(job)?
            .run(file, mark == marks.after)?;
        job.input = Input::of_file(&job.input.path, file.try_clone()?)?;
    }
    ensure!(
        container.stamp_in_place(job)?.steps.is_empty(),
        "it does not read back as it was written"
    );
    Ok(())
}
