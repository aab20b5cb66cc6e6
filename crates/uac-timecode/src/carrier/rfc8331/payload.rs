use crate::carrier::bits::{Reader, Writer};
use crate::error::error;
use crate::{AncPacket, Error, Field};

pub(super) const HEADER_BYTES: usize = 8;
/// In front of each ANC packet's words, RFC 8331 has an S flag and a stream number, which together take this
/// many bits. Only multi-link SDI needs them, so they are written as zeros and skipped when reading.
const STREAM_BITS: u32 = 8;
/// `is_plausible` accepts at most this many zero bytes of padding after the length that a payload's header
/// states. With a higher limit, it could mistake an RTP packet of silent audio for ANC.
const MOST_PADDING: usize = 8;

/// A `Payload` holds what one RTP packet carries.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Payload {
    /// This is the upper half of the 32-bit sequence number.
    pub extended_sequence: u16,
    /// This says which field of interlaced video the packets belong to. The value is `None` if the video is
    /// progressive, or if the sender does not say.
    pub field: Option<Field>,
    /// A payload can hold at most 255 ANC packets.
    pub packets: Vec<AncPacket>,
}

/// Returns how many bytes a packet takes in a payload, including its padding.
pub(super) fn packet_size(packet: &AncPacket) -> usize {
    (32 + 10 * packet.words().len()).div_ceil(32) * 4
}

impl Payload {
    /// Encodes the payload, without an RTP header.
    ///
    /// # Errors
    ///
    /// Returns `OutOfRange` if there are more than 255 packets, or if they take more than 65,535 bytes.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        let length: usize = self.packets.iter().map(packet_size).sum();
        let (Ok(stated), Ok(count)) = (u16::try_from(length), u8::try_from(self.packets.len()))
        else {
            return Err(error!(
                OutOfRange,
                "{} ANC packets of {length} bytes do not fit one RTP payload",
                self.packets.len()
            ));
        };
        let mut bytes = Vec::with_capacity(HEADER_BYTES + length);
        let mut bits = Writer::new(&mut bytes);
        bits.put(16, self.extended_sequence.into());
        bits.put(16, stated.into());
        bits.put(8, count.into());
        bits.put(
            2,
            match self.field {
                None => 0b00,
                Some(Field::First) => 0b10,
                Some(Field::Second) => 0b11,
            },
        );
        bits.put(22, 0);
        for packet in &self.packets {
            bits.put(24, packet.place_bits());
            bits.put(STREAM_BITS, 0);
            for word in packet.words() {
                bits.put(10, (*word).into());
            }
            bits.put(padding_bits(packet), 0);
        }
        bits.finish();
        Ok(bytes)
    }

    /// Reads a payload, without its RTP header or RTP padding.
    ///
    /// # Errors
    ///
    /// Returns `Corrupt` if the payload is cut short, or if its F bits have the invalid value `01`.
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
        let mut bits = Reader::new(body);
        let mut packets = Vec::with_capacity(header[4].into());
        for _ in 0..header[4] {
            let packet = AncPacket::read(&mut bits, STREAM_BITS).ok_or_else(cut_short)?;
            bits.skip(padding_bits(&packet));
            packets.push(packet);
        }
        Ok(Self {
            extended_sequence: u16::from_be_bytes([header[0], header[1]]),
            field,
            packets,
        })
    }
}

fn padding_bits(packet: &AncPacket) -> u32 {
    (8 * packet_size(packet) - 32 - 10 * packet.words().len()) as u32
}

/// Says whether `captured` looks like the start of an RTP packet of ANC whose full size is `length` bytes. The
/// test tells ANC from video and audio, even if a capture has cut the packet short.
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
