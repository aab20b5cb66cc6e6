//! ST 291 ancillary data packets.

use smallvec::SmallVec;

use super::bits::{Reader, Writer};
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
    ///
    /// # Errors
    ///
    /// `OutOfRange` for more than 255 bytes.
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

    #[inline]
    pub(super) fn with_count(header: [u8; HEADER_WORDS], data: &[u8], line: u16) -> Self {
        let mut words = zeros(HEADER_WORDS + data.len() + 1);
        let (head, rest) = words.split_at_mut(HEADER_WORDS);
        head.copy_from_slice(&header.map(with_parity));
        rest.iter_mut()
            .zip(data)
            .for_each(|(word, byte)| *word = with_parity(*byte));
        words[HEADER_WORDS + data.len()] = checksum(&words);
        Self {
            chroma: false,
            line,
            horizontal_offset: Self::IN_HANC,
            words,
        }
    }

    /// Makes a packet of the size of ATC. Every frame needs two or three, and a fixed size lets
    /// the compiler unroll the work.
    #[inline]
    pub(super) fn of_sixteen_bytes(
        [did, sdid]: [u8; 2],
        line: u16,
        byte_at: impl Fn(usize) -> u8,
    ) -> Self {
        let mut words = [0; INLINE_WORDS];
        words[..HEADER_WORDS].copy_from_slice(&[did, sdid, 16].map(with_parity));
        for place in 0..16 {
            words[HEADER_WORDS + place] = with_parity(byte_at(place));
        }
        words[INLINE_WORDS - 1] = checksum(&words);
        Self {
            chroma: false,
            line,
            horizontal_offset: Self::IN_HANC,
            words: SmallVec::from_buf(words),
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
        let fault = |word: &u16| word ^ with_parity(*word as u8);
        if with_parity_bits
            .iter()
            .fold(0, |faults, word| faults | fault(word))
            != 0
            && let Some(place) = with_parity_bits.iter().position(|word| fault(word) != 0)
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

    /// Writes the place, the `gap` zero bits that the carrier puts after it, and the words.
    #[inline]
    pub(super) fn write(&self, bits: &mut Writer<'_>, gap: u32) {
        bits.put(1, self.chroma.into());
        bits.put(11, self.line.into());
        bits.put(12, self.horizontal_offset.into());
        bits.put(gap, 0);
        let (triples, rest) = self.words.as_chunks::<3>();
        for triple in triples {
            bits.put(
                30,
                triple
                    .iter()
                    .fold(0, |all, word| all << 10 | u32::from(*word)),
            );
        }
        rest.iter().for_each(|word| bits.put(10, (*word).into()));
    }

    /// The reverse of [`Self::write`]. `None` if it is cut short.
    #[inline]
    pub(super) fn read(bits: &mut Reader<'_>, gap: u32) -> Option<Self> {
        let (chroma, line, horizontal_offset) = (
            bits.take(1) == 1,
            bits.take(11) as u16,
            bits.take(12) as u16,
        );
        bits.skip(gap);
        let header: [u16; HEADER_WORDS] = std::array::from_fn(|_| bits.take(10) as u16);
        let mut words = zeros(HEADER_WORDS + usize::from(header[2] & 0xFF) + 1);
        let (head, rest) = words.split_at_mut(HEADER_WORDS);
        head.copy_from_slice(&header);
        let (triples, rest) = rest.as_chunks_mut::<3>();
        for triple in triples {
            let all = bits.take(30);
            *triple = [20, 10, 0].map(|shift| (all >> shift) as u16 & 0x3FF);
        }
        rest.fill_with(|| bits.take(10) as u16);
        bits.rest().map(|_| Self {
            chroma,
            line,
            horizontal_offset,
            words,
        })
    }
}

#[inline]
fn zeros(count: usize) -> SmallVec<[u16; INLINE_WORDS]> {
    match count {
        ..=INLINE_WORDS => SmallVec::from_buf_and_len([0; INLINE_WORDS], count),
        _ => vec![0; count].into(),
    }
}

#[inline(always)]
fn with_parity(byte: u8) -> u16 {
    static WORDS: [u16; 256] = {
        let (mut words, mut byte) = ([0; 256], 0);
        while byte < words.len() {
            words[byte] = byte as u16 | 0x200 >> (byte.count_ones() % 2);
            byte += 1;
        }
        words
    };
    WORDS[usize::from(byte)]
}

#[inline]
fn checksum(words: &[u16]) -> u16 {
    with_bit_9(
        words
            .iter()
            .fold(0_u16, |sum, word| sum.wrapping_add(*word))
            & 0x1FF,
    )
}

/// Bit 9 is the inverse of bit 8.
fn with_bit_9(word: u16) -> u16 {
    word | (!word & 0x100) << 1
}
