//! Changes the tags of a Matroska file in place.
//!
//! The file normally ends up with one `Tags` element. If the old element cannot hold the new tags, all tags
//! are written to a new place: into a `Void` element (filler), or at the end of the segment with an entry
//! in the seek head. The old element becomes filler only afterwards, so no tag is ever missing.

use anyhow::{Context, Result, ensure};

use super::ebml::{self, Element, SEEK, SEEK_HEAD, SEEK_ID, SEEK_POSITION, TAGS, VOID};
use super::segment::{SECOND_SEGMENT, Segment};
use super::tags;
use super::tracks::{self, Track};
use crate::account::{FileRecord, Stage};
use crate::stamping::in_place::{Steps, refusal};
use crate::stamping::{CUT_SHORT, Job};

/// If a new `Void` (filler) element has at least this size, only the element's header is written. The
/// bytes that are already in the file serve as the element's body, which keeps the write small.
const LONGEST_FILLER: u64 = 1024;

pub fn stamp(job: &mut Job<'_>) -> Result<Steps> {
    ensure!(!job.account.is_cut_short, CUT_SHORT);
    ensure!(
        !job.options.per_frame,
        refusal("--per-frame rewrites its clusters")
    );
    let (mut segment, record) = (Segment::open(&mut job.input)?, job.labels.file_record()?);
    ensure!(
        !segment.has_successor(&mut job.input)?,
        "{SECOND_SEGMENT}: stamp them apart"
    );
    ensure!(
        !job.contradicts_frames()?,
        refusal("its frames have dated timecode of their own, which would contradict the new tag")
    );
    let video = tracks::main_video(&segment).and_then(Track::uid);
    let merged = tags::merged(&segment, &record, video);
    let mut steps = Steps::default();

    // An interrupted run may have appended a `Tags` element without yet extending the segment's size to
    // cover it. If so, count that element as part of the segment.
    let mut end = segment.end();
    if let Some((last, _)) = segment.all(TAGS).find(|(tags, _)| tags.start == end) {
        end = last.body.end;
    }
    let has_everything = |(_, old): &&(Element, Vec<u8>)| {
        old.len() == merged.len() && tags::updated(old, &record, video) == merged
    };
    let complete = segment.all(TAGS).find(has_everything).cloned();
    let kept = match complete {
        Some((element, old)) => {
            steps.then_change(element.body.start, &old, &merged);
            element.start
        }
        None => match write_anew(
            &mut segment,
            &ebml::encode(TAGS, &merged),
            &mut end,
            job,
            &mut steps,
        ) {
            Ok(start) => start,
            Err(cause) => return update_each(&segment, &record, video).ok_or(cause),
        },
    };
    if end != segment.end() {
        let (element, start) = (&segment.element, segment.element.body.start);
        let header = element.header(end - start);
        ensure!(
            header.len() as u64 == start - element.start,
            refusal("its segment's size has no room to grow")
        );
        steps.then_write(element.start, &header);
    }
    for (old, _) in segment.all(TAGS).filter(|(old, _)| old.start != kept) {
        steps.then_write(
            old.start,
            &filled(&[], old.body.end - old.start).unwrap_or_default(),
        );
    }
    for (head, entries) in segment.all(SEEK_HEAD) {
        steps.then_change(
            head.body.start,
            entries,
            &segment.without_tag_seeks(entries, |position| position == kept),
        );
    }
    Ok(steps)
}

/// Updates each `Tags` element where it lies. This is the fallback for a file that has several `Tags`
/// elements and no room to merge them. Returns `None` if a tag would have to be added, or an element would
/// change size.
fn update_each(segment: &Segment, record: &FileRecord, video: Option<u64>) -> Option<Steps> {
    if tags::additions(segment, record).is_some() {
        return None;
    }
    let mut all: Vec<&(Element, Vec<u8>)> = segment.all(TAGS).collect();
    // Choose the order of the writes. The `RECORD` tag holds a mark that says whether the file is half
    // stamped. So the element with that tag is written first when the mark is being set, and last when the
    // mark is being cleared.
    all.sort_by_key(|(_, tags)| {
        memchr::memmem::find(tags, tags::RECORD.as_bytes()).is_some()
            != record.mark.is_at(Stage::Writing)
    });
    let mut steps = Steps::default();
    for (element, old) in all {
        let new = tags::updated(old, record, video);
        if new.len() != old.len() {
            return None;
        }
        steps.then_change(element.body.start, old, &new);
    }
    Some(steps)
}

