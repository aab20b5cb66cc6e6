//! Stamps the frames in a cluster, and corrects the cluster's sizes, positions and checksum.

use anyhow::{Context, Result, ensure};
use crc32fast::Hasher;
use uac_timecode::Interval;

use super::blocks::Block;
use super::ebml::{self, BLOCK, BLOCK_GROUP, CRC_32, Element, SIMPLE_BLOCK, TIMESTAMP};
use crate::bytes::number;
use crate::codec::LONGEST_PICTURE;
use crate::stamping::{CUT_SHORT, Edits, FrameStamper, Job, Moves};

const POSITION: u32 = 0xA7;
const PREVIOUS_SIZE: u32 = 0xAB;

/// Holds the state of the video track whose frames are being stamped.
pub struct VideoTrack {
    pub number: u64,
    pub stamper: FrameStamper,
    /// `origin` is the timestamp of the first frame shown, and `tick` is the timestamp unit in nanoseconds.
    pub origin: Interval,
    pub tick: u64,
    /// The track's frames have grown by this many bytes so far.
    pub growth: i64,
}

/// Holds what is needed to correct a cluster's size, positions and checksum. Those fields can be written
/// only after all earlier changes to the file are known.
pub struct Cluster {
    element: Element,
    pub end: u64,
    /// The head holds the bytes of the cluster's children that come before the first block.
    head: Vec<u8>,
    /// This is the CRC-32 of the stamped bytes of all the children that follow `head`.
    checksum: Hasher,
}

impl Cluster {
    pub fn stamp(
        element: Element,
        limit: u64,
        mut video: Option<&mut VideoTrack>,
        job: &mut Job<'_>,
        edits: &mut Edits,
    ) -> Result<Self> {
        let limit = if element.has_size {
            element.body.end
        } else {
            limit
        };
        let mut cluster = Self {
            end: element.body.start,
            element,
            head: Vec::new(),
            checksum: Hasher::new(),
        };
        let (mut time, mut is_in_head) = (0, true);
        while cluster.end < limit {
            let child = Element::read(&mut job.input, cluster.end)?
                .context("it is damaged, or cut short")?;
            if child.is_top_level() {
                break;
            }
            ensure!(child.body.end <= limit, CUT_SHORT);
            cluster.end = child.body.end;
            is_in_head &= !matches!(child.id, SIMPLE_BLOCK | BLOCK_GROUP);
            if child.id == TIMESTAMP {
                time = number(child.contents(&mut job.input)?);
            }
            if is_in_head {
                cluster.head.extend(job.input.whole(
                    child.place(),
                    LONGEST_PICTURE,
                    "cluster header",
                )?);
                ensure!(cluster.head.len() < LONGEST_PICTURE, "it is damaged");
            } else if let Some(video) = video.as_deref_mut() {
                cluster.stamp_child(&child, time, video, job, edits)?;
            } else if cluster.has_checksum() && cluster.has_positions() {
                cluster.checksum.update(job.input.whole(
                    child.place(),
                    LONGEST_PICTURE,
                    "block",
                )?);
            } else if cluster.element.has_size {
                cluster.end = limit;
            }
        }
        Ok(cluster)
    }

    fn has_checksum(&self) -> bool {
        self.head.first() == Some(&(CRC_32 as u8))
    }

    fn has_positions(&self) -> bool {
        ebml::children(&self.head).any(|(child, _)| matches!(child.id, POSITION | PREVIOUS_SIZE))
    }

