//! Reads and writes EBML elements (RFC 8794), and defines the Matroska element IDs that several modules
//! use.

use std::io;
use std::ops::Range;

use anyhow::Result;

use crate::bytes::number;
use crate::input::Input;

pub const HEADER: u32 = 0x1A45_DFA3;
pub const SEGMENT: u32 = 0x1853_8067;
pub const SEEK_HEAD: u32 = 0x114D_9B74;
pub const SEEK: u32 = 0x4DBB;
pub const SEEK_ID: u32 = 0x53AB;
pub const SEEK_POSITION: u32 = 0x53AC;
pub const INFO: u32 = 0x1549_A966;
pub const TRACKS: u32 = 0x1654_AE6B;
pub const TRACK_ENTRY: u32 = 0xAE;
pub const TRACK_NUMBER: u32 = 0xD7;
pub const CODEC_PRIVATE: u32 = 0x63A2;
pub const CUES: u32 = 0x1C53_BB6B;
pub const TAGS: u32 = 0x1254_C367;
pub const CLUSTER: u32 = 0x1F43_B675;
pub const TIMESTAMP: u32 = 0xE7;
pub const SIMPLE_BLOCK: u32 = 0xA3;
pub const BLOCK_GROUP: u32 = 0xA0;
pub const BLOCK: u32 = 0xA1;
pub const VOID: u32 = 0xEC;
pub const CRC_32: u32 = 0xBF;

/// An element that is read into memory may have at most this many bytes. The limit is high enough for
/// the `Cues` element of a very long recording.
const LONGEST_METADATA: usize = 256 << 20;

/// Parses a variable-size integer. Returns its value, with the marker bit removed, and the number of bytes
/// that it takes.
pub fn variable(bytes: &[u8]) -> Option<(u64, usize)> {
    let width = bytes.first().filter(|first| **first != 0)?.leading_zeros() as usize + 1;
    Some((
        number(bytes.get(..width)?) & ((1 << (7 * width)) - 1),
        width,
    ))
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Element {
    pub id: u32,
    pub start: u64,
    /// The body's range is empty if the element's size is unknown.
    pub body: Range<u64>,
    pub has_size: bool,
    size_width: usize,
}

impl Element {
    pub fn parse(bytes: &[u8], start: u64) -> Option<Self> {
        let (_, id_width) = variable(bytes).filter(|(_, width)| *width <= 4)?;
        let (size, size_width) = variable(&bytes[id_width..])?;
        let (body, has_size) = (
            start + (id_width + size_width) as u64,
            size != (1 << (7 * size_width)) - 1,
        );
        Some(Self {
            id: number(&bytes[..id_width]) as u32,
            start,
            body: body..body + if has_size { size } else { 0 },
            has_size,
            size_width,
        })
    }

    pub fn read(input: &mut Input, position: u64) -> io::Result<Option<Self>> {
        Ok(Self::parse(input.at(position, 12)?, position))
    }

    pub fn place(&self) -> Range<u64> {
        self.start..self.body.end
    }

    pub fn contents<'a>(&self, input: &'a mut Input) -> Result<&'a [u8]> {
        input.whole(self.body.clone(), LONGEST_METADATA, "metadata element")
    }

    /// Says whether this is a top-level element. Nothing inside a cluster has a four-byte ID.
    pub fn is_top_level(&self) -> bool {
        self.id > 0xFF_FFFF
    }

    /// Returns this element's header for a body of `size` bytes. The size field is widened only if
    /// necessary.
    pub fn header(&self, size: u64) -> Vec<u8> {
        header(self.id, size, self.size_width)
    }

    pub fn with_body(&self, body: &[u8]) -> Vec<u8> {
        [&self.header(body.len() as u64), body].concat()
    }
}

pub fn header(id: u32, size: u64, least_width: usize) -> Vec<u8> {
    // Choose a width in which `size` is not all ones. EBML reserves that value to mean an unknown size.
    let width = (least_width..8)
        .find(|width| size < (1 << (7 * width)) - 1)
        .unwrap_or(8);
    [
        unsigned(id.into(), 1),
        unsigned(size | 1 << (7 * width), width),
    ]
    .concat()
}

pub fn unsigned(value: u64, least_width: usize) -> Vec<u8> {
    value.to_be_bytes()
        [(value.leading_zeros() as usize / 8).min(8_usize.saturating_sub(least_width))..]
        .into()
}

pub fn encode(id: u32, body: &[u8]) -> Vec<u8> {
    [&header(id, body.len() as u64, 1), body].concat()
}

/// Returns a `Void` element of exactly `size` bytes. Returns `None` for one byte, which is too short.
pub fn void(size: u64) -> Option<Vec<u8>> {
    let width = if size < 100 { 1 } else { 8 };
    let mut void = match size {
        0 => Vec::new(),
        _ => header(VOID, size.checked_sub(1 + width)?, width as usize),
    };
    void.resize(size as usize, 0);
    Some(void)
}

/// Returns each child element with its contents, stopping at the first invalid or truncated child.
pub fn children(body: &[u8]) -> impl Iterator<Item = (Element, &[u8])> {
    let mut position = 0;
    std::iter::from_fn(move || {
        let child = Element::parse(&body[position..], position as u64)?;
        let contents = body.get(child.body.start as usize..child.body.end.try_into().ok()?)?;
        position = child.body.end as usize;
        Some((child, contents))
    })
}

pub fn all(body: &[u8], id: u32) -> impl Iterator<Item = &[u8]> {
    children(body).filter_map(move |(child, contents)| (child.id == id).then_some(contents))
}

pub fn child(body: &[u8], id: u32) -> Option<&[u8]> {
    all(body, id).next()
}

pub fn integer(body: &[u8], id: u32) -> Option<u64> {
    child(body, id).map(number)
}

/// Returns the value of a floating-point child, multiplied by 10^9.
pub fn float(body: &[u8], id: u32) -> Option<u64> {
    let bytes = child(body, id)?;
    crate::bytes::billionths(match bytes.len() {
        4 => f32::from_bits(number(bytes) as u32).into(),
        _ => f64::from_bits(number(bytes)),
    })
}

/// Copies `body`, replacing the contents of each child for which `change` returns new contents. Updates the
/// body's CRC-32 if anything changed.
pub fn rewrite(body: &[u8], mut change: impl FnMut(u32, &[u8]) -> Option<Vec<u8>>) -> Vec<u8> {
    let (mut new, mut copied) = (Vec::with_capacity(body.len()), 0);
    for (child, contents) in children(body) {
        if let Some(changed) = change(child.id, contents).filter(|changed| changed != contents) {
            new.extend_from_slice(&body[copied..child.start as usize]);
            new.extend(child.with_body(&changed));
            copied = child.body.end as usize;
        }
    }
    new.extend_from_slice(&body[copied..]);
    if copied > 0 {
        update_crc(&mut new);
    }
    new
}

/// Recomputes the CRC-32 element at the start of `body`, if the body has a CRC-32.
pub fn update_crc(body: &mut [u8]) {
    if let Some(crc) = Element::parse(body, 0)
        .filter(|first| first.id == CRC_32 && first.body.end - first.body.start == 4)
        && let Some((head, rest)) = body.split_at_mut_checked(crc.body.end as usize)
    {
        head[crc.body.start as usize..].copy_from_slice(&crc32fast::hash(rest).to_le_bytes());
    }
}
