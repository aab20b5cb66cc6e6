//! The packets of a transport stream file.

use std::io::{self, BufRead};

use uac_timecode::ts;

use crate::files::TransportLayout;

pub enum Piece<'a> {
    /// A packet from its sync byte, with whatever lies between it and the next.
    Packet(&'a [u8]),
    /// Bytes that are no packet: before the first, after the last, or where sync was lost.
    Junk(#[allow(dead_code)] &'a [u8]),
}

/// Calls `take` with every byte of the input, in order.
pub fn for_each_piece<E: From<io::Error>>(
    input: &mut dyn BufRead,
    layout: TransportLayout,
    mut take: impl FnMut(Piece<'_>) -> Result<(), E>,
) -> Result<(), E> {
    let stride = layout.stride;
    let (mut pending, mut is_in_sync) = (Vec::new(), false);
    loop {
        let fresh = input.fill_buf()?;
        let (length, is_end) = (fresh.len(), fresh.is_empty());
        pending.extend_from_slice(fresh);
        input.consume(length);

        let mut rest = &pending[..];
        while rest.len() > 2 * stride || is_end && !rest.is_empty() {
            // Out of sync, one sync byte proves nothing.
            let is_sync =
                |offset: usize| rest.get(offset).is_none_or(|byte| *byte == ts::SYNC_BYTE);
            is_in_sync = is_sync(0)
                && rest.len() >= ts::PACKET_BYTES
                && (is_in_sync || is_sync(stride) && is_sync(2 * stride));
            let junk = || {
                1 + rest[1..]
                    .iter()
                    .take_while(|byte| **byte != ts::SYNC_BYTE)
                    .count()
            };
            let piece;
            (piece, rest) = rest.split_at(if is_in_sync {
                stride.min(rest.len())
            } else {
                junk()
            });
            take(if is_in_sync {
                Piece::Packet(piece)
            } else {
                Piece::Junk(piece)
            })?;
        }
        if is_end {
            return Ok(());
        }
        pending.drain(..pending.len() - rest.len());
    }
}
