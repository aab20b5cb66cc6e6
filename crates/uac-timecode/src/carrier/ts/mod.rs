//! As much of the MPEG transport stream (ISO/IEC 13818-1) as timecode needs.
//!
//! [`Tables`] learns from each [`Packet`] which PID carries what. [`PesHeader`] gives the
//! timestamps, [`PrivateStreamScanner`] finds the PES packets of an ANC stream, and [`Packetizer`]
//! puts a changed PES packet back.

mod packetizer;
mod pes;
mod tables;

pub use packetizer::Packetizer;
pub use pes::{PesHeader, PrivateStreamScanner};
pub use tables::{StreamKind, Tables};

/// The size of a packet.
pub const PACKET_BYTES: usize = 188;
/// The PID of the packets that fill a stream up to its bit rate.
pub const NULL_PID: u16 = 0x1FFF;
/// The first byte of every packet.
pub const SYNC_BYTE: u8 = 0x47;

/// A transport packet, in its parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Packet<'a> {
    /// The packet identifier.
    pub pid: u16,
    /// Whether a PES packet or a section starts in it.
    pub starts_unit: bool,
    /// Whether its payload is encrypted.
    pub is_scrambled: bool,
    /// The continuity counter.
    pub continuity: u8,
    /// The adaptation field, without its length.
    pub adaptation: &'a [u8],
    /// `None` if it has none, in which case the continuity counter stands still.
    pub payload: Option<&'a [u8]>,
}

impl<'a> Packet<'a> {
    /// `None` if it is out of sync, flagged as damaged, or does not add up.
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (&[SYNC_BYTE, high @ ..0x80, low, flags], rest) =
            bytes.get(..PACKET_BYTES)?.split_first_chunk()?
        else {
            return None;
        };
        let (adaptation, payload) = match flags & 0x20 {
            0 => (&[][..], rest),
            _ => rest[1..].split_at_checked(rest[0].into())?,
        };
        Some(Self {
            pid: u16::from_be_bytes([high & 0x1F, low]),
            starts_unit: high & 0x40 != 0,
            is_scrambled: flags & 0xC0 != 0,
            continuity: flags & 0xF,
            adaptation,
            payload: (flags & 0x10 != 0).then_some(payload),
        })
    }
}
