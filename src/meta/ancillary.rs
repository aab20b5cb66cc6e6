//! Reads and writes `GstAncillaryMeta` (GStreamer 1.24), which SDI elements and GStreamer's
//! own ST 2038 elements use.

use gst_video::AncillaryMetaField;
use gst_video::video_meta::AncillaryMeta;
use uac_timecode::{AncPacket, Field};

pub fn add(buffer: &mut gst::BufferRef, packet: &AncPacket, field: Option<Field>) {
    let [did, sdid, count, data @ .., checksum] = packet.words() else {
        return;
    };
    let mut meta = AncillaryMeta::add(buffer);
    meta.set_field(match field {
        None => AncillaryMetaField::Progressive,
        Some(Field::First) => AncillaryMetaField::InterlacedFirst,
        Some(Field::Second) => AncillaryMetaField::InterlacedSecond,
    });
    meta.set_c_not_y_channel(packet.chroma);
    meta.set_line(packet.line);
    meta.set_offset(packet.horizontal_offset);
    meta.set_did(*did);
    meta.set_sdid_block_number(*sdid);
    meta.set_data(glib::Slice::from(data));
    meta.set_data_count_upper_two_bits((count >> 8) as u8);
    meta.set_checksum(*checksum);
}

pub fn read(buffer: &gst::BufferRef) -> impl Iterator<Item = (AncPacket, Option<Field>)> {
    buffer.iter_meta::<AncillaryMeta>().filter_map(|meta| {
        let field = match meta.field() {
            AncillaryMetaField::InterlacedFirst => Some(Field::First),
            AncillaryMetaField::InterlacedSecond => Some(Field::Second),
            _ => None,
        };
        Some((packet_of(&meta)?, field))
    })
}

pub fn is_timecode(meta: &gst::MetaRef<'_, gst::Meta>) -> bool {
    let packet = meta
        .downcast_ref::<AncillaryMeta>()
        .and_then(|meta| packet_of(meta));
    packet.is_some_and(|packet| packet.is_timecode())
}

fn packet_of(meta: &AncillaryMeta) -> Option<AncPacket> {
    let header = [meta.did(), meta.sdid_block_number(), meta.data_count()];
    let mut packet = AncPacket::from_words(
        &[&header, meta.data(), &[meta.checksum()]].concat(),
        meta.line(),
    )?;
    packet = with_checksum_of_nine_bits(&packet).unwrap_or(packet);
    (packet.chroma, packet.horizontal_offset) = (meta.c_not_y_channel(), meta.offset());
    Some(packet)
}

/// Repairs the non-standard checksum that `decklinkvideosrc` writes. That element sums only eight bits of
/// each word, and adds parity bits to the sum as if it were a data word. Returns the packet with the standard
/// nine-bit checksum, or `None` if the packet's checksum is not of that non-standard kind.
fn with_checksum_of_nine_bits(packet: &AncPacket) -> Option<AncPacket> {
    let (stated, words) = packet.words().split_last()?;
    let bytes: Vec<u8> = words.iter().map(|word| *word as u8).collect();
    let proper = AncPacket::new(bytes[0], bytes[1], &bytes[3..], packet.line).ok()?;
    let (checksum, proper_words) = proper.words().split_last()?;
    let parity = (*checksum as u8).count_ones() % 2;
    (words == proper_words && *stated == checksum & 0xFF | 0x200 >> parity).then_some(proper)
}