    fn stamp_child(
        &mut self,
        child: &Element,
        time: u64,
        video: &mut VideoTrack,
        job: &mut Job<'_>,
        edits: &mut Edits,
    ) -> Result<()> {
        let bytes = job.input.whole(child.place(), LONGEST_PICTURE, "block")?;
        let in_group = || {
            let (own, _) = ebml::children(&bytes[(child.body.start - child.start) as usize..])
                .find(|(own, _)| own.id == BLOCK)?;
            Element::parse(
                &bytes[(child.body.start - child.start + own.start) as usize..],
                child.body.start + own.start,
            )
        };
        let element = match child.id {
            SIMPLE_BLOCK => Some(child.clone()),
            BLOCK_GROUP => in_group(),
            _ => None,
        };
        let block = element
            .as_ref()
            .map(|element| Block::read(element, time, video.tick, &mut job.input));
        let block = block
            .transpose()?
            .flatten()
            .filter(|block| block.track == video.number);
        let bytes = job.input.whole(child.place(), LONGEST_PICTURE, "block")?;
        let has_checksum = self.has_checksum();
        let mut hash = |bytes: &[u8]| self.checksum.update(if has_checksum { bytes } else { &[] });
        let Some((block, element)) = block.zip(element) else {
            hash(bytes);
            return Ok(());
        };
        ensure!(
            block.lacing == 0,
            "its video has several frames in a block, which cannot be stamped: use --in-place for a tag alone"
        );
        let part = |start: u64, end: u64| {
            &bytes[(start - child.start) as usize..(end - child.start) as usize]
        };
        let old = part(block.data.start, block.data.end);
        let new = video
            .stamper
            .stamp(old, Some(block.pts - video.origin), &mut job.labels)?;
        video.growth += new.len() as i64 - old.len() as i64;
        let block_header = part(element.body.start, block.data.start);
        let mut front = [
            &element.header((block_header.len() + new.len()) as u64),
            block_header,
        ]
        .concat();
        let after = part(block.data.end, child.body.end);
        if child.id == BLOCK_GROUP {
            front.splice(..0, part(child.body.start, element.start).iter().copied());
            if front.first() == Some(&(CRC_32 as u8)) {
                let mut group = [&front, new, after].concat();
                ebml::update_crc(&mut group);
                front = group[..front.len()].into();
            }
            front.splice(
                ..0,
                child.header((front.len() + new.len() + after.len()) as u64),
            );
        }
        edits.change(child.start, part(child.start, block.data.start), &front);
        edits.change(block.data.start, old, new);
        [&front, new, after].into_iter().for_each(hash);
        Ok(())
    }

    /// Adds the edits that correct the cluster's size, positions and checksum. `segment` is the file offset
    /// of the segment's body, to which Matroska's positions are relative. `has_frames` says whether the
    /// blocks were stamped.
    pub fn correct(
        &self,
        previous: Option<&Self>,
        segment: u64,
        has_frames: bool,
        moves: Moves<'_>,
        edits: &mut Edits,
    ) {
        if !has_frames && !self.has_positions() {
            return;
        }
        let element = &self.element;
        let mut head = ebml::rewrite(&self.head, |id, old| {
            let value = match id {
                // A live stream writes a position of zero, which is left unchanged.
                POSITION if number(old) != 0 => {
                    moves.of(element.start).saturating_sub(moves.of(segment))
                }
                PREVIOUS_SIZE => previous
                    .map(|previous| moves.length(&(previous.element.start..previous.end)))?,
                _ => return None,
            };
            Some(ebml::unsigned(value, old.len()))
        });
        if let Some((crc, rest)) = head
            .split_first_chunk_mut::<6>()
            .filter(|_| self.has_checksum())
        {
            let mut checksum = Hasher::new();
            checksum.update(rest);
            checksum.combine(&self.checksum);
            crc[2..].copy_from_slice(&checksum.finalize().to_le_bytes());
        }
        let blocks = element.body.start + self.head.len() as u64..self.end;
        edits.replace(element.body.start..blocks.start, &head);
        if element.has_size {
            edits.replace(
                element.start..element.body.start,
                &element.header(head.len() as u64 + moves.length(&blocks)),
            );
        }
    }

    pub fn body_start(&self) -> u64 {
        self.element.body.start
    }

    pub fn start(&self) -> u64 {
        self.element.start
    }
}
