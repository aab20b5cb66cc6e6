//! Stamps an MXF file. The new timecode goes into every copy of the header metadata, into the system items
//! and ANC elements that accompany the frames, and optionally into the coded pictures.

use std::ops::Range;

use anyhow::{Context, Result, ensure};

use super::essence::{SystemItems, split_clip, video_format};
use super::header::Changes;
use super::items;
use super::klv::{self, HEADER_BYTE_COUNT, Kind, Klv, POSITIONS, Partition};
use super::layout::Layout;
use super::packages::Packages;
use crate::bytes::{big_endian, put_big_endian};
use crate::codec::LONGEST_PICTURE;
use crate::input::Input;
use crate::stamping::in_place::{Steps, refusal};
use crate::stamping::{
    CUT_SHORT, Edited, Edits, FrameStamper, Job, OrderedStamper, Place, Stamper,
};

/// The search for per-frame timecode gives up after this many picture and sound elements, if it has met no
/// system item or ANC element. The rest of the file is then assumed to have none either.
const TRIAL_ELEMENTS: usize = 256;
/// Stamping may enlarge each copy of the header metadata by at most this many bytes. That is more than enough
/// for the added sets plus a fill item of the smallest size.
const MOST_GROWTH: usize = 1 << 20;

fn layout(partition: &Partition, has_record: bool, job: &mut Job<'_>) -> Result<Layout> {
    let metadata = partition.metadata(&mut job.input)?;
    let packages =
        Packages::parse(metadata).context("a copy of its header has no material package")?;
    let changes = Changes::new(&packages, &mut job.labels)?;
    match has_record {
        true => Layout::new(metadata, &changes.with_record(&packages, &mut job.labels)?),
        false => Layout::new(metadata, &changes),
    }
}

fn size(partition: &Partition) -> usize {
    (partition.metadata.end - partition.metadata.start) as usize
}

fn partitions(job: &mut Job<'_>) -> Result<Vec<Partition>> {
    ensure!(
        Partition::header(&mut job.input)?.klv.start == 0,
        "it has a run-in before its header, and so can be read but not stamped"
    );
    let (all, size) = (Partition::all(&mut job.input)?, job.input.file()?.1);
    ensure!(
        !job.account.is_cut_short && all.iter().all(|partition| partition.metadata.end <= size),
        CUT_SHORT
    );
    Ok(all)
}

pub fn copy(job: &mut Job<'_>) -> Result<Box<dyn Stamper>> {
    let (partitions, index) = (partitions(job)?, klv::random_index(&mut job.input)?);
    let edits = essence_edits(job)?.with_structure(|moves| {
        let mut edits = Edits::default();
        for partition in &partitions {
            let mut pack = partition.pack.clone();
            for at in POSITIONS {
                put_big_endian(&mut pack, at, 8, moves.of(partition.field(at)));
            }
            if !partition.metadata.is_empty() {
                // Growing by a multiple of the alignment grid keeps the rest of the file aligned.
                let (layout, grid) = (layout(partition, true, job)?, partition.grid());
                let sizes = (0..=MOST_GROWTH)
                    .step_by(grid.max(512))
                    .map(|growth| size(partition) + growth.next_multiple_of(grid));
                let metadata = sizes.into_iter().find_map(|size| {
                    layout.encode(moves.of(partition.metadata.start), size, false)
                });
                let metadata = metadata.context("its header is damaged")?;
                put_big_endian(&mut pack, HEADER_BYTE_COUNT, 8, metadata.len() as u64);
                edits.replace(partition.metadata.clone(), &metadata);
            }
            edits.change(partition.klv.value.start, &partition.pack, &pack);
        }
        if let Some(index) = &index {
            let mut entries = job
                .input
                .whole(index.value.clone(), LONGEST_PICTURE, "list of partitions")?
                .to_vec();
            for entry in entries.chunks_exact_mut(12) {
                put_big_endian(entry, 4, 8, moves.of(big_endian(entry, 4, 8).unwrap_or(0)));
            }
            edits.replace(index.value.clone(), &entries);
        }
        Ok(edits)
    })?;
    Edited::boxed(edits, for_each_element)
}

/// Calls `visit` with the byte range of the value of each KLV triplet outside the header metadata. A
/// partition pack is treated differently: for each file position that the pack states, `visit` gets an
/// empty range at that position.
fn for_each_element(input: &mut Input, visit: &mut dyn FnMut(Range<u64>)) -> Result<()> {
    let mut position = 0;
    while let Some(klv) = Klv::read(input, position)? {
        position = klv.value.end;
        match klv.kind {
            Kind::Partition => {
                let partition = Partition::read(input, klv.start)?.context(CUT_SHORT)?;
                POSITIONS
                    .iter()
                    .for_each(|at| visit(partition.field(*at)..partition.field(*at)));
                position = partition.metadata.end;
            }
            _ => visit(klv.value),
        }
    }
    Ok(())
}

