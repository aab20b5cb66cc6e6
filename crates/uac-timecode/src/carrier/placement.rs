//! Which ATC packets a frame gets, and on which lines.

use crate::{AncPacket, AtcPacket, AtcType, CodeWord, Label};

/// The scanning of the video that carries the packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Raster {
    /// Any progressive format.
    #[default]
    Progressive,
    /// 525 lines, interlaced.
    Interlaced525,
    /// 625 lines, interlaced.
    Interlaced625,
    /// 1125 lines (1080i), interlaced.
    Interlaced1125,
}

/// A field of an interlaced frame, in order of time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    /// The earlier field.
    First,
    /// The later field.
    Second,
}

/// The kinds of packet to send.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AtcTypes {
    /// ATC_VITC1 and ATC_VITC2.
    pub vitc: bool,
    /// ATC_LTC.
    pub ltc: bool,
}

impl Raster {
    /// The interlaced raster that carries pictures of this height.
    pub fn interlaced(height: u32) -> Self {
        match height {
            ..=512 => Self::Interlaced525,
            513..=625 => Self::Interlaced625,
            _ => Self::Interlaced1125,
        }
    }

    /// The field of a packet that came without one: by its line or, where that is not given, by
    /// its being VITC2.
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

    /// The packets for the frame with this label and word, or for one `field` of it.
    ///
    /// Above twice the base rate no field mark can number the frames, so each gets one VITC1.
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
        // In the order of their lines.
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
