//! Writes a movie's changes to a file. The changes go either into a copy or into the original file, in
//! place. In a copy, every file offset is corrected.

use std::ops::Range;

use anyhow::{Context, Result, ensure};
use uac_timecode::mp4::{Movie, Node, Track};

use super::boxes::TopBox;
use super::stamping::{Changes, File, overlaps, track_mut};
use super::{fragments, offsets, samples};
use crate::input::Input;
use crate::stamping::in_place::{Steps, differing, refusal};
use crate::stamping::{Edited, Edits, Job, Moves, Stamper};

const IMMOVABLE: &str =
    "it has offsets that point into its index, or that would overflow, as encrypted files may";
/// A change to the index is written over the old bytes only up to this size, because a crash could leave a
/// longer write half done.
const LONGEST_PATCH: usize = 4096;

pub fn copy(job: &mut Job<'_>) -> Result<Box<dyn Stamper>> {
    let file = File::open(&mut job.input)?;
    let mut changes = Changes::new(&file, job)?;
    let has_grown = changes.stamped_video.is_some() && !changes.edits.moves_nothing();
    ensure!(
        !has_grown || file.boxes.iter().all(|top| &top.kind != b"ssix"),
        "its subsegment index cannot follow frames that grow: leave out --per-frame"
    );
    let (size, index) = (job.input.file()?.1, &file.index.place);
    let edits = std::mem::take(&mut changes.edits).with_structure(|moves| {
        let mut edits = Edits::one(index.clone(), &moved_index(&changes, index, moves)?);
        for top in file
            .boxes
            .iter()
            .filter(|top| top.place.end <= size && top.place != *index)
        {
            correct_box(top, index, moves, &mut job.input, &mut edits)?;
        }
        file.for_each_fragment(&mut job.input, |top, mut moof, runs, _| {
            fragments::correct(&mut moof, &runs, moves).context(IMMOVABLE)?;
            edits.replace(top.place.clone(), &moof.to_bytes());
            Ok(())
        })?;
        Ok(edits)
    })?;
    Edited::boxed(edits, for_each_sample)
}

/// Calls `visit` with each sample's byte range. Two kinds of track in the index (`moov`) are skipped:
/// timecode tracks, whose samples stamping may replace, and tracks whose media is in another file.
fn for_each_sample(input: &mut Input, visit: &mut dyn FnMut(Range<u64>)) -> Result<()> {
    let file = File::open(input)?;
    let is_ours = |track: &Track<'_>| track.is_timecode() || !track.is_self_contained();
    let tracks = file.movie.tracks().filter(|track| !is_ours(track));
    // Samples past the last `mdat` box hold no media. They occur in a file that was truncated and padded.
    let media_end = file
        .boxes
        .iter()
        .filter(|top| &top.kind == b"mdat" && top.place.end - top.place.start > 12)
        .map(|top| top.place.end)
        .max();
    for sample in tracks
        .flat_map(samples::of)
        .filter(|sample| media_end.is_none_or(|end| sample.place.end <= end))
    {
        visit(sample.place);
    }
    file.for_each_fragment(input, |_, _, runs, _| {
        runs.into_iter()
            .flat_map(|run| run.samples)
            .for_each(|sample| visit(sample.place));
        Ok(())
    })
}

fn correct_box(
    top: &TopBox,
    index: &Range<u64>,
    moves: Moves<'_>,
    input: &mut Input,
    edits: &mut Edits,
) -> Result<()> {
    let body = top.body_start..top.place.end;
    let new = match &top.kind {
        b"sidx" => offsets::sidx(top.body(input)?, body.end, moves),
        b"mfra" => offsets::mfra(top.body(input)?, moves),
        b"meta" => {
            let mut meta = top.body(input)?.to_vec();
            offsets::meta(&mut meta, index, moves).map(|()| meta)
        }
        b"moof" => return Ok(()),
        _ => {
            if !top.is_open_ended && moves.length(&body) != body.end - body.start {
                edits.replace(
                    top.place.start..body.start,
                    &top.header(moves.length(&body)),
                );
            }
            return Ok(());
        }
    };
    edits.replace(body, &new.context(IMMOVABLE)?);
    Ok(())
}

