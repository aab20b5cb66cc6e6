//! Removes padding from a picture to make room for new SEI messages, so that AVC-Intra keeps its fixed size.

use super::nal::{self, Codec, Framing, Kind};

/// Shortens the access unit in `out[start..]` by `excess` bytes, if one of its NAL units has that much padding.
pub(super) fn take_from_padding(
    out: &mut Vec<u8>,
    start: usize,
    excess: usize,
    codec: Codec,
    framing: Framing,
) -> Option<()> {
    let (mut place, mut found) = (start, None);
    for nal in nal::split(&out[start..], framing).flatten() {
        let end = place + nal.framed.len();
        let zeros = nal
            .framed
            .iter()
            .rev()
            .take_while(|byte| **byte == 0)
            .count();
        let is_filler = codec.kind(nal.unit) == Kind::Filler
            && nal.unit.len() > excess + zeros + codec.header_size();
        if zeros >= excess && !nal.unit.is_empty() {
            found = Some((place..end, end));
        } else if is_filler {
            // Cut before the filler unit's last byte, because that byte holds the stop bit.
            found = Some((place..end, end - zeros - 1));
        }
        place = end;
    }
    let (unit, cut_end) = found?;
    if let Framing::Lengths(size) = framing {
        let length = (unit.len() - size - excess) as u32;
        out[unit.start..][..size].copy_from_slice(&length.to_be_bytes()[4 - size..]);
    }
    out.drain(cut_end - excess..cut_end);
    Some(())
}
