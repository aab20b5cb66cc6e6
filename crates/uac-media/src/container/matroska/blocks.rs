//! Reads the blocks in a segment's clusters.

use std::ops::Range;

use anyhow::Result;
use uac_timecode::{CodeWord, Interval};

use super::ebml::{
    self, BLOCK, BLOCK_GROUP, CLUSTER, Element, HEADER, SIMPLE_BLOCK, TAGS, TIMESTAMP,
};
use super::segment::Segment;
use super::tracks::{self, Track};
use crate::bytes::{big_endian, number};
use crate::codec::LONGEST_PICTURE;
use crate::input::Input;

pub const XIPH_LACING: u8 = 1;
const FIXED_LACING: u8 = 2;

pub struct Block {
    pub track: u64,
    pub pts: Interval,
    /// This is the lacing type from the block's flags. A block of type 0 holds a single frame.
    pub lacing: u8,
    pub data: Range<u64>,
    /// This is the ST 12-1 timecode that is attached to the block.
    pub code_word: Option<CodeWord>,
}

impl Block {
    /// Reads a block's header, or returns `None` if the header is invalid. `cluster_time` is in ticks of
    /// `tick` nanoseconds.
    pub fn read(
        element: &Element,
        cluster_time: u64,
        tick: u64,
        input: &mut Input,
    ) -> Result<Option<Self>> {
        let head = input.at(element.body.start, 11)?;
        let parse = || {
            let (track, width) = ebml::variable(head)?;
            let ticks =
                (cluster_time as i64).saturating_add((big_endian(head, width, 2)? as i16).into());
            let start = Some(element.body.start + width as u64 + 3)
                .filter(|start| *start <= element.body.end)?;
            let pts = Interval::from_nanos(ticks.saturating_mul(tick as i64));
            Some(Self {
                track,
                pts,
                lacing: head.get(width + 2)? >> 1 & 3,
                data: start..element.body.end,
                code_word: None,
            })
        };
        Ok(parse())
    }
}

/// Returns the code word in the `BlockAdditional` element whose `BlockAddID` is `id`. `group` is the body
/// of a `BlockGroup`.
fn attached_word(group: &[u8], id: u64) -> Option<CodeWord> {
    const BLOCK_ADDITIONS: u32 = 0x75A1;
    const BLOCK_MORE: u32 = 0xA6;
    const BLOCK_ADD_ID: u32 = 0xEE;
    const BLOCK_ADDITIONAL: u32 = 0xA5;
    let mut additions = ebml::all(ebml::child(group, BLOCK_ADDITIONS)?, BLOCK_MORE);
    let addition = additions.find(|more| ebml::integer(more, BLOCK_ADD_ID).unwrap_or(1) == id)?;
    Some(CodeWord(u64::from_be_bytes(
        ebml::child(addition, BLOCK_ADDITIONAL)?.try_into().ok()?,
    )))
}

/// Splits a block's data into frames, or returns `None` if the lacing is invalid.
pub fn unlace(lacing: u8, data: &[u8]) -> Option<Vec<&[u8]>> {
    if lacing == 0 {
        return Some(vec![data]);
    }
    let (&others, mut rest) = data.split_first()?;
    let mut sizes = Vec::<usize>::new();
    for _ in 0..others {
        let (size, width) = match lacing {
            FIXED_LACING => (rest.len() / (usize::from(others) + 1), 0),
            XIPH_LACING => rest
                .iter()
                .position(|byte| *byte != 0xFF)
                .map(|full| (255 * full + usize::from(rest[full]), full + 1))?,
            // EBML lacing codes each size after the first as a signed difference from the previous size.
            _ => {
                let (value, width) = ebml::variable(rest)?;
                let bias = sizes
                    .last()
                    .map_or(0, |last| *last as i64 - (1 << (7 * width - 1)) + 1);
                (
                    usize::try_from(value as i64 + bias)
                        .ok()
                        .filter(|size| *size < data.len())?,
                    width,
                )
            }
        };
        sizes.push(size);
        rest = &rest[width..];
    }
    let mut frames = Vec::new();
    for size in sizes {
        let frame;
        (frame, rest) = rest.split_at_checked(size)?;
        frames.push(frame);
    }
    frames.push(rest);
    Some(frames)
}

/// Says why the reading of clusters stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Whole,
    CutShort,
    Damaged(u64),
    NextSegment,
}

/// Calls `take` with each block until `take` returns false. Adds any `Tags` elements between the clusters
/// to `segment`.
pub fn for_each(
    segment: &mut Segment,
    input: &mut Input,
    mut take: impl FnMut(Block, &mut Input) -> Result<bool>,
) -> Result<Ending> {
    let (mut position, mut cluster_time, tick) = (segment.first_cluster, 0, segment.tick());
    // `stated_end` is the furthest end that any cluster or block group has stated. A live stream's segment
    // has no size, so only these stated ends can show that the file is truncated.
    let mut stated_end = 0;
    let timecode_id = tracks::main_video(segment).and_then(Track::timecode_addition);
    let mut code_word = None;
    while position < segment.end() {
        let Some(element) = Element::read(input, position)? else {
            return Ok(match input.at(position, 12)?.len() {
                0 if !segment.element.has_size && input.reaches(position.max(stated_end))? => {
                    Ending::Whole
                }
                ..12 => Ending::CutShort,
                _ => Ending::Damaged(position),
            });
        };
        position = element.body.end;
        match element.id {
            HEADER => return Ok(Ending::NextSegment),
            CLUSTER | BLOCK_GROUP => {
                stated_end = stated_end.max(if element.has_size { position } else { 0 });
                position = element.body.start;
                if element.id == BLOCK_GROUP
                    && let Some(id) = timecode_id
                {
                    code_word =
                        attached_word(input.whole(element.body, LONGEST_PICTURE, "block")?, id);
                }
            }
            TIMESTAMP => {
                cluster_time = number(input.at(
                    element.body.start,
                    (position - element.body.start).min(8) as usize,
                )?)
            }
            TAGS => segment.add(element, input)?,
            SIMPLE_BLOCK | BLOCK if input.size().is_some_and(|size| size < position) => {
                return Ok(Ending::CutShort);
            }
            SIMPLE_BLOCK | BLOCK => {
                if let Some(block) = Block::read(&element, cluster_time, tick, input)?
                    && !take(
                        Block {
                            code_word: code_word.take(),
                            ..block
                        },
                        input,
                    )?
                {
                    break;
                }
            }
            _ => {}
        }
    }
    Ok(Ending::Whole)
}