/// Returns the `moov` box with corrected sizes and offsets. If a timecode track was added, an `mdat` box with
/// that track's sample follows the `moov` box.
fn moved_index(changes: &Changes, index: &Range<u64>, moves: Moves<'_>) -> Result<Vec<u8>> {
    let mut movie = changes.movie.clone();
    if let Some(video) = changes
        .stamped_video
        .and_then(|id| track_mut(&mut movie, id))
    {
        set_sizes(video, index, moves)?;
    }
    correct_nested(&mut movie.0, index, moves).context(IMMOVABLE)?;
    Ok(encode(movie, changes, moves.of(index.end), |offset| {
        moves.of(offset)
    }))
}

/// Serialises the `moov` box, and appends the new timecode sample if there is one. `end` is the file
/// offset at which the returned bytes will end. `moved` maps an old chunk offset to the new offset.
fn encode(mut movie: Movie, changes: &Changes, end: u64, moved: impl Fn(u64) -> u64) -> Vec<u8> {
    let (id, sample) = changes.new_track.clone().unzip();
    movie.move_chunks(|track, offset| {
        if Some(track) == id {
            end - 4
        } else {
            moved(offset)
        }
    });
    [movie.0.to_bytes(), sample.unwrap_or_default()].concat()
}

fn set_sizes(track: &mut Node, index: &Range<u64>, moves: Moves<'_>) -> Result<()> {
    let mut has_changed = false;
    // Build the new table of sizes from the samples that the track's chunks really hold, and not from the
    // count in `stsz`. A damaged `stsz` may claim a billion more samples.
    let moved_size = |sample: samples::Sample| {
        let old = sample.place.end - sample.place.start;
        let new = if overlaps(&sample, index) {
            old
        } else {
            moves.length(&sample.place)
        };
        has_changed |= new != old;
        new
    };
    let sizes: Vec<u64> = samples::of(Track(track)).map(moved_size).collect();
    let tables = track
        .get_mut(&[b"mdia", b"minf", b"stbl"])
        .into_iter()
        .flat_map(|tables| &mut tables.children);
    for table in tables.filter(|table| has_changed && matches!(&table.kind, b"stsz" | b"stz2")) {
        let fields = [0, 0, sizes.len() as u64]
            .into_iter()
            .chain(sizes.iter().copied());
        let fields = fields
            .map(|field| u32::try_from(field).map(u32::to_be_bytes))
            .collect::<Result<Vec<_>, _>>()?;
        *table = Node::leaf(b"stsz", &[fields.as_flattened()]);
    }
    Ok(())
}

fn correct_nested(node: &mut Node, index: &Range<u64>, moves: Moves<'_>) -> Option<()> {
    match &node.kind {
        b"meta" => offsets::meta(&mut node.data, index, moves),
        b"gps " => offsets::gps(&mut node.data, moves),
        b"saio" => offsets::saio(&mut node.data, index, moves),
        _ => node
            .children
            .iter_mut()
            .try_for_each(|child| correct_nested(child, index, moves)),
    }
}

