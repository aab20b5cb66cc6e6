use crate::word::st262;
use crate::{AtcPacket, AtcType, BaseRate, CodeWord, Interval, Rate};

/// Holds a received code word and its timestamp. A [`Reader`](crate::Reader) takes these as its input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "received code word")]
pub struct Sighting {
    /// This is the code word as it was received.
    pub word: CodeWord,
    /// The word's frame is shown at this time, which may be counted from any fixed point.
    pub timestamp: Option<Interval>,
    /// This is the stream's frame rate, which is used for words that do not state a rate.
    pub rate: Option<Rate>,
    pub(super) flags: SubFrameFlags,
}

/// Says how the flag bits tell apart the frames that share a time address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SubFrameFlags {
    /// The flag bits do not tell the frames apart, as in LTC.
    Unused,
    /// Two consecutive frames share each address, and the field mark bit says which of the two this frame is,
    /// as in VITC.
    FramePairMark,
    /// The frame came with both a VITC1 and a VITC2 packet. Some equipment sends both even at
    /// 50 and 60 fps.
    BothFieldMarks,
    /// The flag bits hold the frame's number within its ST 12-3 super-frame. A super-frame is a group of
    /// frames that share one time address. This variant's two fields are the base rate and the number of
    /// frames in a super-frame.
    HighRate(BaseRate, u8),
}

impl Sighting {
    /// Makes a `Sighting` for a code word whose field mark bit has no meaning, such as an LTC word.
    pub fn new(word: CodeWord, timestamp: Option<Interval>, rate: Option<Rate>) -> Self {
        Self {
            word,
            timestamp,
            rate,
            flags: SubFrameFlags::Unused,
        }
    }

    /// Makes a sighting from the most informative of one frame's ancillary timecode packets. The order of
    /// preference is ST 12-3, VITC1, VITC2, LTC. As an exception, a VITC1 packet comes first if its binary
    /// groups hold the ST 12-4 draft's multiplex, because an ST 12-3 packet has no flags to say what its
    /// groups hold.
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
        let is_flagged = |packet: &AtcPacket| st262::read_flagged(packet.word).is_some();
        high_rate.take_if(|_| vitc1.as_ref().is_some_and(is_flagged));
        let packet = high_rate.or(vitc1).or(vitc2).or(ltc)?;
        let flags = match packet.atc_type {
            AtcType::HighRate(base, frames) => SubFrameFlags::HighRate(base, frames),
            _ if vitc1.is_some() && vitc2.is_some() => SubFrameFlags::BothFieldMarks,
            AtcType::Vitc1 | AtcType::Vitc2 => SubFrameFlags::FramePairMark,
            _ => SubFrameFlags::Unused,
        };
        Some(Self {
            word: packet.word,
            timestamp,
            rate,
            flags,
        })
    }

    /// Returns the rate that the word itself states. A word states a rate only if its binary groups use the
    /// page-line multiplex format of the ST 12-4 draft.
    pub fn stated_rate(&self) -> Option<Rate> {
        let has_group_flags = !matches!(self.flags, SubFrameFlags::HighRate(..));
        st262::read_flagged(self.word)
            .filter(|_| has_group_flags)
            .map(|page| page.rate)
    }
}
