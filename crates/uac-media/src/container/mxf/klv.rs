//! Reads and writes the KLV triplets of an MXF file, and finds the file's partitions (ST 377-1).

use std::io;
use std::ops::Range;

use anyhow::{Context, Result};
use uac_timecode::mxf::{PARTITION_KEY, klv_header};

use crate::bytes::big_endian;
use crate::input::Input;

const LONGEST_HEADER: usize = 256 << 20;
const MOST_PARTITIONS: usize = 1 << 20;
/// The smallest fill item is a 16-byte key and a one-byte length.
const SMALLEST_FILL: usize = 17;
pub const FILL_KEY: [u8; 16] = [
    0x06, 0x0E, 0x2B, 0x34, 1, 1, 1, 2, 3, 1, 2, 0x10, 1, 0, 0, 0,
];

/// At these offsets, a partition pack holds the positions of its own partition, of the previous
/// partition and of the footer partition.
pub const POSITIONS: [usize; 3] = [8, 16, 24];
pub const HEADER_BYTE_COUNT: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Partition,
    Primer,
    Index,
    RandomIndex,
    Fill,
    SystemPack,
    SystemSet,
    Picture,
    Sound,
    Anc,
    Other,
}

impl Kind {
    pub fn of(key: &[u8; 16]) -> Self {
        // Byte 7 of a key is the registry version, and is ignored.
        match (&key[..4], key[4], &key[8..]) {
            ([0x06, 0x0E, 0x2B, 0x34], 2, [0x0D, 1, 2, 1, 1, kind, ..]) => match kind {
                2..=4 => Self::Partition,
                5 => Self::Primer,
                0x10 => Self::Index,
                0x11 => Self::RandomIndex,
                _ => Self::Other,
            },
            (_, 1, [3, 1, 2, 0x10, 1, ..]) => Self::Fill,
            (_, 2, [0x0D, 1, 3, 1, 4, 1, 1, _]) => Self::SystemPack,
            (_, 2, [0x0D, 1, 3, 1, 0x14, 2, ..]) => Self::SystemSet,
            // Accept manufacturers' private essence keys (0x0E) as well as SMPTE's (0x0D). The last four
            // bytes have the same meaning in both.
            (_, 1, [0x0D | 0x0E, _, 3, 1, item, _, element, _]) => match (item, element) {
                (0x05 | 0x15 | 0x18, _) => Self::Picture,
                (0x06 | 0x16, _) => Self::Sound,
                (0x17, 2) => Self::Anc,
                _ => Self::Other,
            },
            _ => Self::Other,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Klv {
    pub key: [u8; 16],
    pub kind: Kind,
    pub start: u64,
    pub value: Range<u64>,
}

impl Klv {
    pub fn read(input: &mut Input, start: u64) -> io::Result<Option<Self>> {
        let header = klv_header(input.at(start, 25)?).filter(|(.., length)| *length < 1 << 56);
        Ok(header.map(|(key, header, length)| {
            let value = start + header as u64;
            Self {
                key: *key,
                kind: Kind::of(key),
                start,
                value: value..value + length,
            }
        }))
    }

    pub fn length(&self) -> u64 {
        self.value.end - self.value.start
    }

    /// Returns up to `limit` bytes of the value, or fewer if the file ends first.
    pub fn head<'a>(&self, input: &'a mut Input, limit: usize) -> io::Result<&'a [u8]> {
        input.at(self.value.start, self.length().min(limit as u64) as usize)
    }

    /// Returns the number by which a track refers to this essence element.
    pub fn track_number(&self) -> u64 {
        crate::bytes::number(&self.key[12..])
    }
}

/// Encodes a triplet whose length field takes `width` bytes, or more if the length needs them.
pub fn encode(key: &[u8; 16], value: &[u8], width: usize) -> Vec<u8> {
    let length = (value.len() as u64).to_be_bytes();
    let needed = 8 - (value.len() as u64).leading_zeros() as usize / 8;
    match needed.max(width - 1).min(8) {
        _ if width == 1 && value.len() < 0x80 => [key, &length[7..], value].concat(),
        digits => [
            key,
            &[0x80 | digits as u8][..],
            &length[8 - digits..],
            value,
        ]
        .concat(),
    }
}

/// Returns a fill item of exactly `size` bytes, or `None` if no fill item is that small. A size of zero
/// gives no bytes.
pub fn fill(key: &[u8; 16], size: usize) -> Option<Vec<u8>> {
    match size {
        0 => Some(Vec::new()),
        1..SMALLEST_FILL => None,
        SMALLEST_FILL..20 => Some(encode(key, &vec![0; size - SMALLEST_FILL], 1)),
        20..0x100_0000 => Some(encode(key, &vec![0; size - 20], 4)),
        _ => Some(encode(key, &vec![0; size - 25], 9)),
    }
}

#[derive(Clone, Debug)]
pub struct Partition {
    pub klv: Klv,
    pub pack: Vec<u8>,
    /// The partition's copy of the header metadata lies in this range, from the primer to the end of
    /// the trailing fill. The range is empty if the partition has no copy.
    pub metadata: Range<u64>,
}

impl Partition {
    pub fn read(input: &mut Input, position: u64) -> io::Result<Option<Self>> {
        let Some(klv) = Klv::read(input, position)?.filter(|klv| klv.kind == Kind::Partition)
        else {
            return Ok(None);
        };
        let (pack, mut start) = (klv.head(input, 64)?.to_vec(), klv.value.end);
        let length = big_endian(&pack, HEADER_BYTE_COUNT, 8)
            .unwrap_or(0)
            .min(1 << 56);
        while length > 0
            && let Some(fill) = Klv::read(input, start)?.filter(|klv| klv.kind == Kind::Fill)
        {
            start = fill.value.end;
        }
        Ok(Some(Self {
            klv,
            pack,
            metadata: start..start + length,
        }))
    }