pub fn in_place(job: &mut Job<'_>) -> Result<Steps> {
    let mut partitions = partitions(job)?;
    // Several partitions may each have a copy of the header metadata. `best` is the position of the
    // partition whose copy readers use. That partition is written last, so a reader that sees the change
    // there can rely on all the other copies having changed too.
    let best = super::best_copy(&partitions[0].clone(), &mut job.input)?
        .klv
        .start;
    partitions.sort_by_key(|partition| partition.klv.start == best);
    let mut steps = Steps::default();
    for partition in partitions
        .iter()
        .filter(|partition| !partition.metadata.is_empty())
    {
        let mut fitted = fit(partition, &layout(partition, true, job)?, &mut job.input)?;
        // A footer partition seldom has fill to make room for our `FileRecord`. So if the record does not
        // fit, leave it out, except in the copy of the metadata that readers use.
        if fitted.is_none() && partition.klv.start != best {
            fitted = fit(partition, &layout(partition, false, job)?, &mut job.input)?;
        }
        let (start, new) =
            fitted.with_context(|| refusal("its header has too little fill for our record"))?;
        steps.then_change(start, job.input.at(start, new.len())?, &new);
    }
    steps.then(essence_edits(job)?);
    Ok(steps)
}

/// Fits the new metadata into the space that the partition already has. Returns the position and the
/// bytes to write there, or `None` if the metadata does not fit.
fn fit(
    partition: &Partition,
    layout: &Layout,
    input: &mut Input,
) -> Result<Option<(u64, Vec<u8>)>> {
    let (place, pack) = (&partition.metadata, &partition.klv.value);
    let within = |is_tight: bool| layout.encode(place.start, size(partition), is_tight);
    if let Some(metadata) = within(false).or_else(|| within(true)) {
        return Ok(Some((place.start, metadata)));
    }
    // The metadata begins with the primer, and there may be fill between the partition pack and the primer.
    // As a last resort, use that fill too. The primer then no longer lies on the KLV alignment grid. No harm
    // is done, because the grid only serves to speed up access.
    let (mut bytes, size) = (
        partition.klv.head(input, LONGEST_PICTURE)?.to_vec(),
        place.end - pack.end,
    );
    put_big_endian(&mut bytes, HEADER_BYTE_COUNT, 8, size);
    Ok(layout
        .encode(pack.end, size as usize, true)
        .map(|metadata| (pack.start, [bytes, metadata].concat())))
}

/// Returns the edits to the timecode in system items, ANC elements and pictures. No edit changes the
/// size of an element.
fn essence_edits(job: &mut Job<'_>) -> Result<Edits> {
    let (mut edits, mut system_items, mut anc_elements) =
        (Edits::default(), SystemItems::default(), 0);
    let (mut position, mut elements, mut has_timecode) = (0, 0, job.options.per_frame);
    let frame_rate = job.account.frame_rate.unwrap_or(job.labels.rate().into());
    let precharge = job.account.first_pts.unwrap_or_default();
    let mut video: Option<(u64, Option<OrderedStamper>)> = None;
    while let Some(klv) =
        Klv::read(&mut job.input, position)?.filter(|_| has_timecode || elements < TRIAL_ELEMENTS)
    {
        position = klv.value.end;
        ensure!(job.input.reaches(position)?, CUT_SHORT);
        elements += usize::from(matches!(klv.kind, Kind::Picture | Kind::Sound));
        match klv.kind {
            Kind::Partition => {
                position = Partition::read(&mut job.input, klv.start)?
                    .map_or(position, |partition| partition.metadata.end)
            }
            Kind::SystemPack | Kind::SystemSet | Kind::Anc => {
                let old = klv.head(&mut job.input, items::LONGEST)?;
                let mut new = old.to_vec();
                if klv.kind == Kind::Anc {
                    items::set_anc_words(
                        &mut new,
                        &job.labels
                            .record(frame_rate.duration(anc_elements) - precharge)?,
                    );
                    anc_elements += 1;
                } else {
                    items::set_system_word(
                        &klv,
                        &mut new,
                        &job.labels
                            .record(frame_rate.duration(system_items.frame_of(&klv)) - precharge)?,
                    );
                }
                edits.change(klv.value.start, old, &new);
                has_timecode = true;
            }
            Kind::Picture if job.options.per_frame => {
                stamp_picture(&klv, &mut video, job, &mut edits)?
            }
            _ => {}
        }
    }
    if let Some((_, Some(stamper))) = &mut video {
        stamper.finish(&mut job.labels, &mut |place, old, new| {
            edits.change_scattered(place, old, new)
        })?;
    }
    Ok(edits)
}

/// Stamps a picture element if the element belongs to the first picture track. `video` holds that
/// track's number and the track's stamper. The stamper is `None` if the codec cannot carry timecode.
fn stamp_picture(
    klv: &Klv,
    video: &mut Option<(u64, Option<OrderedStamper>)>,
    job: &mut Job<'_>,
    edits: &mut Edits,
) -> Result<()> {
    let (codec, is_clip) = video_format(klv, &mut job.input)?;
    let open = || {
        (
            klv.track_number(),
            codec.map(|codec| {
                OrderedStamper::new(codec, FrameStamper::new(codec, job), job)
                    .with_precharge(job.account.first_pts.unwrap_or_default())
            }),
        )
    };
    let (number, Some(stamper)) = video.get_or_insert_with(open) else {
        return Ok(());
    };
    let mut written =
        |place: &Place, old: &[u8], new: &[u8]| edits.change_scattered(place, old, new);
    let mut take = |unit: &[u8], start: u64| {
        let place = std::iter::once(start..start + unit.len() as u64).collect();
        stamper
            .push(unit, place, None, &mut job.labels, &mut written)
            .map(|()| true)
    };
    match codec.filter(|_| is_clip) {
        _ if *number != klv.track_number() => Ok(()),
        Some(codec) => split_clip(klv, codec, &mut job.input, take),
        None => take(
            job.input
                .whole(klv.value.clone(), LONGEST_PICTURE, "picture")?,
            klv.value.start,
        )
        .map(drop),
    }
}
