//! Describes a stamped file as a list of changes to the bytes of its source.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use anyhow::{Result, bail, ensure};

use super::{Destination, Job, MISMATCH, Stamper};
use crate::input::Input;

/// Two changes become one edit if fewer than this many equal bytes lie between them.
const LEAST_GAP: usize = 64;
/// `Edits::with_structure` recalculates the container's sizes and offsets at most this many times. Another
/// round is needed when a new value changes the width of its field, and so moves the bytes after it. Fields
/// only ever get wider, so a valid file never reaches the limit.
const MOST_ROUNDS: usize = 12;

#[derive(Clone, Debug, PartialEq, Eq)]
struct Edit {
    old: Range<u64>,
    new: Range<usize>,
    /// The file has grown by this many bytes, counting this edit and all those before it.
    growth: i64,
}

#[derive(Clone, Debug, Default)]
pub struct Edits {
    list: Vec<Edit>,
    bytes: Vec<u8>,
}

pub(super) fn common_prefix(one: &[u8], other: &[u8]) -> usize {
    const BLOCK: usize = 256;
    let blocks = one.chunks_exact(BLOCK).zip(other.chunks_exact(BLOCK));
    let equal = BLOCK * blocks.take_while(|(one, other)| one == other).count();
    equal
        + (one[equal..].iter().zip(&other[equal..]))
            .take_while(|(one, other)| one == other)
            .count()
}

pub(super) fn common_suffix(one: &[u8], other: &[u8]) -> usize {
    const BLOCK: usize = 256;
    let blocks = one.rchunks_exact(BLOCK).zip(other.rchunks_exact(BLOCK));
    let equal = BLOCK * blocks.take_while(|(one, other)| one == other).count();
    let rest = |bytes: &[u8]| bytes.len() - equal;
    equal
        + (one[..rest(one)]
            .iter()
            .rev()
            .zip(other[..rest(other)].iter().rev()))
        .take_while(|(one, other)| one == other)
        .count()
}

impl Edits {
    pub fn one(old: Range<u64>, new: &[u8]) -> Self {
        let mut edits = Self::default();
        edits.replace(old, new);
        edits
    }

    /// Replaces the range `old` with `new`. If the range is empty, `new` is inserted at that position.
    pub fn replace(&mut self, old: Range<u64>, new: &[u8]) {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(new);
        self.list.push(Edit {
            old,
            new: start..self.bytes.len(),
            growth: 0,
        });
    }

    /// Adds edits that turn `old` into `new`, leaving out the bytes that stay the same. `old` is what the
    /// source file holds at `position`.
    pub fn change(&mut self, position: u64, old: &[u8], new: &[u8]) {
        let at = |offset: usize| position + offset as u64;
        if old.len() != new.len() {
            // Always replace at least one old byte. A pure insertion at the edge of a sample would not be
            // counted as part of that sample when its new position and size are calculated.
            let prefix = common_prefix(old, new).min(old.len().saturating_sub(1));
            let suffix = common_suffix(old.get(prefix + 1..).unwrap_or_default(), &new[prefix..]);
            return self.replace(
                at(prefix)..at(old.len() - suffix),
                &new[prefix..new.len() - suffix],
            );
        }
        let mut start = common_prefix(old, new);
        while start < old.len() {
            let (mut end, mut equal) = (start, 0);
            while equal < LEAST_GAP && end + equal < old.len() {
                end += equal + 1;
                equal = common_prefix(&old[end..], &new[end..]);
            }
            self.replace(at(start)..at(end), &new[start..end]);
            start = end + equal;
        }
    }

    pub fn append(&mut self, other: &Self) {
        other.iter().for_each(|(old, new)| self.replace(old, new));
    }

    pub fn iter(&self) -> impl Iterator<Item = (Range<u64>, &[u8])> {
        (self.list.iter()).map(|edit| (edit.old.clone(), &self.bytes[edit.new.clone()]))
    }

    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    pub fn moves_nothing(&self) -> bool {
        self.iter()
            .all(|(old, new)| old.end - old.start == new.len() as u64)
    }

    /// Sorts the edits by position, and stores in each edit how much the file has grown up to that point.
    /// [`Moves`] needs those totals to map positions. Fails if two edits overlap.
    pub fn sorted(mut self) -> Result<Self> {
        self.list.sort_by_key(|edit| (edit.old.start, edit.old.end));
        // Edits overlap if, for example, two frames point to the same bytes. Those bytes cannot hold both
        // frames' labels.
        ensure!(
            self.list
                .windows(2)
                .all(|pair| pair[0].old.end <= pair[1].old.start),
            "parts of it overlap, so they cannot all be changed"
        );
        let mut growth = 0;
        for edit in &mut self.list {
            growth += edit.new.len() as i64 - (edit.old.end - edit.old.start) as i64;
            edit.growth = growth;
        }
        Ok(self)
    }

