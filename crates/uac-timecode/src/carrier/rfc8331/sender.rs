use rtp_types::RtpPacketBuilder;

use super::Payload;
use super::payload::{HEADER_BYTES, packet_size};
use crate::error::error;
use crate::{AncPacket, Error, Field, Ticks};

const RTP_HEADER_BYTES: usize = 12;
const MOST_PACKETS: usize = 255;

/// Makes the RTP packets of one stream.
#[derive(Clone, Debug)]
pub struct Sender {
    payload_type: u8,
    ssrc: u32,
    sequence: u32,
    mtu: usize,
}

impl Sender {
    /// The smallest allowed MTU has room for the headers and the longest possible ANC packet.
    pub const LEAST_MTU: usize = RTP_HEADER_BYTES + HEADER_BYTES + 328;
    /// This MTU is ST 2110-10's limit of 1460 bytes, less the UDP header.
    pub const STANDARD_MTU: usize = 1452;

    /// Makes a sender whose packets are at most `mtu` bytes long, including the RTP header.
    ///
    /// # Errors
    ///
    /// Returns `OutOfRange` if the payload type is over 127, or if the MTU is outside the range from
    /// [`Self::LEAST_MTU`] to 65,535.
    pub fn new(
        payload_type: u8,
        ssrc: u32,
        first_sequence: u16,
        mtu: usize,
    ) -> Result<Self, Error> {
        if payload_type > 127 {
            return Err(error!(
                OutOfRange,
                "payload type {payload_type} is over 127"
            ));
        }
        if !(Self::LEAST_MTU..=u16::MAX.into()).contains(&mtu) {
            return Err(error!(
                OutOfRange,
                "an MTU of {mtu} is outside {} to 65535",
                Self::LEAST_MTU
            ));
        }
        Ok(Self {
            payload_type,
            ssrc,
            sequence: first_sequence.into(),
            mtu,
        })
    }

    /// Changes the payload type and the SSRC, for example after an SSRC collision. The sequence numbers continue.
    pub fn set_source(&mut self, payload_type: u8, ssrc: u32) {
        (self.payload_type, self.ssrc) = (payload_type & 0x7F, ssrc);
    }

    /// Returns the RTP packets for one frame or field. There is always at least one packet, and the last packet
    /// has the marker bit set.
    pub fn send(
        &mut self,
        timestamp: Ticks,
        field: Option<Field>,
        mut packets: &[AncPacket],
    ) -> Vec<Vec<u8>> {
        let mut datagrams = Vec::with_capacity(1);
        while datagrams.is_empty() || !packets.is_empty() {
            let mut size = RTP_HEADER_BYTES + HEADER_BYTES;
            let fits = |packet: &&AncPacket| {
                size += packet_size(packet);
                size <= self.mtu
            };
            let these;
            (these, packets) =
                packets.split_at(packets.iter().take(MOST_PACKETS).take_while(fits).count());
            let payload = Payload {
                extended_sequence: (self.sequence >> 16) as u16,
                field,
                packets: these.into(),
            };
            let payload = payload
                .to_bytes()
                .expect("count and size were checked above");
            let datagram = RtpPacketBuilder::<&[u8], &[u8]>::new()
                .payload_type(self.payload_type)
                .ssrc(self.ssrc)
                .sequence_number(self.sequence as u16)
                .timestamp(timestamp.0 as u32)
                .marker_bit(packets.is_empty())
                .payload(&payload);
            datagrams.push(datagram.write_vec_unchecked());
            self.sequence = self.sequence.wrapping_add(1);
        }
        datagrams
    }
}
