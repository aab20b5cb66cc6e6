//! The packets of a transport stream file.

use std::io::BufRead;
use std::ops::ControlFlow;

use anyhow::{Result, ensure};
use memchr::memchr;
use uac_timecode::Ticks;
use uac_timecode::ts::{self, Packet, PesHeader, StreamKind};

use crate::codec::{self, Codec, CodedFrame, LONGEST_PICTURE, VideoStream};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TransportLayout {
    /// Where the first sync byte is.
    pub first: usize,
    /// From one packet to the next: 192 in M2TS, 204 with error correction.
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
}

pub enum Piece<'a> {
    /// A packet from its sync byte, with whatever lies between it and the next.
    Packet(&'a [u8]),
    /// Bytes that are no packet: before the first, after the last, or where sync was lost.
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

/// Calls `take` with every byte of the input, in order.
pub fn for_each_piece(
    input: &mut dyn BufRead,
    layout: TransportLayout,
    mut take: impl FnMut(Piece<'_>) -> Result<ControlFlow<()>>,
) -> Result<()> {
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
            let size = match is_in_sync {
                true => stride.min(rest.len()),
                false => 1 + memchr(ts::SYNC_BYTE, &rest[1..]).unwrap_or(rest.len() - 1),
            };
            let bytes;
            (bytes, rest) = rest.split_at(size);
            let piece = if is_in_sync {
                Piece::Packet
            } else {
                Piece::Junk
            };
            if take(piece(bytes))?.is_break() {
                return Ok(());
            }
        }
        if is_end {
            return Ok(());
        }
        pending.drain(..pending.len() - rest.len());
    }
}

/// Gathers the PES packets of a video PID, which run until the next one starts.
#[derive(Default)]
pub struct VideoPes {
    /// Empty until a packet starts.
    bytes: Vec<u8>,
    continuity: Option<u8>,
    last_pts: Option<Ticks>,
}

/// A whole PES packet.
pub struct Pes<'a> {
    pub header: &'a [u8],
    pub data: &'a [u8],
    /// Counted on past its wrap.
    pub pts: Option<Ticks>,
}

impl VideoPes {
    /// Whether a packet is the second of two that are the same, as the standard allows.
    pub fn is_duplicate(&mut self, packet: &Packet<'_>) -> bool {
        let is_discontinuity = packet
            .adaptation
            .first()
            .is_some_and(|flags| flags & 0x80 != 0);
        let has_same_count = packet.payload.is_some()
            && self.continuity.replace(packet.continuity) == Some(packet.continuity);
        has_same_count
            && !is_discontinuity
            && packet
                .payload
                .is_some_and(|payload| self.bytes.ends_with(payload))
    }

    /// Adds a packet's payload. Where it starts a PES packet, the last has to be taken first.
    pub fn push(&mut self, packet: &Packet<'_>) -> Result<()> {
        if packet.starts_unit {
            self.bytes.clear();
        }
        if packet.starts_unit || self.has_begun() {
            self.bytes.extend(packet.payload.unwrap_or_default());
        }
        ensure!(
            self.bytes.len() < LONGEST_PICTURE,
            "it has a picture of more than 64 MiB"
        );
        Ok(())
    }

    pub fn has_begun(&self) -> bool {
        !self.bytes.is_empty()
    }

    /// What has been gathered. If that is no PES packet, it is all `header`.
    pub fn take(&mut self) -> Pes<'_> {
        let header = PesHeader::parse(&self.bytes);
        let pts = header.and_then(|header| header.pts).map(|pts| {
            self.last_pts
                .map_or(pts, |last| last.nearest_with_low_bits(pts.0, 33))
        });
        self.last_pts = pts.or(self.last_pts);
        let (header, data) = self
            .bytes
            .split_at(header.map_or(self.bytes.len(), |header| header.size));
        Pes { header, data, pts }
    }
}

/// Reads the frames of a video PID.
pub struct VideoPid {
    pes: VideoPes,
    stream: Box<dyn VideoStream>,
}

impl VideoPid {
    pub fn new(kind: StreamKind) -> Option<Self> {
        Some(Self {
            pes: VideoPes::default(),
            stream: codec_of(kind)?.open(),
        })
    }

    /// The frames that a packet completes; without a packet, those that are left.
    pub fn push(&mut self, packet: Option<&Packet<'_>>) -> Result<Vec<CodedFrame>> {
        if packet.is_some_and(|packet| packet.is_scrambled || self.pes.is_duplicate(packet)) {
            return Ok(Vec::new());
        }
        let mut frames = Vec::new();
        if packet.is_none_or(|packet| packet.starts_unit) {
            let pes = self.pes.take();
            frames = CodedFrame::all_in(pes.data, &mut *self.stream, pes.pts.map(Into::into), None);
        }
        packet.map_or(Ok(()), |packet| self.pes.push(packet))?;
        Ok(frames)
    }
}

pub fn codec_of(kind: StreamKind) -> Option<&'static dyn Codec> {
    codec::find(|names| names.stream_kind == kind)
}
