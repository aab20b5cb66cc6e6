//! Reads and writes RIFF chunks. Also reads the 64-bit sizes that RF64 keeps in its `ds64` chunk.

use std::ops::Range;

use anyhow::{Result, ensure};

use crate::bytes::little_endian;
use crate::input::Input;

pub const LONGEST_CHUNK: usize = 16 << 20;
pub const HEADER_BYTES: u64 = 8;
/// A chunk with one of these IDs is accepted even if it lies past the end that the RIFF size states. Some
/// programs append these chunks without correcting that size, and other readers still find them.
const FOUND_PAST_THE_END: [&[u8; 4]; 7] = [
    b"bext", b"iXML", b"LIST", b"_PMX", b"uact", b"JUNK", b"C2PA",
];
const MOST_CHUNKS: usize = 4096;
/// The `ds64` chunk has the 64-bit RIFF size at this file offset. The size of the `data` chunk comes next.
const WIDE_SIZE: usize = 20;

#[derive(Clone, Debug)]
pub struct Chunk {
    pub id: [u8; 4],
    pub body: Range<u64>,
    /// This is false for a `data` chunk whose writer never filled in the size.
    pub has_size: bool,
}

impl Chunk {
    /// Returns the chunk's byte range, including its header and any pad byte.
    pub fn place(&self) -> Range<u64> {
        self.body.start - HEADER_BYTES
            ..self
                .body
                .end
                .saturating_add((self.body.end - self.body.start) % 2)
    }
}

pub fn encode(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [
        id,
        &(body.len() as u32).to_le_bytes(),
        body,
        &[0][..body.len() % 2],
    ]
    .concat()
}

pub struct Chunks {
    position: u64,
    count: usize,
    /// `size_field` is the byte range of the RIFF size, and `end` is where the file ends according to that
    /// size.
    pub size_field: Range<usize>,
    pub end: u64,
    has_seen_samples: bool,
}

impl Chunks {
    pub fn new(input: &Input) -> Self {
        let size_field = if input.head.get(12..16) == Some(b"ds64") {
            WIDE_SIZE..WIDE_SIZE + 8
        } else {
            4..8
        };
        let size = little_endian(&input.head, size_field.start, size_field.len()).unwrap_or(0);
        Self {
            position: 12,
            count: 0,
            size_field,
            end: size.saturating_add(HEADER_BYTES),
            has_seen_samples: false,
        }
    }

    pub fn next(&mut self, input: &mut Input) -> Result<Option<Chunk>> {
        let file_size = input.size().unwrap_or(u64::MAX);
        let wide =
            little_endian(&input.head, WIDE_SIZE + 8, 8).filter(|_| self.size_field.len() == 8);
        let header = input.at(self.position, HEADER_BYTES as usize)?;
        let id = header
            .first_chunk::<4>()
            .filter(|id| id.iter().all(|byte| (b' '..=b'~').contains(byte)));
        let Some((&id, size)) = id.zip(little_endian(header, 4, 4)) else {
            return Ok(None);
        };
        let start = self.position + HEADER_BYTES;
        // The RIFF size is ignored until after the `data` chunk, because some writers leave it too small,
        // or 0.
        let is_past_the_end = self.position >= self.end && self.has_seen_samples;
        if is_past_the_end && (!FOUND_PAST_THE_END.contains(&&id) || start + size > file_size) {
            return Ok(None);
        }
        ensure!(
            self.count < MOST_CHUNKS,
            "it has more than {MOST_CHUNKS} chunks"
        );
        let size = match (&id, size) {
            (b"data", 0xFFFF_FFFF) => wide.filter(|size| (1..1 << 62).contains(size)),
            (b"data", 0) if self.end <= start && input.reaches(start + 1)? => None,
            // A recorder that runs past 4 GiB without RF64 writes only the low 32 bits of each size. Recover
            // the lost multiple of 4 GiB from the size of the file.
            (b"data", _) if wide.is_none() && input.size().is_some() => {
                let wraps = file_size.saturating_sub(start + size) >> 32 << 32;
                self.end += wraps;
                Some(size + wraps)
            }
            _ => Some(size),
        };
        let end = size.map_or(file_size, |size| start + size);
        let chunk = Chunk {
            id,
            body: start..end,
            has_size: size.is_some(),
        };
        (self.position, self.count) = (chunk.place().end, self.count + 1);
        self.has_seen_samples |= &id == b"data";
        Ok(Some(chunk))
    }
}
