//! Reads a segment's top-level elements other than its clusters.

use anyhow::{Context, Result, ensure};

use super::ebml::{
    self, CLUSTER, Element, INFO, SEEK, SEEK_HEAD, SEEK_ID, SEEK_POSITION, SEGMENT, TAGS, TRACKS,
};
use crate::input::Input;

const MOST_ELEMENTS: usize = 4096;
/// The total size of the elements that are held in memory may be at most this many bytes.
const MOST_BYTES: u64 = 32 << 20;
pub const SECOND_SEGMENT: &str = "it has a second segment, as if two files had been joined";

pub struct Segment {
    pub element: Element,
    /// This list holds the top-level elements found so far, except clusters, sorted by position. Each element
    /// is paired with its contents, which are kept only for `SeekHead`, `Info`, `Tracks` and `Tags`.
    pub parts: Vec<(Element, Vec<u8>)>,
    /// The first cluster starts at this offset. In a segment without clusters, the last element ends here.
    pub first_cluster: u64,
    bytes_held: u64,
}

impl Segment {
    /// Reads the elements before the first cluster. Unless the input is a pipe, also reads the elements to
    /// which the seek heads point.
    pub fn open(input: &mut Input) -> Result<Self> {
        let mut next = |position: u64| {
            Element::read(input, position)?.context("it is cut short in its header")
        };
        let mut element = next(0)?;
        while element.id != SEGMENT {
            element = next(element.body.end)?;
        }
        let mut segment = Self {
            first_cluster: element.body.start,
            element,
            parts: Vec::new(),
            bytes_held: 0,
        };
        while let Some(part) =
            Element::read(input, segment.first_cluster)?.filter(|part| part.id != CLUSTER)
            && segment.first_cluster < segment.end()
        {
            segment.first_cluster = part.body.end;
            segment.add(part, input)?;
        }
        // One seek head may point to another, so the seek heads are followed in two rounds.
        for _ in 0..if input.size().is_some() { 2 } else { 0 } {
            for (id, position) in segment
                .seeks()
                .filter(|(id, _)| *id != CLUSTER)
                .collect::<Vec<_>>()
            {
                if let Some(part) = Element::read(input, position)?.filter(|part| part.id == id) {
                    segment.add(part, input)?;
                }
            }
        }
        Ok(segment)
    }

    pub fn add(&mut self, part: Element, input: &mut Input) -> Result<()> {
        if let Err(place) = self
            .parts
            .binary_search_by_key(&part.start, |(known, _)| known.start)
        {
            ensure!(
                self.parts.len() < MOST_ELEMENTS,
                "it has more than {MOST_ELEMENTS} elements beside its clusters"
            );
            let is_read = matches!(part.id, SEEK_HEAD | INFO | TRACKS | TAGS);
            let contents = if is_read {
                self.bytes_held += part.body.end - part.body.start;
                ensure!(
                    self.bytes_held <= MOST_BYTES,
                    "its tags and headers are over the limit of 32 MiB"
                );
                part.contents(input)?.into()
            } else {
                Vec::new()
            };
            self.parts.insert(place, (part, contents));
        }
        Ok(())
    }

    pub fn end(&self) -> u64 {
        if self.element.has_size {
            self.element.body.end
        } else {
            u64::MAX
        }
    }

    /// Says whether another segment follows, as when two files have been joined end to end.
    pub fn has_successor(&self, input: &mut Input) -> Result<bool> {
        let can_look = self.element.has_size && input.size().is_some();
        Ok(can_look
            && Element::read(input, self.end())?.is_some_and(|next| next.id == ebml::HEADER))
    }

    /// Returns a copy of `head`, the body of a seek head, in which unwanted entries for `Tags` elements are
    /// replaced by `Void` (filler) elements. `keeps` is called with the file position to which each such
    /// entry points, and returns whether the entry stays.
    pub fn without_tag_seeks(&self, head: &[u8], mut keeps: impl FnMut(u64) -> bool) -> Vec<u8> {
        let mut new = head.to_vec();
        for (entry, seek) in ebml::children(head) {
            let position = ebml::integer(seek, SEEK_POSITION)
                .unwrap_or(0)
                .saturating_add(self.element.body.start);
            if entry.id == SEEK
                && ebml::integer(seek, SEEK_ID) == Some(TAGS.into())
                && !keeps(position)
                && let Some(void) = ebml::void(entry.body.end - entry.start)
            {
                new[entry.start as usize..entry.body.end as usize].copy_from_slice(&void);
            }
        }
        if new != head {
            ebml::update_crc(&mut new);
        }
        new
    }

    pub fn all(&self, id: u32) -> impl Iterator<Item = &(Element, Vec<u8>)> {
        self.parts.iter().filter(move |(part, _)| part.id == id)
    }

    pub fn contents(&self, id: u32) -> &[u8] {
        self.all(id).next().map_or(&[], |(_, contents)| contents)
    }

    /// Returns the ID and the file position of each element that a seek head points to.
    pub fn seeks(&self) -> impl Iterator<Item = (u32, u64)> {
        let entries = self
            .all(SEEK_HEAD)
            .flat_map(|(_, head)| ebml::all(head, SEEK));
        entries.filter_map(|seek| {
            let position =
                ebml::integer(seek, SEEK_POSITION).filter(|position| *position < 1 << 56)?;
            Some((
                ebml::integer(seek, SEEK_ID)? as u32,
                self.element.body.start + position,
            ))
        })
    }

    /// Returns the length of one timestamp tick in nanoseconds (`TimestampScale`).
    pub fn tick(&self) -> u64 {
        const TIMESTAMP_SCALE: u32 = 0x2A_D7B1;
        ebml::integer(self.contents(INFO), TIMESTAMP_SCALE).unwrap_or(1_000_000)
    }
}
