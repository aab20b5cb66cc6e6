//! Reads and stamps MOV and MP4 files, including fragmented files.
//!
//! The `uac_timecode` crate parses the `moov` box, which these modules call the index. `samples` and
//! `fragments` locate the samples, and `entries` identifies their codecs. `reading` passes the samples to
//! the scan, together with what `timecode`, `tags` and `dates` find. `stamping` works out the changes to
//! the index and the frames, and `layout` places those changes in the file.

mod boxes;
mod chapters;
mod dates;
mod edit_list;
mod entries;
mod fragments;
mod layout;
mod limits;
mod offsets;
mod reading;
mod samples;
mod stamping;
mod tags;
mod timecode;

use anyhow::Result;

use super::Container;
use crate::input::Input;
use crate::scan::Scan;
use crate::stamping::in_place::Steps;
use crate::stamping::{Job, Stamper};

pub struct Mp4;

impl Container for Mp4 {
    fn name(&self) -> &'static str {
        "MOV or MP4"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["mov", "mp4", "m4v", "m4a", "3gp"]
    }

    fn recognises(&self, head: &[u8]) -> bool {
        matches!(
            head.get(4..8),
            Some(b"ftyp" | b"moov" | b"mdat" | b"wide" | b"free" | b"skip" | b"styp" | b"pnot")
        )
    }

    fn read(&self, input: &mut Input, scan: &mut Scan<'_>) -> Result<()> {
        scan.account.container = if is_quicktime(input) { "MOV" } else { "MP4" };
        reading::read(input, scan)
    }

    fn stamp(&self, job: &mut Job<'_>) -> Result<Box<dyn Stamper>> {
        layout::copy(job)
    }

    fn stamp_in_place(&self, job: &mut Job<'_>) -> Result<Steps> {
        layout::in_place(job)
    }
}

fn is_quicktime(input: &Input) -> bool {
    input.head.get(4..8) != Some(b"ftyp") || input.head.get(8..12) == Some(b"qt  ")
}
