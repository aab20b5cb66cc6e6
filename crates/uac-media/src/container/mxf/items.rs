//! Reads and rewrites the timecode that is stored with each frame, in system items (ST 385, ST 394) and
//! in ancillary data elements (ST 436).

use std::ops::Range;

use uac_timecode::mxf::Set;
use uac_timecode::{AncPacket, AtcPacket, AtcType, CodeWord, FrameRecord};

use super::klv::{Kind, Klv};
use crate::bytes::big_endian;
use crate::metadata::st331;

/// Only this many bytes of an element are read. No real system item or frame of ancillary data is
/// longer.
pub const LONGEST: usize = 1 << 20;

const CREATION_STAMP: usize = 23;
const USER_STAMP: usize = 40;
const HAS_USER_STAMP: u8 = 0x10;
const HAS_CREATION_STAMP: u8 = 0x20;
const TIMECODE_STAMP: u8 = 0x81;
const TIMECODE_ARRAY: u16 = 0x0102;

/// Returns the offset of the eight bytes of timecode within a system item. If the system item is a local
/// set, the timecode is the first entry of the timecode array. If the system item is a system metadata
/// pack, the timecode is taken from the user date/time stamp. The creation date/time stamp is used if
/// the user stamp holds no timecode.
fn word_place(klv: &Klv, value: &[u8]) -> Option<usize> {
    if klv.kind == Kind::SystemSet {
        let mut position = 0;
        let has_words = |(tag, item): (u16, &[u8])| {
            position += 4 + item.len();
            (tag == TIMECODE_ARRAY && item.len() >= 16).then(|| position - item.len() + 8)
        };
        return Set::new(&klv.key, value).items().find_map(has_words);
    }
    let is_timecode = |(stamp, flag): &(usize, u8)| {
        value.len() >= stamp + 9
            && value[0] & flag != 0
            && matches!(value[*stamp], TIMECODE_STAMP | 0x82)
    };
    [
        (USER_STAMP, HAS_USER_STAMP),
        (CREATION_STAMP, HAS_CREATION_STAMP),
    ]
    .into_iter()
    .find(is_timecode)
    .map(|(stamp, _)| stamp + 1)
}

pub fn system_word(klv: &Klv, value: &[u8]) -> Option<CodeWord> {
    let (address, rest) = value[word_place(klv, value)?..].split_first_chunk()?;
    Some(st331::word(*address, *rest.first_chunk()?))
}

/// Writes the frame's code word into a system item, at the place where [`system_word`] reads it. If the
/// item is a system metadata pack, the word is also written to the pack's "user date/time stamp" field.
/// A pack always has room for that field, even when the field is unused.
pub fn set_system_word(klv: &Klv, value: &mut [u8], record: &FrameRecord) {
    let new = st331::frame_bytes(
        st331::replacing(system_word(klv, value), record),
        record.label,
    );
    let read = word_place(klv, value);
    if klv.kind == Kind::SystemPack && value.len() >= USER_STAMP + 9 {
        (value[0], value[USER_STAMP]) = (value[0] | HAS_USER_STAMP, TIMECODE_STAMP);
    }
    // A system metadata pack has two date/time stamps: creation and user. If the creation stamp held the same
    // timecode as the user stamp, rewrite the creation stamp too.
    let repeats = |at: &usize| {
        klv.kind == Kind::SystemPack
            && value[0] & HAS_CREATION_STAMP != 0
            && value[*at..][..4] == value[CREATION_STAMP + 1..][..4]
    };
    for at in [
        read,
        word_place(klv, value),
        read.filter(repeats).map(|_| CREATION_STAMP + 1),
    ]
    .into_iter()
    .flatten()
    {
        value[at..at + 8].copy_from_slice(&new);
    }
}

/// Describes how one ANC packet is stored in an ST 436 element.
struct Stored {
    line: u16,
    /// If this is set, each 32 bits hold three 10-bit samples. Otherwise each byte holds the low eight
    /// bits of one sample.
    is_ten_bit: bool,
    samples: usize,
    place: Range<usize>,
}

fn stored(element: &[u8]) -> impl Iterator<Item = Stored> {
    let mut position = 2;
    (0..big_endian(element, 0, 2).unwrap_or(0)).map_while(move |_| {
        let field = |at: usize, width: usize| {
            big_endian(element, position + at, width).map(|field| field as usize)
        };
        let place =
            position + 14..position + 14 + field(6, 4)?.checked_mul(field(10, 4)?)?.min(LONGEST);
        let packet = Stored {
            line: field(0, 2)? as u16,
            is_ten_bit: matches!(field(3, 1)?, 7..=9),
            samples: field(4, 2)?,
            place,
        };
        position = element
            .get(packet.place.clone())
            .map(|_| packet.place.end)?;
        Some(packet)
    })
}

impl Stored {
    /// Decodes the packet. Its parity bits and checksum are recomputed, because 8-bit samples cannot
    /// hold them.
    fn packet(&self, element: &[u8]) -> Option<AncPacket> {
        let bytes = &element[self.place.clone()];
        let samples: Vec<u8> = match self.is_ten_bit {
            true => (bytes.as_chunks().0.iter())
                .flat_map(|word| {
                    [22, 12, 2].map(|shift| (u32::from_be_bytes(*word) >> shift) as u8)
                })
                .collect(),
            false => bytes.into(),
        };
        let (&[did, sdid, count], data) = samples.get(..self.samples)?.split_first_chunk()?;
        AncPacket::new(did, sdid, data.get(..count.into())?, self.line).ok()
    }

    fn write(&self, packet: &AncPacket, element: &mut [u8]) {
        let (bytes, words) = (
            &mut element[self.place.clone()],
            packet.words().iter().take(self.samples),
        );
        if !self.is_ten_bit {
            return bytes
                .iter_mut()
                .zip(words)
                .for_each(|(byte, word)| *byte = *word as u8);
        }
        for (place, word) in words.enumerate() {
            if let Some(group) = bytes.as_chunks_mut().0.get_mut(place / 3) {
                let shift = 22 - 10 * (place % 3);
                *group = (u32::from_be_bytes(*group) & !(0x3FF << shift)
                    | u32::from(*word) << shift)
                    .to_be_bytes();
            }
        }
    }
}

pub fn anc_packets(element: &[u8]) -> Vec<AncPacket> {
    stored(element)
        .filter_map(|stored| stored.packet(element))
        .collect()
}

/// Writes the frame's code word into each ATC packet. High-frame-rate packets (ST 12-3) are left alone,
/// because their flag bits have other meanings.
pub fn set_anc_words(element: &mut [u8], record: &FrameRecord) {
    let rate = record.label.rate();
    for stored in stored(element).collect::<Vec<_>>() {
        let Some(old) = stored
            .packet(element)
            .and_then(|packet| AtcPacket::from_anc(&packet).ok()?)
        else {
            continue;
        };
        let atc_type = match (old.atc_type, rate.multiplier(), record.label.sub_frame()) {
            (AtcType::HighRate(..), ..) => continue,
            (AtcType::Vitc1 | AtcType::Vitc2, 2, 0) => AtcType::Vitc1,
            (AtcType::Vitc1 | AtcType::Vitc2, 2, _) => AtcType::Vitc2,
            (own, ..) => own,
        };
        let word = st331::replacing(Some(old.word), record)
            .with_mark(rate.base(), atc_type == AtcType::Vitc2);
        stored.write(&AtcPacket { atc_type, word }.to_anc(stored.line), element);
    }
}
