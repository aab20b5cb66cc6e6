//! Reads and writes ancillary timecode (ATC), as defined by ST 12-2 and, for high frame rates, by ST 12-3.

use crate::error::error;
use crate::{AncPacket, BaseRate, CodeWord, Error, Label};

const DID: u8 = 0x60;
const SDID: u8 = 0x60;
const SDID_HIGH_RATE: u8 = 0x61;
const USER_WORDS: usize = 16;
/// ST 12-3 groups the frames of high-rate video into super-frames, which run at one of these rates. A packet
/// states the rate as an index into this list, in its second group of distributed binary bits (DBB2).
const SUPER_FRAME_RATES: [BaseRate; 3] = [BaseRate::Fps24, BaseRate::Fps25, BaseRate::Fps30];

/// An `AtcType` says which kind of code word a packet carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AtcType {
    /// The packet is `ATC_LTC`, which carries the LTC code word.
    Ltc,
    /// The packet is `ATC_VITC1`, which belongs to the first field, or to the first frame of a pair.
    Vitc1,
    /// The packet is `ATC_VITC2`, which belongs to the second field, or to the second frame of a pair.
    Vitc2,
    /// The packet follows ST 12-3, which groups the frames of high-rate video into super-frames that each
    /// have one address. The two values are the rate of super-frames and the number of frames in each. The
    /// code word holds the frame's number within its super-frame, in bits that are otherwise flags.
    HighRate(BaseRate, u8),
}

/// An `AtcPacket` is a code word that travels in an ancillary data packet.
///
/// ```
/// use uac_timecode::{AncPacket, AtcPacket, AtcType};
///
/// let words = [
///     0x260, 0x260, 0x110, 0x278, 0x110, 0x140, 0x2C0, 0x260, 0x1D0, 0x250,
///     0x140, 0x140, 0x2F0, 0x1B0, 0x200, 0x120, 0x200, 0x1D0, 0x140, 0x128,
/// ];
/// let packet = AtcPacket::from_anc(&AncPacket::from_words(&words, 9).unwrap())?.unwrap();
/// assert_eq!(packet.atc_type, AtcType::Vitc1);
/// assert_eq!(packet.word.address()?.to_string(), "12:34:56;07");
/// # Ok::<(), uac_timecode::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias("RP 188", "ancillary timecode"))]
pub struct AtcPacket {
    /// The type says which kind of code word the packet carries.
    pub atc_type: AtcType,
    /// The packet carries this code word.
    pub word: CodeWord,
}

impl AncPacket {
    /// Says whether the packet has the DID and SDID of ST 12-2 or ST 12-3 timecode.
    pub fn is_timecode(&self) -> bool {
        matches!(self.id(), (DID, SDID | SDID_HIGH_RATE))
    }
}

impl AtcPacket {
    /// Returns the ST 12-3 packet for the frame with this label and word. Returns `None` at rates up to twice
    /// the base rate, which ST 12-2 covers. Also returns `None` above 31 times the base rate, because a
    /// super-frame has at most 31 frames.
    pub fn high_rate(label: Label, word: CodeWord) -> Option<Self> {
        let (base, frames) = (label.rate().base(), label.rate().multiplier());
        (3..32).contains(&frames).then(|| Self {
            atc_type: AtcType::HighRate(base, frames),
            word: word.with_sub_frame(base, frames, label.sub_frame()),
        })
    }

    /// Encodes the timecode as an ANC packet for the horizontal ancillary space (HANC) of `line`.
    #[inline]
    pub fn to_anc(self, line: u16) -> AncPacket {
        let (sdid, dbb1, dbb2) = match self.atc_type {
            AtcType::Ltc => (SDID, 0, 0),
            AtcType::Vitc1 => (SDID, 1, 0),
            AtcType::Vitc2 => (SDID, 2, 0),
            AtcType::HighRate(base, frames) => {
                let code = SUPER_FRAME_RATES.partition_point(|other| other.fps() < base.fps());
                (SDID_HIGH_RATE, 0x80, (code as u8) << 5 | frames & 0x1F)
            }
        };
        let distributed_bits = u16::from_le_bytes([dbb1, dbb2]);
        AncPacket::of_sixteen_bytes([DID, sdid], line, |place| {
            let nibble = (self.word.0 >> (4 * place)) as u8 & 0xF;
            nibble << 4 | ((distributed_bits >> place & 1) as u8) << 3
        })
    }

    /// Returns the timecode in an ANC packet. Returns `None` if the packet is not ATC, or if it is a type of
    /// ATC that holds no time address of the video, such as film data or a user-defined type.
    ///
    /// # Errors
    ///
    /// Returns `Corrupt` if an ATC packet does not have 16 user words. Also returns `Corrupt` for any packet
    /// with bad parity or a bad checksum, because the damage may be in its DID.
    pub fn from_anc(packet: &AncPacket) -> Result<Option<Self>, Error> {
        let data = packet.checked_user_words(packet.is_timecode())?;
        if !packet.is_timecode() {
            return Ok(None);
        }
        let Some(data) = data.as_array::<USER_WORDS>() else {
            return Err(error!(
                Corrupt,
                "an ATC packet has {} user words, not {USER_WORDS}",
                data.len()
            ));
        };
        let (mut word, mut distributed_bits) = (0_u64, 0_u16);
        for (place, user_word) in data.iter().enumerate() {
            word |= u64::from(user_word >> 4 & 0xF) << (4 * place);
            distributed_bits |= (user_word >> 3 & 1) << place;
        }
        let [dbb1, dbb2] = distributed_bits.to_le_bytes();
        let atc_type = match (
            packet.id().1,
            dbb1,
            SUPER_FRAME_RATES.get(usize::from(dbb2 >> 5)),
        ) {
            (SDID, 0, _) => AtcType::Ltc,
            (SDID, 1, _) => AtcType::Vitc1,
            (SDID, 2, _) => AtcType::Vitc2,
            (SDID_HIGH_RATE, 0x80..=0x8F, Some(base)) => AtcType::HighRate(*base, dbb2 & 0x1F),
            _ => return Ok(None),
        };
        let word = CodeWord(word);
        Ok(Some(Self { atc_type, word }))
    }
}
