//! Ancillary timecode: ST 12-2, and ST 12-3 for high frame rates.

use crate::error::error;
use crate::{AncPacket, BaseRate, CodeWord, Error, Label};

const DID: u8 = 0x60;
const SDID: u8 = 0x60;
const SDID_HIGH_RATE: u8 = 0x61;
const USER_WORDS: usize = 16;
/// ST 12-3's codes for the rate of super-frames, in DBB2.
const SUPER_FRAME_RATES: [BaseRate; 3] = [BaseRate::Fps24, BaseRate::Fps25, BaseRate::Fps30];

/// Which code word a packet stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AtcType {
    /// ATC_LTC.
    Ltc,
    /// ATC_VITC1: the first field, or the first frame of a pair.
    Vitc1,
    /// ATC_VITC2: the second field, or the second frame of a pair.
    Vitc2,
    /// ST 12-3, with the rate of its super-frames and the frames in each. Its word has their
    /// numbers in place of its flags.
    HighRate(BaseRate, u8),
}

/// A code word in an ancillary data packet.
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
    /// Which code word this is.
    pub atc_type: AtcType,
    /// The word itself.
    pub word: CodeWord,
}

impl AncPacket {
    /// Whether its DID and SDID are those of ST 12-2 or ST 12-3.
    pub fn is_timecode(&self) -> bool {
        matches!(self.id(), (DID, SDID | SDID_HIGH_RATE))
    }
}

impl AtcPacket {
    /// The ST 12-3 packet of the frame with this label and word. `None` up to twice the base rate,
    /// where ST 12-2 serves, and above the 31 frames that a super-frame can have.
    pub fn high_rate(label: Label, word: CodeWord) -> Option<Self> {
        let (base, frames) = (label.rate().base(), label.rate().multiplier());
        (3..32).contains(&frames).then(|| Self {
            atc_type: AtcType::HighRate(base, frames),
            word: word.with_sub_frame(base, frames, label.sub_frame()),
        })
    }

    /// The packet for the HANC of `line`.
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

    /// The timecode in a packet; `None` for other ANC, and for ATC that holds no time address of
    /// the video (film data, user-defined types).
    ///
    /// # Errors
    ///
    /// `Corrupt` for ATC without 16 user words, and for any packet with bad parity or checksum,
    /// since its DID may be what was damaged.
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
