//! Lists the samples that a `moof` box describes (ISO/IEC 14496-12, 8.8), and corrects the box when those
//! samples move or grow.

use std::collections::BTreeMap;

use anyhow::{Context, Result, ensure};
use uac_timecode::mp4::{Movie, Node};

use super::samples::Sample;
use crate::bytes::{big_endian, put_big_endian};
use crate::stamping::Moves;

const MOST_SAMPLES: usize = 1 << 21;

const HAS_BASE: u64 = 0x1;
const MOOF_IS_BASE: u64 = 0x2_0000;
const HAS_DATA_OFFSET: u64 = 0x1;
const HAS_DURATIONS: u64 = 0x100;
const HAS_SIZES: u64 = 0x200;
const HAS_DELAYS: u64 = 0x800;

/// Holds the samples of one `trun` box.
pub struct Run {
    pub track: u32,
    /// This is the base position in the file. The data offset in the `trun` box is relative to this
    /// position.
    base: u64,
    start: u64,
    pub samples: Vec<Sample>,
}

pub fn samples_in(runs: &[Run], track: u32) -> impl Iterator<Item = Sample> {
    (runs.iter().filter(move |run| run.track == track)).flat_map(|run| run.samples.iter().cloned())
}

/// Reads the optional fields of a full box, whose flags say which fields are present.
struct Fields<'a> {
    data: &'a [u8],
    flags: u64,
    position: usize,
}

impl<'a> Fields<'a> {
    /// Returns the first field (the track ID of `tfhd`, or the sample count of `trun`), and a reader for
    /// the optional fields that follow.
    fn of(node: &'a Node) -> Option<(u64, Self)> {
        Some((
            big_endian(&node.data, 4, 4)?,
            Self {
                data: &node.data,
                flags: big_endian(&node.data, 1, 3)?,
                position: 8,
            },
        ))
    }

    fn next(&mut self, flag: u64, width: usize) -> Option<u64> {
        (self.flags & flag != 0).then(|| self.position += width)?;
        big_endian(self.data, self.position - width, width)
    }
}

/// Keeps each track's defaults and decoding time from one fragment to the next.
#[derive(Default)]
pub struct Fragments {
    /// This maps a track ID to the default sample entry, sample duration and sample size in the track's
    /// `trex` box. The defaults apply where a fragment does not state its own values.
    defaults: BTreeMap<u32, [u64; 3]>,
    next_dts: BTreeMap<u32, i64>,
    samples_so_far: u64,
}

impl Fragments {
    pub fn new(movie: &Movie) -> Self {
        let extensions = movie
            .0
            .get(&[b"mvex"])
            .into_iter()
            .flat_map(|all| &all.children);
        let defaults = extensions.filter(|node| &node.kind == b"trex").map(|node| {
            let [track, defaults @ ..] =
                [4, 8, 12, 16].map(|at| big_endian(&node.data, at, 4).unwrap_or(0));
            (track as u32, defaults)
        });
        let length = |durations: &mut dyn Iterator<Item = (u64, u64)>| {
            durations.fold(0_i64, |all, (count, each)| {
                all.saturating_add_unsigned(count * each)
            })
        };
        Self {
            defaults: defaults.collect(),
            samples_so_far: 0,
            next_dts: movie
                .tracks()
                .map(|track| (track.id(), length(&mut track.durations())))
                .collect(),
        }
    }

