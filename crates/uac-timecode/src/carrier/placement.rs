//! Decides which ATC packets a frame gets, and on which lines they go.

use crate::{AncPacket, AtcPacket, AtcType, CodeWord, Label};

/// A `Raster` says how the video that carries the packets is scanned.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Raster {
    /// The video is progressive, with any number of lines.
    #[default]
    Progressive,
    /// The video is interlaced, with 525 lines.
    Interlaced525,
    /// The video is interlaced, with 625 lines.
    Interlaced625,
    /// The video is interlaced, with 1125 lines (1080i).
    Interlaced1125,
}

/// A `Field` names one of the two fields of an interlaced frame, by their order in time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    /// This field is shown first.
    First,
    /// This field is shown second.
    Second,
}

/// `AtcTypes` selects the kinds of packet to send.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AtcTypes {
    /// If this flag is true, `ATC_VITC1` and `ATC_VITC2` packets are sent.
    pub vitc: bool,
    /// If this flag is true, `ATC_LTC` packets are sent.
    pub ltc: bool,
}

impl Raster {
    /// Returns the interlaced raster that carries pictures of this height.
    pub fn interlaced(height: u32) -> Self {
        match height {
            ..=512 => Self::Interlaced525,
            513..=625 => Self::Interlaced625,
            _ => Self::Interlaced1125,
        }
    }

    /// Returns the field to which a packet belongs, for a carrier that does not state the field. The line
    /// number decides. If the line is unspecified, only an `ATC_VITC2` packet is assigned to the second field.
    pub fn field_of(self, packet: &AncPacket) -> Field {
        const UNSPECIFIED_LINES: u16 = 0x7FD;
        let is_second = match (self, packet.line) {
            (Self::Progressive, _) => false,
            (_, 0 | UNSPECIFIED_LINES..) => AtcPacket::from_anc(packet)
                .is_ok_and(|atc| atc.is_some_and(|atc| atc.atc_type == AtcType::Vitc2)),
            (Self::Interlaced525, line) => line > 265,
            (Self::Interlaced625, line) => line > 312,
            (Self::Interlaced1125, line) => line > 563,
        };
        if is_second {
            Field::Second
        } else {
            Field::First
        }
    }

    /// Returns the ATC packets for the frame that has this `label` and `word`. If `field` is given, returns
    /// only the packets of that field.
    ///
    /// The base rate is 24, 25 or 30 fps. If the frame rate is more than twice the base rate, more than two
    /// frames share each timecode address. The one-bit field mark cannot tell those frames apart. Each frame
    /// then gets a single `ATC_VITC1` packet, and `types` is ignored.
    pub fn atc_packets(
        self,
        label: Label,
        word: CodeWord,
        types: AtcTypes,
        field: Option<Field>,
    ) -> impl Iterator<Item = AncPacket> {
        let rate = label.rate();
        let in_first = field != Some(Field::Second);
        let in_second = field != Some(Field::First) && self != Self::Progressive;
        let is_odd = label.sub_frame() == 1;
        let (vitc1, ltc, vitc2) = match rate.multiplier() {
            1 => (
                types.vitc && in_first,
                types.ltc && in_first,
                types.vitc && in_second,
            ),
            2 if in_first => (types.vitc && !is_odd, types.ltc, types.vitc && is_odd),
            _ => (in_first, false, false),
        };
        let (first_line, second_line) = match self {
            Self::Progressive => (9, 9),
            Self::Interlaced525 => (12, 275),
            Self::Interlaced625 => (8, 321),
            Self::Interlaced1125 => (9, 571),
        };
        let pairs = rate.multiplier() == 2;
        // The packets are listed in the order of their lines.
        let plan = [
            (vitc1, AtcType::Vitc1, first_line),
            (vitc2 && pairs, AtcType::Vitc2, first_line),
            (ltc, AtcType::Ltc, first_line + 1),
            (vitc2 && !pairs, AtcType::Vitc2, second_line),
        ];
        (plan.into_iter().filter(|(wanted, ..)| *wanted)).map(move |(_, atc_type, line)| {
            let word = word.with_mark(rate.base(), atc_type == AtcType::Vitc2);
            AtcPacket { atc_type, word }.to_anc(line)
        })
    }
}
