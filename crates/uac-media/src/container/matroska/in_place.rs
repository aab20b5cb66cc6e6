//! Tags for a Matroska file where it lies.
//!
//! Tags that it has are changed at their own size. Those that it lacks go into filler before the
//! clusters or else, with an entry in the seek head, at the end.

use anyhow::{Context, Result, ensure};

use super::ebml::{self, Element, SEEK, SEEK_HEAD, SEEK_ID, SEEK_POSITION, TAGS, VOID};
use super::segment::Segment;
use super::tags;
use super::tracks::{self, Track};
use crate::account::Stage;
use crate::stamping::in_place::{Steps, refusal};
use crate::stamping::{CUT_SHORT, Job};

/// Filler beyond this is left as it is, so that a write stays small.
const LONGEST_WRITE: u64 = 1024;

pub fn stamp(job: &mut Job<'_>) -> Result<Steps> {
    ensure!(!job.account.is_cut_short, CUT_SHORT);
    ensure!(
        !job.options.per_frame,
        refusal("--per-frame rewrites its clusters")
    );
    let (segment, record) = (Segment::open(&mut job.input)?, job.labels.file_record()?);
    ensure!(
        !job.contradicts_frames()?,
        refusal("its frames have dated timecode of their own, which would contradict the new tag")
    );

    let mut steps = Steps::default();
    let mut end = segment.end();
    match tags::additions(&segment, &record) {
        Some(added) => add(&segment, &added, &mut end, job, &mut steps)?,
        // An earlier run may have stopped before the segment took in our tags.
        None => {
            end = segment.all(TAGS).fold(end, |end, (tags, _)| {
                if tags.start == end {
                    tags.body.end
                } else {
                    end
                }
            })
        }
    }
    if end != segment.end() {
        let (element, start) = (&segment.element, segment.element.body.start);
        let header = element.header(end - start);
        ensure!(
            header.len() as u64 == start - element.start,
            refusal("its segment's size has no room to grow")
        );
        steps.then_write(element.start, &header);
    }
    let video = tracks::main_video(&segment).and_then(Track::uid);
    let mut all: Vec<&(Element, Vec<u8>)> = segment.all(TAGS).collect();
    // The record is marked before any tag changes, and cleared after the last.
    all.sort_by_key(|(_, tags)| {
        memchr::memmem::find(tags, tags::RECORD.as_bytes()).is_some()
            != record.mark.is_at(Stage::Writing)
    });
    for (element, old) in all {
        let new = tags::updated(old, &record, video);
        ensure!(
            new.len() == old.len(),
            refusal("its TIMECODE tag is too short for the new label")
        );
        steps.then_change(element.body.start, old, &new);
    }
    Ok(steps)
}

/// `bytes`, and the start of the filler that brings them to `room`.
fn filled(bytes: &[u8], room: u64) -> Option<Vec<u8>> {
    let rest = room.checked_sub(bytes.len() as u64)?;
    let void = match rest {
        ..LONGEST_WRITE => ebml::void(rest)?,
        _ => ebml::header(VOID, rest - 9, 8),
    };
    Some([bytes, &void].concat())
}

fn add(
    segment: &Segment,
    added: &[u8],
    end: &mut u64,
    job: &mut Job<'_>,
    steps: &mut Steps,
) -> Result<()> {
    let mut voids = segment.all(VOID).map(|(void, _)| void.place());
    if let Some((start, bytes)) =
        voids.find_map(|void| Some((void.start, filled(added, void.end - void.start)?)))
    {
        steps.then_write(start, &bytes);
        return Ok(());
    }
    let no_room = || refusal("it has no room for a tag before its frames, nor in a seek head");
    let (head, entries) = segment
        .all(SEEK_HEAD)
        .next()
        .filter(|_| segment.element.has_size)
        .with_context(no_room)?;
    let position = ebml::unsigned(*end - segment.element.body.start, 1);
    let mut body: Vec<u8> = (ebml::children(entries).filter(|(entry, _)| entry.id != VOID))
        .flat_map(|(entry, contents)| entry.with_body(contents))
        .collect();
    body.extend(ebml::encode(
        SEEK,
        &[
            ebml::encode(SEEK_ID, &TAGS.to_be_bytes()),
            ebml::encode(SEEK_POSITION, &position),
        ]
        .concat(),
    ));
    ebml::update_crc(&mut body);
    let filler = segment
        .all(VOID)
        .find(|(void, _)| void.start == head.body.end);
    let room = filler.map_or(head.body.end, |(void, _)| void.body.end) - head.start;
    // A wider size takes up a single byte, which filler cannot.
    let forms = (1..=8).map(|width| {
        [
            ebml::header(SEEK_HEAD, body.len() as u64, width),
            body.clone(),
        ]
        .concat()
    });
    let new_head = forms
        .into_iter()
        .find_map(|form| filled(&form, room))
        .with_context(no_room)?;

    let trailer = job.input.at(*end, added.len() + 1)?;
    // An earlier run may have got this far.
    let is_ours = trailer.len() <= added.len()
        && trailer
            .iter()
            .zip(added)
            .take(5)
            .all(|(found, own)| found == own);
    ensure!(is_ours, refusal("other data follows its segment"));
    steps.then_write(*end, added);
    steps.then_write(head.start, &new_head);
    *end += added.len() as u64;
    Ok(())
}
