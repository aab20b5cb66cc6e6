//! Writes a new start time into every chunk of a WAV file that stores a start time.

use anyhow::{Context, Result, ensure};

use super::chunks::{self, Chunk, Chunks, HEADER_BYTES, LONGEST_CHUNK};
use super::{Header, RECORD, bext, count_of, info, ixml};
use crate::input::Input;
use crate::metadata::xmp;
use crate::stamping::in_place::{Steps, refusal};
use crate::stamping::{CUT_SHORT, Edited, Edits, First, Job, Stamper};

/// Holds a chunk's contents before and after stamping.
struct Change {
    id: [u8; 4],
    /// The old chunk is `None` if the file has no chunk with this ID yet.
    old: Option<(Chunk, Vec<u8>)>,
    new: Vec<u8>,
}

struct Plan {
    /// The first change in this list is to the `RECORD` chunk, which holds our `FileRecord`.
    changes: Vec<Change>,
    samples: Chunk,
    /// The last chunk ends at this file offset.
    end: u64,
    layout: Chunks,
}

impl Plan {
    fn new(job: &mut Job<'_>) -> Result<Self> {
        ensure!(!job.account.is_cut_short, CUT_SHORT);
        let (mut layout, mut all, mut header) =
            (Chunks::new(&job.input), Vec::new(), Header::default());
        while let Some(chunk) = layout.next(&mut job.input)? {
            header.take(&chunk, &mut job.input)?;
            all.push(chunk);
        }
        let count_rate = header.count_rate().context("it states no sample rate")?;
        let (record, speed) = (
            job.labels.file_record()?,
            header.speed_for(job.labels.rate()),
        );
        let count = count_of(
            record.first.label.index().0.into(),
            job.labels.lead,
            count_rate,
            speed.frames,
        );
        let origination = match job.labels.first {
            First::Dated(frame) => Some(format!(
                "{}{}",
                frame.day,
                &frame.label.held().to_string()[..8]
            )),
            First::Plain(_) => None,
        };
        let first_origination = header.first_origination().unwrap_or(&[0; 18]);

        let mut changes = Vec::new();
        for id in [RECORD, *b"iXML", *b"_PMX", *b"LIST", *b"bext"] {
            let mut found: Vec<Option<&Chunk>> = all
                .iter()
                .filter(|chunk| chunk.id == id)
                .map(Some)
                .collect();
            found.extend((found.is_empty() && !matches!(&id, b"_PMX" | b"LIST")).then_some(None));
            for chunk in found {
                let old = chunk.map(|chunk| {
                    job.input
                        .whole(chunk.body.clone(), LONGEST_CHUNK, "metadata chunk")
                });
                let old = old.transpose()?.unwrap_or_default();
                let new = match &id {
                    b"bext" => bext::with_time(old, count, speed, origination.as_deref()),
                    b"iXML" => {
                        ixml::with_time(old, count, count_rate, speed, origination.as_deref())
                            .context("its iXML is not well-formed XML in UTF-8, and would keep the old time: correct or remove that chunk first")?
                    }
                    b"LIST" => match info::with_label(old, record.first.label) {
                        Some(new) => new,
                        None => continue,
                    },
                    b"_PMX" => xmp::with_label(old, record.first.label),
                    _ => [&record.to_bytes(), first_origination, &[0]].concat(),
                };
                changes.push(Change {
                    id,
                    old: chunk.map(|chunk| (chunk.clone(), old.into())),
                    new,
                });
            }
        }
        Ok(Self {
            changes,
            samples: all
                .iter()
                .find(|chunk| &chunk.id == b"data")
                .context(CUT_SHORT)?
                .clone(),
            end: all.last().map_or(0, |last| last.place().end),
            layout,
        })
    }

    /// Returns the edit that sets the RIFF size for a file that ends at `end`.
    fn size_edit(&self, end: u64) -> Result<Edits> {
        let (field, size) = (&self.layout.size_field, end - HEADER_BYTES);
        ensure!(
            field.len() == 8 || size < u32::MAX.into(),
            "it would pass the 4 GB that a WAV file can have: convert it to RF64"
        );
        Ok(Edits::one(
            field.start as u64..field.end as u64,
            &size.to_le_bytes()[..field.len()],
        ))
    }
}

