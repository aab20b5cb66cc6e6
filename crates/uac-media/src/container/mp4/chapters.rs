//! Corrects the creation time of an action camera's later chapters.
//!
//! A GoPro splits a long recording into files called chapters, and gives every chapter the creation time of
//! the first. The timecode continues from one chapter to the next, so it tells how much later each chapter
//! began.

use std::path::{Path, PathBuf};

use uac_timecode::mp4::Movie;
use uac_timecode::{Interval, Label, UtcTime};

use super::boxes::TopBox;
use super::timecode::Counter;
use super::{dates, tags};
use crate::input::Input;
use crate::scan::Scan;

/// A GoPro splits a long recording into files called chapters. If `path` names a later chapter, this
/// function returns the path of the first chapter. For example, `GH020042.MP4` follows `GH010042.MP4`.
/// On older cameras, `GP010042.MP4` follows `GOPR0042.MP4`.
fn first_chapter(path: &Path) -> Option<PathBuf> {
    let name = path.file_name()?.to_str()?;
    let (prefix, digits, rest) = (name.get(..2)?, name.get(2..8)?, name.get(8..)?);
    if !digits.bytes().all(|digit| digit.is_ascii_digit()) || !rest.starts_with('.') {
        return None;
    }
    let (chapter, recording) = digits.split_at(2);
    let first = match prefix {
        "GP" => format!("GOPR{recording}{rest}"),
        "GH" | "GX" | "GL" | "GS" if chapter > "01" => format!("{prefix}01{recording}{rest}"),
        _ => return None,
    };
    Some(path.with_file_name(first))
}

/// Returns the start timecode that the camera wrote, even if the file has been stamped since.
fn original_start(movie: &Movie, input: &mut Input) -> Option<Label> {
    if let Some(Ok(record)) = tags::record(movie)
        && record.has_tail
    {
        return Some(record.former?.label);
    }
    let mut counter = Counter::all(movie, drop).into_iter().next()?;
    counter.read_until(u64::MAX, input).ok()?;
    counter.first_label()
}

fn open(path: &Path) -> Option<(Movie, Input)> {
    // Only a regular file is opened, because opening a named pipe would block until the pipe had a writer.
    if !path.is_file() {
        return None;
    }
    let mut input = Input::open(path).ok()?;
    let mut top = TopBox::read(&mut input, 0).ok()??;
    while &top.kind != b"moov" {
        top = TopBox::read(&mut input, top.place.end).ok()??;
    }
    Some((top.movie(&mut input).ok()?, input))
}

/// Returns the time from this chapter's stated creation time to its real start, or `None` if that delay
/// is unknown. A chapter is one file of a split recording, and `first_path` names the first chapter. If
/// the two chapters have the same creation time, the delay is the difference between their start
/// timecodes.
fn delay(movie: &Movie, input: &mut Input, first_path: &Path) -> Option<Interval> {
    let (first_movie, mut first_input) = open(first_path)?;
    if dates::creation_time(&first_movie) != dates::creation_time(movie) {
        return Some(Interval::ZERO);
    }
    let (own, first) = (
        original_start(movie, input)?,
        original_start(&first_movie, &mut first_input)?,
    );
    let frames = own.frames_since(first);
    (own.rate() == first.rate() && frames > 0).then(|| own.rate().duration(frames))
}

pub fn correct_creation_time(movie: &Movie, input: &mut Input, scan: &mut Scan<'_>) {
    let Some((first_path, created)) =
        first_chapter(&input.path).zip(scan.account.dates.creation_time)
    else {
        return;
    };
    match delay(movie, input, &first_path) {
        Some(delay) => {
            scan.account.dates.creation_time = Some(UtcTime::from_unix_nanos(
                created.unix_nanos().saturating_add(delay.nanos()),
            ))
        }
        None => {
            scan.account.dates.creation_time = None;
            scan.listing.warn(format_args!("it is named as a later chapter, whose creation time may be the first chapter's, so that time is not used; it can be corrected if {} is in the same folder and both have timecode", first_path.file_name().unwrap_or_default().display()));
        }
    }
}
