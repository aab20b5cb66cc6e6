use std::io;

use bitstream_io::{BigEndian, BitRead, BitReader, BitWrite, BitWriter};

use crate::error::error;
use crate::{AncPacket, Error, Field};

pub(super) const HEADER_BYTES: usize = 8;
/// The S flag and stream number, which only multi-link SDI needs.
const STREAM_BITS: u32 = 8;
/// Zeros after the stated length. Any more would let silent audio pass for ANC.
const MOST_PADDING: usize = 8;

/// What one RTP packet carries.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Payload {
    /// The upper half of the 32-bit sequence number.
    pub extended_sequence: u16,
    /// `None` for progressive video, or where the sender does not say.
    pub field: Option<Field>,
    /// At most 255.
    pub packets: Vec<AncPacket>,
}

/// The bytes that a packet takes in a payload, padding included.
pub(super) fn packet_size(packet: &AncPacket) -> usize {
    (32 + 10 * packet.words().len()).div_ceil(32) * 4
}

impl Payload {
    /// The payload's bytes. Fails if it has more packets than its header can count.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        let length: usize = self.packets.iter().map(packet_size).sum();
        let mut bytes = Vec::with_capacity(HEADER_BYTES + length);
        let mut bits = BitWriter::endian(&mut bytes, BigEndian);
        let mut write = || -> io::Result<()> {
            bits.write::<16, u16>(self.extended_sequence)?;
            bits.write::<16, u64>(length as u64)?;
            bits.write::<8, u64>(self.packets.len() as u64)?;
            bits.write::<2, u8>(match self.field {
                None => 0b00,
                Some(Field::First) => 0b10,
                Some(Field::Second) => 0b11,
            })?;
            bits.pad(22)?;
            for packet in &self.packets {
                packet.write_place(&mut bits)?;
                bits.pad(STREAM_BITS)?;
                packet.write_words(&mut bits)?;
                bits.pad(padding_bits(packet))?;
            }
            Ok(())
        };
        write().map_err(|_| {
            error!(
                OutOfRange,
                "{} ANC packets of {length} bytes do not fit one RTP payload",
                self.packets.len()
            )
        })?;
        Ok(bytes)
    }

    /// Reads a payload, without its RTP header or RTP padding.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let cut_short = || error!(Corrupt, "an RFC 8331 payload is cut short");
        let (header, body) = (bytes.split_first_chunk::<HEADER_BYTES>()).ok_or_else(cut_short)?;
        let length = u16::from_be_bytes([header[2], header[3]]);
        let field = match header[5] >> 6 {
            0b00 => None,
            0b10 => Some(Field::First),
            0b11 => Some(Field::Second),
            _ => {
                return Err(error!(
                    Corrupt,
                    "an RFC 8331 payload has the invalid F bits 01"
                ));
            }
        };
        let body = body.get(..length.into()).ok_or_else(cut_short)?;
        let mut bits = BitReader::endian(body, BigEndian);
        let mut padding = 0;
        let mut read_packet = || -> io::Result<AncPacket> {
            bits.skip(padding)?;
            let packet = AncPacket::read(&mut bits, STREAM_BITS)?;
            padding = padding_bits(&packet);
            Ok(packet)
        };
        let packets: io::Result<_> = (0..header[4]).map(|_| read_packet()).collect();
        Ok(Self {
            extended_sequence: u16::from_be_bytes([header[0], header[1]]),
            field,
            packets: packets.map_err(|_| cut_short())?,
        })
    }
}

fn padding_bits(packet: &AncPacket) -> u32 {
    (8 * packet_size(packet) - 32 - 10 * packet.words().len()) as u32
}

/// Whether `captured` starts like an RTP packet of ANC that is `length` bytes long in all. It tells
/// ANC from video and audio, even in a capture that has cut it short.
pub fn is_plausible(captured: &[u8], length: usize) -> bool {
    let Ok(packet) = rtp_types::RtpPacket::parse(captured) else {
        return false;
    };
    let Some(&[_, _, high, low, count, flags, 0, 0]) = packet.payload().first_chunk() else {
        return false;
    };
    let (stated, count) = (
        usize::from(u16::from_be_bytes([high, low])),
        usize::from(count),
    );
    let payload_length = packet.payload().len() + length.saturating_sub(captured.len());
    let after = packet
        .payload()
        .get(HEADER_BYTES + stated..)
        .unwrap_or_default();
    let padding = after.iter().take_while(|byte| **byte == 0).count();
    flags & 0x3F == 0
        && HEADER_BYTES + stated + padding.min(MOST_PADDING) == payload_length
        && (12 * count..=328 * count).contains(&stated)
}