/// Returns the writes that stamp the file in place. If the change is small, part of the index (the
/// `moov` box) is overwritten. Otherwise a new index is appended as a `free` box and then renamed to
/// `moov`. The old index is then renamed to `free`, which makes the new index take effect.
pub fn in_place(job: &mut Job<'_>) -> Result<Steps> {
    let file = File::open(&mut job.input)?;
    let changes = Changes::new(&file, job)?;
    ensure!(
        changes.edits.moves_nothing(),
        refusal("its frames or its XMP would grow")
    );
    // Check that every edit lies inside a top-level box other than `moov` and `moof`. A damaged sample table
    // may give a timecode sample any position, and writing to a wrong position would ruin the file.
    let is_in_a_box = |place: Range<u64>| {
        let mut others = file
            .boxes
            .iter()
            .filter(|top| !matches!(&top.kind, b"moov" | b"moof"));
        others.any(|top| top.body_start <= place.start && place.end <= top.place.end)
    };
    ensure!(
        changes.edits.iter().all(|(place, _)| is_in_a_box(place)),
        "its index is damaged: it places a sample where no sample can be"
    );
    let (mut steps, size, index) = (Steps::default(), job.input.file()?.1, &file.index);
    let patch = match changes.new_track {
        Some(_) => None,
        None => patch(&file, &changes.movie),
    };
    if let Some((offset, bytes)) = patch {
        steps.then_write(index.place.start + offset as u64, &bytes);
    } else {
        ensure!(
            !file.has_fragments(),
            refusal("it is fragmented, so its index has to stay in front, and has no room to grow")
        );
        let last = last_box(&file, size, &mut job.input)?;
        let end = last.place.end;
        steps.truncate_to = (size > end).then_some(end);
        if last.is_open_ended {
            let header = last.header(end - last.body_start);
            ensure!(
                header.len() == 8,
                refusal("its last box states no size, and is too long for one")
            );
            steps.then_write(last.place.start, &header);
        }
        let mut appended = changes.movie.0.to_bytes();
        // The new timecode sample follows the `moov` box, so the sample's offset depends on the size of `moov`.
        // `moov` in turn grows if that offset needs a 64-bit table. Encode repeatedly, until the offset and the
        // size have both settled.
        for _ in 0..changes.new_track.as_ref().map_or(0, |_| 3) {
            appended = encode(
                changes.movie.clone(),
                &changes,
                end + appended.len() as u64,
                |offset| offset,
            );
        }
        appended[4..8].copy_from_slice(b"free");
        steps.then_write(end, &appended);
        steps.then_write(end + 4, b"moov");
        steps.then_write(index.place.start + 4, b"free");
        if file
            .boxes
            .iter()
            .take_while(|top| &top.kind != b"moov")
            .all(|top| &top.kind != b"mdat")
        {
            job.warnings.push("its index has moved to its end, so it has lost fast start; a stamped copy would keep it".into());
        }
    }
    steps.then(changes.edits);
    Ok(steps)
}

/// Works out the single write that turns the file's index (its `moov` box) into `new`. Returns the offset
/// within the index, and the bytes to write there. Returns `None` if the write would be longer than
/// `LONGEST_PATCH`, or if the size of the index would change.
fn patch(file: &File, new: &Movie) -> Option<(usize, Vec<u8>)> {
    let (old, new, place) = (&file.movie.0, &new.0, &file.index.place);
    if old == new {
        return Some((0, Vec::new()));
    }
    (old.size() as u64 == place.end - place.start && old.size() == new.size()).then_some(())?;
    // Find the bytes that differ by serialising the old and the new index (the `moov` box). The unchanged
    // boxes at the start of the index are not serialised, because the tables of a long movie are large.
    let is_same = |(old, new): &(&Node, &Node)| old == new;
    let pairs = || old.children.iter().zip(&new.children);
    let same = pairs().take_while(is_same).count();
    let before: usize = 8 + old.children[..same].iter().map(Node::size).sum::<usize>();
    let rest = |movie: &Node| {
        let mut bytes = Vec::new();
        movie.children[same..]
            .iter()
            .for_each(|child| child.write(&mut bytes));
        [bytes, movie.data.clone()].concat()
    };
    let new = rest(new);
    let span = differing(&rest(old), &new);
    (span.len() <= LONGEST_PATCH).then(|| (before + span.start, new[span].into()))
}

/// Returns the file's last box. An interrupted stamping run may have appended a new index (`moov`) that never
/// came into use. In that case, the box before the unused index is returned.
fn last_box<'a>(file: &'a File, size: u64, input: &mut Input) -> Result<&'a TopBox> {
    let mut boxes = &file.boxes[..];
    let is_sample = |top: &TopBox| &top.kind == b"mdat" && (top.place.end - top.place.start == 12);
    let candidate = boxes.iter().rposition(|top| !is_sample(top)).unwrap_or(0);
    let (top, old) = (&boxes[candidate], &file.index);
    // An interrupted stamping run may have left an unused index. That index is recognised by its first
    // bytes, which are the same as those of the index in use.
    let opening =
        |top: &TopBox, input: &mut Input| input.at(top.body_start, 24).map(<[u8]>::to_vec);
    if top.place.start > old.place.start
        && matches!(&top.kind, b"free" | b"moov")
        && opening(old, input)?.starts_with(&opening(top, input)?)
    {
        let is_used = |track: Track<'_>| {
            track
                .chunk_offsets()
                .any(|offset| offset >= top.place.start)
        };
        if !file.movie.tracks().any(is_used) {
            return boxes[..candidate].last().context("it has no boxes");
        }
    }
    boxes
        .split_off_last()
        .filter(|last| last.place.end == size)
        .with_context(|| refusal("other data follows its last box"))
}
