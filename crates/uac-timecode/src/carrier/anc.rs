//! ST 291 ancillary data packets.

use std::io;

use bitstream_io::{BitRead, BitWrite};
use smallvec::SmallVec;

use crate::Error;
use crate::error::error;

/// DID, SDID and data count.
const HEADER_WORDS: usize = 3;
/// An ATC packet, which should need no allocation.
const INLINE_WORDS: usize = HEADER_WORDS + 16 + 1;

/// An ancillary data packet and its place in the raster.
///
/// It keeps its ten-bit words as they came, so a packet passes from one carrier to another intact
/// even if it is not understood or fails its checks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AncPacket {
    /// Whether it rides in the colour-difference channel.
    pub chroma: bool,
    /// The line number: eleven bits.
    pub line: u16,
    /// Words after the start of active video: twelve bits.
    pub horizontal_offset: u16,
    /// DID, SDID, data count, as many user words as that says, and checksum.
    words: SmallVec<[u16; INLINE_WORDS]>,
}

impl AncPacket {
    /// The horizontal offset that means "anywhere in horizontal blanking" (RFC 8331).
    pub const IN_HANC: u16 = 0xFFE;

    /// A packet of up to 255 bytes, with parity and checksum, in the HANC of `line`.
    pub fn new(did: u8, sdid: u8, data: &[u8], line: u16) -> Result<Self, Error> {
        match u8::try_from(data.len()) {
            Ok(count) => Ok(Self::with_count([did, sdid, count], data, line)),
            Err(_) => Err(error!(
                OutOfRange,
                "an ANC packet holds 255 words, not {}",
                data.len()
            )),
        }
    }

    /// A packet of these ten-bit words, from the DID to the checksum, in the HANC of `line`. `None`
    /// if they are not as many as their data count says.
    pub fn from_words(words: &[u16], line: u16) -> Option<Self> {
        let count = usize::from(words.get(HEADER_WORDS - 1)? & 0xFF);
        (words.len() == HEADER_WORDS + count + 1).then(|| Self {
            chroma: false,
            line,
            horizontal_offset: Self::IN_HANC,
            words: words.iter().map(|word| word & 0x3FF).collect(),
        })
    }

    pub(super) fn with_count(header: [u8; HEADER_WORDS], data: &[u8], line: u16) -> Self {
        let mut words: SmallVec<_> = header
            .iter()
            .chain(data)
            .copied()
            .map(with_parity)
            .collect();
        words.push(checksum(&words));
        Self {
            chroma: false,
            line,
            horizontal_offset: Self::IN_HANC,
            words,
        }
    }

    /// DID and SDID, without parity.
    pub fn id(&self) -> (u8, u8) {
        (self.words[0] as u8, self.words[1] as u8)
    }

    /// All ten-bit words, from the DID to the checksum.
    pub fn words(&self) -> &[u16] {
        &self.words
    }

    /// The user words, if the checksum is right, and the parity of the header and, for a packet of
    /// bytes, of the user words.
    pub(super) fn checked_user_words(&self, is_of_bytes: bool) -> Result<&[u16], Error> {
        let (words, stated) = self.words.split_at(self.words.len() - 1);
        let with_parity_bits = if is_of_bytes {
            words
        } else {
            &words[..HEADER_WORDS]
        };
        let (did, sdid) = self.id();
        if let Some(place) = with_parity_bits
            .iter()
            .position(|word| *word != with_parity(*word as u8))
        {
            return Err(error!(
                Corrupt,
                "ANC packet {did:02X}/{sdid:02X} has bad parity in word {}",
                place + 1
            ));
        }
        match checksum(words) {
            sum if sum == stated[0] => Ok(&words[HEADER_WORDS..]),
            sum => Err(error!(
                Corrupt,
                "ANC packet {did:02X}/{sdid:02X} has checksum {:03X}h, not {sum:03X}h", stated[0]
            )),
        }
    }

    pub(super) fn write_place(&self, bits: &mut impl BitWrite) -> io::Result<()> {
        bits.write_bit(self.chroma)?;
        bits.write::<11, u16>(self.line & 0x7FF)?;
        bits.write::<12, u16>(self.horizontal_offset & 0xFFF)
    }

    pub(super) fn write_words(&self, bits: &mut impl BitWrite) -> io::Result<()> {
        (self.words.iter()).try_for_each(|word| bits.write::<10, u16>(*word))
    }

    /// Reads the place, skips the `gap` bits that the carrier puts after it, and reads the words.
    pub(super) fn read(bits: &mut impl BitRead, gap: u32) -> io::Result<Self> {
        let chroma = bits.read_bit()?;
        let line = bits.read::<11, u16>()?;
        let horizontal_offset = bits.read::<12, u16>()?;
        bits.skip(gap)?;
        let mut words = SmallVec::new();
        for _ in 0..HEADER_WORDS {
            words.push(bits.read::<10, u16>()?);
        }
        for _ in 0..=words[2] & 0xFF {
            words.push(bits.read::<10, u16>()?);
        }
        Ok(Self {
            chroma,
            line,
            horizontal_offset,
            words,
        })
    }
}

fn with_parity(byte: u8) -> u16 {
    with_bit_9(u16::from(byte) | (byte.count_ones() as u16 & 1) << 8)
}

fn checksum(words: &[u16]) -> u16 {
    with_bit_9(words.iter().fold(0, |sum, word| (sum + word) & 0x1FF))
}

/// Bit 9 is the inverse of bit 8.
fn with_bit_9(word: u16) -> u16 {
    word | (!word & 0x100) << 1
}
