//! Reads and writes the parts of an MPEG transport stream (ISO/IEC 13818-1) that timecode needs.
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

/// A transport packet is this many bytes long.
pub const PACKET_BYTES: usize = 188;
/// Null packets, which pad a stream up to its bit rate, have this PID.
pub const NULL_PID: u16 = 0x1FFF;
/// Every transport packet starts with this byte.
pub const SYNC_BYTE: u8 = 0x47;

/// A `Packet` is a transport packet that has been split into its fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Packet<'a> {
    /// The packet identifier (PID) says to which stream or table the packet belongs.
    pub pid: u16,
    /// This flag is true if a PES packet or a table section starts in this packet.
    pub starts_unit: bool,
    /// This flag is true if the payload is encrypted.
    pub is_scrambled: bool,
    /// The continuity counter counts the PID's packets that have a payload, modulo 16.
    pub continuity: u8,
    /// This slice holds the adaptation field without its length byte, and is empty if there is no such field.
    pub adaptation: &'a [u8],
    /// The payload is `None` if the packet has no payload. Such a packet does not advance the continuity counter.
    pub payload: Option<&'a [u8]>,
}

impl<'a> Packet<'a> {
    /// Parses the packet at the start of `bytes`. Returns `None` if the packet is cut short, lacks the sync
    /// byte, is flagged as damaged, or has an adaptation field that is too long.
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
