//! ST 12-2 ancillary timecode.

use crate::error::error;
use crate::{AncPacket, CodeWord, Error};

const DID: u8 = 0x60;
const SDID: u8 = 0x60;
const USER_WORDS: usize = 16;

/// Which code word a packet stands for (DBB1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AtcType {
    /// ATC_LTC.
    Ltc,
    /// ATC_VITC1: the first field, or the first frame of a pair.
    Vitc1,
    /// ATC_VITC2: the second field, or the second frame of a pair.
    Vitc2,
}

/// A code word in an ancillary data packet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AtcPacket {
    /// Which code word this is.
    pub atc_type: AtcType,
    /// The word itself.
    pub word: CodeWord,
}

impl AtcPacket {
    /// The packet for the HANC of `line`.
    pub fn to_anc(self, line: u16) -> AncPacket {
        let distributed_bits: u16 = match self.atc_type {
            AtcType::Ltc => 0,
            AtcType::Vitc1 => 1,
            AtcType::Vitc2 => 2,
        };
        let data: [u8; USER_WORDS] = std::array::from_fn(|place| {
            let nibble = (self.word.0 >> (4 * place)) as u8 & 0xF;
            nibble << 4 | ((distributed_bits >> place) as u8 & 1) << 3
        });
        AncPacket::with_count([DID, SDID, USER_WORDS as u8], &data, line)
    }

    /// The timecode in a packet; `None` for other ANC, and for ATC that holds no time address of
    /// the video (film data, user-defined types). Fails on bad parity, checksum or length.
    pub fn from_anc(packet: &AncPacket) -> Result<Option<Self>, Error> {
        if packet.id() != (DID, SDID) {
            return Ok(None);
        }
        let data = (packet.checked_user_words())
            .map_err(|cause| error!(Corrupt, "an ATC packet is damaged: {cause}"))?;
        if data.len() != USER_WORDS {
            return Err(error!(
                Corrupt,
                "an ATC packet has {} user words, not {USER_WORDS}",
                data.len()
            ));
        }
        let (mut word, mut distributed_bits) = (0_u64, 0_u16);
        for (place, user_word) in data.iter().enumerate() {
            word |= u64::from(user_word >> 4 & 0xF) << (4 * place);
            distributed_bits |= (user_word >> 3 & 1) << place;
        }
        let atc_type = match distributed_bits as u8 {
            0 => AtcType::Ltc,
            1 => AtcType::Vitc1,
            2 => AtcType::Vitc2,
            _ => return Ok(None),
        };
        let word = CodeWord(word);
        Ok(Some(Self { atc_type, word }))
    }
}