    pub fn field(&self, at: usize) -> u64 {
        big_endian(&self.pack, at, 8).unwrap_or(0)
    }

    /// Returns the size of the KLV alignment grid (KAG).
    pub fn grid(&self) -> usize {
        big_endian(&self.pack, 4, 4).unwrap_or(1).clamp(1, 1 << 20) as usize
    }

    /// Returns whether the partition is closed and complete, which means that its metadata is final.
    pub fn is_final(&self) -> bool {
        self.klv.key[14] == 4
    }

    pub fn metadata<'a>(&self, input: &'a mut Input) -> Result<&'a [u8]> {
        input.whole(self.metadata.clone(), LONGEST_HEADER, "header")
    }

    pub fn header(input: &mut Input) -> Result<Self> {
        let run_in = run_in(&input.head)
            .or_else(|| run_in(&input.long_head()))
            .unwrap_or(0);
        Self::read(input, run_in)?.context("its header partition is cut short")
    }

    /// Finds the footer partition at the position that this partition states or, if it states none,
    /// through the random index pack.
    pub fn footer(&self, input: &mut Input) -> io::Result<Option<Self>> {
        let position = match (self.field(POSITIONS[2]), random_index(input)?) {
            (0, Some(pack)) => {
                big_endian(input.at(pack.value.end.saturating_sub(12), 8)?, 0, 8).unwrap_or(0)
            }
            (position, _) => position,
        };
        Ok(Self::read(input, self.klv.start + position.min(1 << 60))?
            .filter(|footer| footer.klv.key[13] == 4))
    }

    /// Returns all partitions in file order. Each partition states the position of the previous partition.
    /// The function follows these links backwards from the footer. If the chain of links is incomplete, the
    /// function visits every KLV triplet in the file instead.
    pub fn all(input: &mut Input) -> Result<Vec<Self>> {
        let mut all: Vec<Self> = Self::header(input)?.footer(input)?.into_iter().collect();
        let listed = random_index(input)?.map(|pack| pack.length() / 12);
        while let Some(last) = all
            .last()
            .filter(|last| last.field(POSITIONS[1]) < last.klv.start && all.len() < MOST_PARTITIONS)
            && let Some(previous) = Self::read(input, last.field(POSITIONS[1]))?
        {
            all.push(previous);
        }
        all.reverse();
        if all.first().is_some_and(|first| first.klv.start == 0)
            && listed.is_none_or(|listed| listed <= all.len() as u64)
        {
            return Ok(all);
        }
        let (mut all, mut position) = (Vec::new(), 0);
        while let Some(klv) = Klv::read(input, position)?.filter(|_| all.len() < MOST_PARTITIONS) {
            position = klv.value.end;
            all.extend(Self::read(input, klv.start)?);
        }
        Ok(all)
    }
}

/// Returns the length of the run-in, which is optional data before the header partition (ST 377-1,
/// 6.5). The byte positions that are stored in the file count from the header partition, so they
/// exclude the run-in.
pub fn run_in(head: &[u8]) -> Option<u64> {
    Some(memchr::memmem::find(head, &PARTITION_KEY)? as u64)
}

/// Returns the random index pack, which lists the file's partitions. The pack is optional, and is
/// stored at the end of the file.
pub fn random_index(input: &mut Input) -> io::Result<Option<Klv>> {
    let size = input.file()?.1;
    let length = big_endian(input.at(size.saturating_sub(4), 4)?, 0, 4).unwrap_or(0);
    let pack = Klv::read(input, size.saturating_sub(length))?;
    Ok(pack.filter(|pack| pack.kind == Kind::RandomIndex && pack.value.end == size))
}
