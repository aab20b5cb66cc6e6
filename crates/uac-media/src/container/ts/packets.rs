//! Splits a transport stream file into packets.

use anyhow::Result;
use memchr::memchr;
use uac_timecode::ts::{self, Packet};

use crate::input::Input;

/// A packet without an adaptation field has this many bytes of payload.
pub const PLAIN_PAYLOAD: usize = ts::PACKET_BYTES - 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TransportLayout {
    /// The first sync byte is at this offset.
    pub first: usize,
    /// Packets start this many bytes apart: normally 188, but 192 in M2TS and 204 with error
    /// correction.
    pub stride: usize,
}

impl TransportLayout {
    pub fn of(head: &[u8]) -> Option<Self> {
        let layouts = [ts::PACKET_BYTES, 192, 204]
            .into_iter()
            .flat_map(|stride| (0..stride).map(move |first| Self { first, stride }));
        layouts.into_iter().find(|layout| {
            let syncs = head.iter().skip(layout.first).step_by(layout.stride);
            let is_long_enough = syncs.len() >= 4
                || layout.first == 0
                    && !head.is_empty()
                    && head.len().is_multiple_of(layout.stride);
            is_long_enough && syncs.into_iter().all(|byte| *byte == ts::SYNC_BYTE)
        })
    }

    /// Searches `long_head` for the packet layout of a stream that begins with junk or with a damaged
    /// packet.
    pub fn after_damage(long_head: &[u8]) -> Option<Self> {
        const ENOUGH: usize = 8 * 204;
        long_head
            .windows(ENOUGH)
            .step_by(ts::PACKET_BYTES)
            .find_map(Self::of)
    }
}

pub enum Piece<'a> {
    /// This holds a packet from its sync byte on, and any bytes between it and the next packet's sync
    /// byte.
    Packet(&'a [u8]),
    /// Junk is bytes that belong to no packet. It lies before the first packet, after the last, or where sync was lost.
    Junk(&'a [u8]),
}

impl<'a> Piece<'a> {
    pub fn bytes(&self) -> &'a [u8] {
        match self {
            Self::Packet(bytes) | Self::Junk(bytes) => bytes,
        }
    }

    pub fn packet(&self) -> Option<Packet<'a>> {
        match self {
            Self::Packet(bytes) => Packet::parse(bytes),
            Self::Junk(_) => None,
        }
    }
}

/// Splits the input, from `position` on, into packets and junk. Calls `take` with each such piece and its
/// position in the file, until `take` returns false. Returns whether the input ended in the middle of a
/// packet.
pub fn for_each_piece(
    input: &mut Input,
    mut position: u64,
    layout: TransportLayout,
    mut take: impl FnMut(Piece<'_>, u64) -> Result<bool>,
) -> Result<bool> {
    let (stride, mut is_in_sync, mut is_cut_short) = (layout.stride, false, false);
    loop {
        // A sync byte's value may occur by chance in other data. So after sync is lost, three sync bytes must
        // be found, one `stride` apart, before packets are accepted again.
        let wanted = |is_in_sync: bool| if is_in_sync { stride } else { 2 * stride + 1 };
        let mut rest = input.at_least(position, wanted(is_in_sync))?;
        let is_end = rest.len() < wanted(is_in_sync);
        while rest.len() >= wanted(is_in_sync) || is_end && !rest.is_empty() {
            let is_sync =
                |offset: usize| rest.get(offset).is_none_or(|byte| *byte == ts::SYNC_BYTE);
            is_cut_short |= is_in_sync && is_sync(0) && rest.len() < ts::PACKET_BYTES;
            is_in_sync = is_sync(0)
                && rest.len() >= ts::PACKET_BYTES
                && (is_in_sync || is_sync(stride) && is_sync(2 * stride));
            let size = match is_in_sync {
                true => stride.min(rest.len()),
                false => 1 + memchr(ts::SYNC_BYTE, &rest[1..]).unwrap_or(rest.len() - 1),
            };
            let bytes;
            (bytes, rest) = rest.split_at(size);
            if !take(
                if is_in_sync {
                    Piece::Packet(bytes)
                } else {
                    Piece::Junk(bytes)
                },
                position,
            )? {
                return Ok(false);
            }
            position += size as u64;
        }
        if is_end {
            return Ok(is_cut_short);
        }
    }
}