    /// Returns the runs of the `moof` box that starts at `position`, in the order of their `trun` boxes.
    pub fn runs(&mut self, moof: &Node, position: u64) -> Result<Vec<Run>> {
        // Every sample takes at least one byte, so the earlier fragments cannot have many more samples than
        // there are bytes before this fragment.
        ensure!(
            self.samples_so_far <= position + MOST_SAMPLES as u64,
            "its fragments claim more samples than it has bytes"
        );
        let (mut runs, mut end, mut budget) = (Vec::new(), position, MOST_SAMPLES);
        for traf in moof.children.iter().filter(|node| &node.kind == b"traf") {
            let (track, mut header) = traf
                .get(&[b"tfhd"])
                .and_then(Fields::of)
                .context("a fragment has no header")?;
            let base = (header.next(HAS_BASE, 8)).unwrap_or(if header.flags & MOOF_IS_BASE != 0 {
                position
            } else {
                end
            });
            let [entry, duration, size] = self
                .defaults
                .get(&(track as u32))
                .copied()
                .unwrap_or_default();
            let [entry, duration, size] = [(0x2, entry), (0x8, duration), (0x10, size)]
                .map(|(flag, default)| header.next(flag, 4).unwrap_or(default));
            let dts = self.next_dts.entry(track as u32).or_default();
            *dts = traf
                .get(&[b"tfdt"])
                .and_then(|time| time.time_at(4, 4))
                .map_or(*dts, |time| time as i64);
            end = base;
            for trun in traf.children.iter().filter(|node| &node.kind == b"trun") {
                let (count, mut fields) = Fields::of(trun).context("a fragment is damaged")?;
                budget = budget
                    .checked_sub(count as usize)
                    .with_context(|| format!("a fragment has more than {MOST_SAMPLES} samples"))?;
                end = (fields.next(HAS_DATA_OFFSET, 4)).map_or(end, |offset| {
                    base.saturating_add_signed((offset as i32).into())
                });
                fields.next(0x4, 4);
                let mut run = Run {
                    track: track as u32,
                    base,
                    start: end,
                    samples: Vec::with_capacity(count as usize),
                };
                self.samples_so_far += count;
                for _ in 0..count {
                    let duration = fields.next(HAS_DURATIONS, 4).unwrap_or(duration);
                    let place = end..end.saturating_add(fields.next(HAS_SIZES, 4).unwrap_or(size));
                    fields.next(0x400, 4);
                    let pts =
                        dts.saturating_add((fields.next(HAS_DELAYS, 4).unwrap_or(0) as i32).into());
                    (end, *dts) = (place.end, dts.saturating_add_unsigned(duration));
                    run.samples.push(Sample {
                        place,
                        pts,
                        duration,
                        entry: entry.saturating_sub(1) as usize,
                    });
                }
                ensure!(fields.position <= trun.data.len(), "a fragment is damaged");
                runs.push(run);
            }
        }
        Ok(runs)
    }
}

/// Corrects the offsets and sample sizes in a `moof` box. `runs` must come from the same box. Returns
/// `None` if a value no longer fits its field.
pub fn correct(moof: &mut Node, runs: &[Run], moves: Moves<'_>) -> Option<()> {
    let mut runs = runs.iter();
    let trafs = moof
        .children
        .iter_mut()
        .filter(|node| &node.kind == b"traf");
    for node in trafs.flat_map(|traf| &mut traf.children) {
        match &node.kind {
            b"tfhd" if big_endian(&node.data, 1, 3)? & HAS_BASE != 0 => {
                let base = moves.of(big_endian(&node.data, 8, 8)?);
                put_big_endian(&mut node.data, 8, 8, base)?;
            }
            b"trun" => correct_run(&mut node.data, runs.next()?, moves)?,
            _ => {}
        }
    }
    Some(())
}

fn correct_run(trun: &mut Vec<u8>, run: &Run, moves: Moves<'_>) -> Option<()> {
    let flags = big_endian(trun, 1, 3)?;
    if flags & HAS_DATA_OFFSET != 0 {
        let offset =
            i32::try_from(i128::from(moves.of(run.start)) - i128::from(moves.of(run.base))).ok()?;
        put_big_endian(trun, 8, 4, (offset as u32).into())?;
    }
    if run
        .samples
        .iter()
        .all(|sample| moves.length(&sample.place) == sample.place.end - sample.place.start)
    {
        return Some(());
    }
    let words = |mask: u64| 4 * (flags & mask).count_ones() as usize;
    let (head, row, before_size) = (8 + words(0x5), words(0xF00), words(HAS_DURATIONS));
    let mut new = trun.get(..head)?.to_vec();
    put_big_endian(&mut new, 1, 3, flags | HAS_SIZES)?;
    for (place, sample) in run.samples.iter().enumerate() {
        let old = trun.get(head + place * row..)?.get(..row)?;
        new.extend(&old[..before_size]);
        new.extend(
            u32::try_from(moves.length(&sample.place))
                .ok()?
                .to_be_bytes(),
        );
        new.extend(&old[before_size + words(HAS_SIZES)..]);
    }
    *trun = new;
    Some(())
}
