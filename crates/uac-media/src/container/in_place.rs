//! Stamps a file where it lies, so that a later run can finish the job if this one is cut off.
//!
//! A job that takes several writes is done in two passes. The first pass marks the record as half
//! written, before it changes any timecode or in the same write. The second pass only changes that mark.
//! So a later run can tell a file that is half done from a file that is to be shifted again.

use std::fs::File;

use anyhow::{Result, ensure};

use super::Container;
use crate::account::Mark;
use crate::input::Input;
use crate::stamping::Job;

/// What the file's record holds while it is being written, and afterwards.
#[derive(Clone, Copy)]
pub struct Marks {
    pub during: Mark,
    pub after: Mark,
}

/// `file` is the job's input, open for writing.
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
