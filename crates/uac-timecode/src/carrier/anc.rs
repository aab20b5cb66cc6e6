//! Builds and checks ST 291 ancillary data (ANC) packets.

use smallvec::SmallVec;

use super::bits::Reader;
use crate::Error;
use crate::error::error;

/// The header consists of the DID, the SDID and the data count.
const HEADER_WORDS: usize = 3;
/// This many words are stored inline, so that an ATC packet needs no allocation.
const INLINE_WORDS: usize = HEADER_WORDS + 16 + 1;

/// An `AncPacket` holds an ancillary data packet and its place in the raster.
///
/// The ten-bit words are kept as they were received. So a packet passes intact from one carrier to another,
/// even if it is not understood or fails its checks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AncPacket {
    /// This flag is true if the packet is carried in the colour-difference channel.
    pub chroma: bool,
    /// This is the number of the video line that holds the packet. ST 2038 and RFC 8331 store it in eleven
    /// bits.
    pub line: u16,
    /// The packet starts this many words after the start of active video. ST 2038 and RFC 8331 store the
    /// offset in twelve bits.
    pub horizontal_offset: u16,
    /// The words are the DID, the SDID, the data count, that number of user words, and the checksum.
    words: SmallVec<[u16; INLINE_WORDS]>,
}

impl AncPacket {
    /// This horizontal offset means "anywhere in horizontal blanking" (RFC 8331).
    pub const IN_HANC: u16 = 0xFFE;

    /// Makes a packet for the horizontal ancillary space (HANC) of `line`, and adds the parity bits and the checksum.
    ///
    /// # Errors
    ///
    /// Returns `OutOfRange` if `data` has more than 255 bytes.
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

    /// Makes a packet from its ten-bit words, and places the packet in the HANC of `line`. `words` runs from
    /// the DID to the checksum. Returns `None` if the length of `words` does not match the data count word.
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

    /// Makes a packet with 16 user words, as ATC has. Every frame needs two or three such packets, and a fixed
    /// size lets the compiler unroll the loops.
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

    /// Returns the DID and the SDID, without their parity bits.
    pub fn id(&self) -> (u8, u8) {
        (self.words[0] as u8, self.words[1] as u8)
    }

    /// Returns all the ten-bit words, from the DID to the checksum.
    #[inline]
    pub fn words(&self) -> &[u16] {
        &self.words
    }

    /// Returns the user words, after checking the checksum and the parity of the header. If `is_of_bytes` is
    /// true, the parity of the user words is checked too.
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

    /// Returns the 24 bits that place the packet in both ST 2038 and RFC 8331: one for the chroma flag,
    /// eleven for the line, and twelve for the horizontal offset.
    #[inline]
    pub(super) fn place_bits(&self) -> u32 {
        u32::from(self.chroma) << 23
            | u32::from(self.line & 0x7FF) << 12
            | u32::from(self.horizontal_offset & 0xFFF)
    }

    /// Reads the bits of [`Self::place_bits`], skips `gap` bits, and reads the ten-bit words. RFC 8331 has
    /// fields of its own in the gap, and ST 2038 has no gap. Returns `None` if the packet is cut short.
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

/// Sets bit 9 to the inverse of bit 8, as ST 291 requires.
fn with_bit_9(word: u16) -> u16 {
    word | (!word & 0x100) << 1
}