/// Returns `bytes`, followed by a `Void` element that brings the total size to `room` bytes. If the
/// `Void` element takes `LONGEST_FILLER` bytes or more, only its header is included, so the result is
/// shorter than `room`.
fn filled(bytes: &[u8], room: u64) -> Option<Vec<u8>> {
    let rest = room.checked_sub(bytes.len() as u64)?;
    let void = match rest {
        ..LONGEST_FILLER => ebml::void(rest)?,
        _ => ebml::header(VOID, rest - 9, 8),
    };
    Some([bytes, &void].concat())
}

/// Adds the steps that write a new `Tags` element, and returns the element's position. Updates `segment` if
/// the seek head changes.
fn write_anew(
    segment: &mut Segment,
    tags: &[u8],
    end: &mut u64,
    job: &mut Job<'_>,
    steps: &mut Steps,
) -> Result<u64> {
    let mut voids = segment.all(VOID).map(|(void, _)| void.place());
    if let Some((start, bytes)) =
        voids.find_map(|void| Some((void.start, filled(tags, void.end - void.start)?)))
    {
        steps.then_write(start, &bytes);
        return Ok(start);
    }
    drop(voids);
    let no_room = || refusal("it has no room for its tags before its frames, nor in a seek head");
    let (head, entries) = segment
        .all(SEEK_HEAD)
        .next()
        .filter(|_| segment.element.has_size)
        .with_context(no_room)?;
    let start = *end;
    let mut body = Vec::new();
    for (entry, contents) in ebml::children(entries).filter(|(entry, _)| entry.id != VOID) {
        body.extend(entry.with_body(contents));
    }
    if !segment.seeks().any(|seek| seek == (TAGS, start)) {
        let position = ebml::unsigned(start - segment.element.body.start, 1);
        body.extend(ebml::encode(
            SEEK,
            &[
                ebml::encode(SEEK_ID, &TAGS.to_be_bytes()),
                ebml::encode(SEEK_POSITION, &position),
            ]
            .concat(),
        ));
    }
    ebml::update_crc(&mut body);
    let filler = segment
        .all(VOID)
        .find(|(void, _)| void.start == head.body.end);
    let room = filler.map_or(head.body.end, |(void, _)| void.body.end) - head.start;
    // A `Void` element needs at least two bytes. If exactly one byte would be left over, a wider size field
    // in the seek head takes up that byte.
    let mut forms = (1..=8).map(|width| {
        [
            ebml::header(SEEK_HEAD, body.len() as u64, width),
            body.clone(),
        ]
        .concat()
    });
    let new_head = forms
        .find_map(|form| filled(&form, room))
        .with_context(no_room)?;

    // The new element will be appended after the segment. Any bytes that are already there may be overwritten
    // only if they look like that element, which an earlier run may have written in part or in full.
    let trailer = job.input.at(start, tags.len() + 1)?;
    let is_ours = trailer.len() <= tags.len()
        && trailer
            .iter()
            .zip(tags)
            .take(5)
            .all(|(found, own)| found == own);
    ensure!(is_ours, refusal("other data follows its segment"));
    steps.then_write(start, tags);
    steps.then_write(head.start, &new_head);
    *end += tags.len() as u64;
    let element = Element::parse(&new_head, head.start).with_context(no_room)?;
    if let Some(part) = segment
        .parts
        .iter_mut()
        .find(|(part, _)| part.start == element.start)
    {
        *part = (element, body);
    }
    Ok(start)
}
