use crate::word::st262;
use crate::{AtcPacket, AtcType, BaseRate, CodeWord, Interval, Rate};

/// A code word as it was met in a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Sighting {
    /// The word.
    pub word: CodeWord,
    /// When its frame is shown, counted from any fixed point.
    pub timestamp: Option<Interval>,
    /// The stream's frame rate, for words that do not carry one.
    pub rate: Option<Rate>,
    pub(super) flags: FlagUse,
}

/// What the flag bits say of which frame of its address a word is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum FlagUse {
    Nothing,
    /// The field mark tells the frames of a pair apart, as in VITC.
    MarksPairs,
    /// The frame came with both marks. Some equipment does that at 50 and 60 fps too.
    MarksFields,
    /// ST 12-3.
    NumbersFrames(BaseRate, u8),
}

impl Sighting {
    /// A word whose field mark says nothing, as in LTC.
    pub fn new(word: CodeWord, timestamp: Option<Interval>, rate: Option<Rate>) -> Self {
        Self {
            word,
            timestamp,
            rate,
            flags: FlagUse::Nothing,
        }
    }

    /// The most telling of one frame's packets: ST 12-3, else VITC1, else VITC2, else LTC.
    pub fn of_packets(
        packets: impl IntoIterator<Item = AtcPacket>,
        timestamp: Option<Interval>,
        rate: Option<Rate>,
    ) -> Option<Self> {
        let (mut high_rate, mut vitc1, mut vitc2, mut ltc) = (None, None, None, None);
        for packet in packets {
            let first_of_its_type = match packet.atc_type {
                AtcType::HighRate(..) => &mut high_rate,
                AtcType::Vitc1 => &mut vitc1,
                AtcType::Vitc2 => &mut vitc2,
                AtcType::Ltc => &mut ltc,
            };
            first_of_its_type.get_or_insert(packet);
        }
        let packet = high_rate.or(vitc1).or(vitc2).or(ltc)?;
        let flags = match packet.atc_type {
            AtcType::HighRate(base, frames) => FlagUse::NumbersFrames(base, frames),
            _ if vitc1.is_some() && vitc2.is_some() => FlagUse::MarksFields,
            AtcType::Vitc1 | AtcType::Vitc2 => FlagUse::MarksPairs,
            _ => FlagUse::Nothing,
        };
        Some(Self {
            word: packet.word,
            timestamp,
            rate,
            flags,
        })
    }

    /// The rate that the word itself gives, if its binary groups are the draft's.
    pub fn stated_rate(&self) -> Option<Rate> {
        let is_plain = !matches!(self.flags, FlagUse::NumbersFrames(..));
        st262::read_flagged(self.word)
            .filter(|_| is_plain)
            .map(|page| page.rate)
    }
}
