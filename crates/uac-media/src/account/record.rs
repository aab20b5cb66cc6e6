//! Reads and writes the *record*, the metadata that we store in a file when we stamp it.
//!
//! The record starts with the first frame's `FrameRecord`, which holds its label, rate and date. A *tail*
//! follows. The tail holds the progress of in-place stamping (`Mark`), and the start timecode that the file
//! had before it was first stamped.

use uac_timecode::{Error, FrameRecord};

const TAIL_VERSION: u8 = 1;
const UUID_BYTES: usize = FrameRecord::UUID.len();
const RECORD_BYTES: usize = 19;

/// Says how far in-place stamping has got with a file.
#[derive(Clone, Copy, Debug)]
pub enum Stage {
    Writing = 1,
    /// This file has its new timecode. The command that shifted it may not yet have reached all the other
    /// files that it was given.
    Shifted = 2,
    AllShifted = 3,
}

/// Records the progress of in-place stamping in the file itself, so that an interrupted command can be
/// resumed. A mark holds a checksum that identifies the command, and the [`Stage`] that the command
/// reached.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark(u32);

impl Mark {
    pub const NONE: Self = Self(0);
    const STAGE_BITS: u32 = 0b11;

    pub fn new(checksum: u32, stage: Stage) -> Self {
        Self(checksum & !Self::STAGE_BITS | stage as u32)
    }

    pub fn is_at(self, stage: Stage) -> bool {
        self.0 & Self::STAGE_BITS == stage as u32
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileRecord {
    pub first: FrameRecord,
    /// This is the start timecode that the file had before it was first stamped.
    pub former: Option<FrameRecord>,
    pub mark: Mark,
    /// This says whether the stored record had a tail. The tail is an optional part that follows `first`, and
    /// holds `former` and `mark`. If there was no tail, `former` and `mark` are unknown.
    pub has_tail: bool,
}

impl FileRecord {
    pub const BYTES: usize = UUID_BYTES + 2 * RECORD_BYTES + 5;

    /// Serialises the record. The length is always the same, so that a new record fits where the old one
    /// was.
    pub fn to_bytes(&self) -> Vec<u8> {
        [self.first.to_bytes(), self.tail()].concat()
    }

    pub fn tail(&self) -> Vec<u8> {
        let former = (self.former).map_or(vec![0; RECORD_BYTES], |former| {
            former.to_bytes().split_off(UUID_BYTES)
        });
        [&[TAIL_VERSION][..], &self.mark.0.to_be_bytes(), &former].concat()
    }

    /// Parses a `FileRecord`, or returns `None` if `bytes` does not start with our UUID. The tail is the
    /// optional part that follows the first frame's `FrameRecord`. A tail with an unknown version number is
    /// treated as missing.
    pub fn parse(bytes: &[u8]) -> Option<Result<Self, Error>> {
        let tail = (bytes.get(UUID_BYTES + RECORD_BYTES..))
            .and_then(|tail| tail.strip_prefix(&[TAIL_VERSION])?.split_first_chunk());
        let former = tail.and_then(|(_, former)| {
            FrameRecord::parse(&[&FrameRecord::UUID, former].concat())?.ok()
        });
        Some(FrameRecord::parse(bytes)?.map(|first| Self {
            first,
            former,
            has_tail: tail.is_some(),
            mark: tail.map_or(Mark::NONE, |(mark, _)| Mark(u32::from_be_bytes(*mark))),
        }))
    }

    /// Returns the record in hexadecimal, for a container whose metadata is text. The UUID is left out,
    /// because the tag's name identifies the record.
    pub fn to_hex(&self) -> String {
        (self.to_bytes()[UUID_BYTES..].iter())
            .map(|byte| format!("{byte:02X}"))
            .collect()
    }

    pub fn from_hex(text: &str) -> Option<Result<Self, Error>> {
        let pairs = (0..text.len() / 2)
            .map_while(|at| u8::from_str_radix(text.get(2 * at..2 * at + 2)?, 16).ok());
        Self::parse(
            &FrameRecord::UUID
                .into_iter()
                .chain(pairs)
                .collect::<Vec<u8>>(),
        )
    }
}