pub fn copy(job: &mut Job<'_>) -> Result<Box<dyn Stamper>> {
    let (plan, size) = (Plan::new(job)?, job.input.file()?.1);
    let (mut edits, before_samples) = (Edits::default(), plan.samples.place().start);
    for change in plan.changes.iter().rev() {
        let place = change
            .old
            .as_ref()
            .map_or(before_samples..before_samples, |(chunk, _)| chunk.place());
        // If the file lacks the pad byte after its last chunk, the copy omits the pad byte too.
        let (chunk, missing) = (
            chunks::encode(&change.id, &change.new),
            place.end.saturating_sub(size),
        );
        edits.replace(
            place.start..place.end - missing,
            &chunk[..chunk.len() - (missing as usize).min(change.new.len() % 2)],
        );
    }
    let edits = edits.with_structure(|moves| match plan.samples.has_size {
        true => plan.size_edit(moves.of(plan.layout.end.max(plan.end).min(size))),
        false => Ok(Edits::default()),
    })?;
    Edited::boxed(edits, |input: &mut Input, visit| {
        let mut chunks = Chunks::new(input);
        while let Some(chunk) = chunks.next(input)? {
            if &chunk.id == b"data" {
                visit(chunk.body);
            }
        }
        Ok(())
    })
}

/// Returns the writes that stamp the file in place. New and resized chunks are appended after the last
/// chunk, and then the RIFF size is extended to cover them. The chunks that they replace become `JUNK`.
pub fn in_place(job: &mut Job<'_>) -> Result<Steps> {
    let (plan, size) = (Plan::new(job)?, job.input.file()?.1);
    let (mut appended, mut patches) = (Vec::new(), Steps::default());
    for (place, change) in plan.changes.iter().enumerate() {
        match &change.old {
            Some((chunk, old)) if old.len() == change.new.len() => {
                patches.then_change(chunk.body.start, old, &change.new)
            }
            // The chunk has an odd size and grows by one byte, so it can take over its pad byte without
            // moving.
            Some((chunk, old))
                if old.len() % 2 == 1
                    && old.len() + 1 == change.new.len()
                    && chunk.body.end < size =>
            {
                patches.then_write(chunk.body.end, &change.new[old.len()..]);
                patches.then_write(
                    chunk.body.start - 4,
                    &(change.new.len() as u32).to_le_bytes(),
                );
                patches.then_change(chunk.body.start, old, &change.new);
            }
            old => {
                let has_successor = plan
                    .changes
                    .get(place + 1)
                    .is_some_and(|next| next.id == change.id);
                if !has_successor {
                    appended.extend(chunks::encode(&change.id, &change.new));
                }
                old.iter()
                    .for_each(|(chunk, _)| patches.then_write(chunk.place().start, b"JUNK"));
            }
        }
    }
    let mut steps = Steps::default();
    if !appended.is_empty() {
        ensure!(
            plan.samples.has_size,
            refusal("it does not say where its samples end")
        );
        let trailer = job.input.at(plan.end, 64)?;
        // An interrupted stamping run may already have appended some or all of the new chunks. Data after the
        // last chunk is therefore accepted if it begins with the same bytes as `appended`.
        let is_ours = trailer
            .iter()
            .zip(&appended)
            .take(4)
            .all(|(found, own)| found == own);
        ensure!(is_ours, refusal("other data follows its last chunk"));
        // Write the real size of the samples into the header of the `data` chunk, if it fits in 32 bits. An
        // RF64 file may have that size only in its `ds64` chunk, which GStreamer's wavparse ignores, so
        // wavparse would play the appended chunks as samples. EBU Tech 3306 allows the size in both places.
        let (samples, size_field) = (&plan.samples.body, plan.samples.body.start - 4);
        match u32::try_from(samples.end - samples.start) {
            Ok(length) => steps.then_change(size_field, job.input.at(size_field, 4)?, &length.to_le_bytes()),
            Err(_) => job.warnings.push("its new chunks follow its samples, and GStreamer plays them as a click in a file of this size; a stamped copy has them in front".into()),
        }
        steps.truncate_to = (size > plan.end).then_some(plan.end);
        // If the file lacks the pad byte after its last chunk, `plan.end` is one byte past the end of the
        // file. Writing there fills the gap with a zero, which supplies the pad byte.
        steps.then_write(plan.end, &appended);
        steps.then(plan.size_edit(plan.end + appended.len() as u64)?);
    } else if plan.samples.has_size && plan.layout.end < plan.end.min(size) {
        // An interrupted run may have appended the chunks without yet extending the RIFF size to cover
        // them.
        steps.then(plan.size_edit(plan.end.min(size))?);
    }
    steps.steps.extend(patches.steps);
    Ok(steps)
}
