//! The blocks in a segment's clusters.

use std::ops::Range;

use anyhow::Result;
use uac_timecode::Interval;

use super::ebml::{
    self, BLOCK, BLOCK_GROUP, CLUSTER, Element, HEADER, SIMPLE_BLOCK, TAGS, TIMESTAMP,
};
use super::segment::Segment;
use crate::bytes::{big_endian, number};
use crate::input::Input;

pub const XIPH_LACING: u8 = 1;
const FIXED_LACING: u8 = 2;

pub struct Block {
    pub track: u64,
    pub pts: Interval,
    /// 0 if it holds one frame.
    pub lacing: u8,
    pub data: Range<u64>,
}

impl Block {
    /// `cluster_time` is in ticks of `tick` nanoseconds.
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
            })
        };
        Ok(parse())
    }
}

/// The frames in a block's data.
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
            // After the first, each is a signed difference.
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

/// How the clusters ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Whole,
    CutShort,
    Damaged(u64),
}

/// Calls `take` with each block until that gives false. Tags among the clusters go to `segment`.
pub fn for_each(
    segment: &mut Segment,
    input: &mut Input,
    mut take: impl FnMut(Block, &mut Input) -> Result<bool>,
) -> Result<Ending> {
    let (mut position, mut cluster_time, tick) = (segment.first_cluster, 0, segment.tick());
    // A live stream states no length, but its clusters may.
    let mut stated_end = 0;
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
            HEADER => break,
            CLUSTER | BLOCK_GROUP => {
                stated_end = stated_end.max(if element.has_size { position } else { 0 });
                position = element.body.start;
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
                    && !take(block, input)?
                {
                    break;
                }
            }
            _ => {}
        }
    }
    Ok(Ending::Whole)
}