    fn growth_before(&self, position: u64) -> i64 {
        let passed = self.list.partition_point(|edit| edit.old.end <= position);
        self.list[..passed].last().map_or(0, |edit| edit.growth)
    }

    /// Adds the edits that correct the container's sizes and offsets after the existing edits have moved
    /// bytes. `structure` is given the mapping from old to new positions, and returns those corrections. The
    /// corrections may move bytes too, so `structure` is called again until nothing more moves.
    pub fn with_structure(
        self,
        mut structure: impl FnMut(Moves<'_>) -> Result<Self>,
    ) -> Result<Self> {
        let (mut media, mut last) = (self.sorted()?, Self::default());
        for _ in 0..MOST_ROUNDS {
            let next = structure(Moves([&media, &last]))?.sorted()?;
            let moving = |edits: &Self| -> Vec<(Range<u64>, usize)> {
                let all = edits.iter().map(|(old, new)| (old, new.len()));
                all.filter(|(old, new)| old.end - old.start != *new as u64)
                    .collect()
            };
            if moving(&next) == moving(&last) {
                media.append(&next);
                return media.sorted();
            }
            last = next;
        }
        bail!("its offsets refer to each other in a way that cannot be kept")
    }
}

/// Maps positions in the input to positions in the output.
#[derive(Clone, Copy)]
pub struct Moves<'a>([&'a Edits; 2]);

impl Moves<'_> {
    pub fn of(self, position: u64) -> u64 {
        position.saturating_add_signed(
            self.0
                .iter()
                .map(|edits| edits.growth_before(position))
                .sum(),
        )
    }

    pub fn length(self, range: &Range<u64>) -> u64 {
        self.of(range.end).saturating_sub(self.of(range.start))
    }
}

/// A function of this type reads a file's index of samples, and calls the given closure with the byte range
/// of each sample.
pub type Samples = fn(&mut Input, &mut dyn FnMut(Range<u64>)) -> Result<()>;

pub struct Edited {
    edits: Edits,
    samples: Samples,
}

impl Edited {
    pub fn boxed(edits: Edits, samples: Samples) -> Result<Box<dyn Stamper>> {
        Ok(Box::new(Self {
            edits: edits.sorted()?,
            samples,
        }))
    }
}

impl Stamper for Edited {
    fn write(&mut self, job: &mut Job<'_>, to: &mut dyn Destination) -> Result<()> {
        let ((file, size), mut copied) = (job.input.file()?, 0);
        for (old, new) in self.edits.iter() {
            ensure!(old.end <= size, super::CUT_SHORT);
            to.copy(file, copied..old.start)?;
            to.write(new)?;
            copied = old.end;
        }
        to.copy(file, copied..size)
    }

    fn check(&mut self, job: &mut Job<'_>, output: &mut Input) -> Result<()> {
        let moved =
            |position: u64| position.saturating_add_signed(self.edits.growth_before(position));
        // `inserted` counts the bytes that the edits insert exactly at `end`, the end of a sample. The inserted
        // bytes are not part of that sample.
        let inserted = |end: u64| {
            let passed = self.edits.list.partition_point(|edit| edit.old.end <= end);
            let here = self.edits.list[..passed]
                .iter()
                .rev()
                .take_while(|edit| edit.old.start == end);
            here.map(|edit| edit.new.len() as u64).sum::<u64>()
        };
        let length = |place: &Range<u64>| {
            (moved(place.end) - inserted(place.end)).saturating_sub(moved(place.start))
        };
        let hash = |input: &mut Input, placed: &dyn Fn(Range<u64>) -> (u64, u64)| {
            let mut hasher = DefaultHasher::new();
            (self.samples)(input, &mut |place| placed(place).hash(&mut hasher))
                .map(|()| hasher.finish())
        };
        let (expected, found) = job.input.read_aside(
            |input| hash(input, &|place| (moved(place.start), length(&place))),
            |_| hash(output, &|place| (place.start, place.end - place.start)),
        )?;
        ensure!(
            expected == found && output.size() == job.input.size().map(moved),
            MISMATCH
        );
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_differs_is_replaced_and_a_sample_keeps_its_start() {
        let (old, mut new) = ([7; 300], [7; 300]);
        (new[2], new[4], new[299]) = (0, 0, 0);
        let mut edits = Edits::default();
        edits.change(1000, &old, &new);
        edits.change(2000, b"slice", b"seislice");
        let expected: [(_, &[u8]); 3] = [
            (1002..1005, &[0, 7, 0]),
            (1299..1300, &[0]),
            (2001..2002, b"eisl"),
        ];
        assert!(edits.iter().eq(expected));
        let edits = edits.sorted().unwrap();
        assert_eq!(
            [2000, 2005].map(|position| edits.growth_before(position)),
            [0, 3]
        );
    }
}
