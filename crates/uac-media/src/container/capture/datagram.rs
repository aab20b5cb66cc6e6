//! The UDP datagram in a captured frame.

use std::net::SocketAddr;

use etherparse::{EtherType, IpNumber, LaxNetSlice, LaxSlicedPacket, TransportSlice};
use pcap_file::DataLink;
use uac_timecode::Interval;

use crate::bytes::big_endian;

const UDP_HEADER_BYTES: usize = 8;

pub struct Datagram<'a> {
    pub source: SocketAddr,
    pub destination: SocketAddr,
    /// As much as was captured.
    pub payload: &'a [u8],
    /// The payload's length on the wire.
    pub length: usize,
    /// Since 1970, by the clock of whatever received it.
    pub arrival: Option<Interval>,
}

pub fn datagram(link: DataLink, frame: &[u8], arrival: Option<Interval>) -> Option<Datagram<'_>> {
    let cooked = |protocol: usize, header: usize| {
        let protocol = EtherType(u16::from_be_bytes(*frame.get(protocol..)?.first_chunk()?));
        Some(LaxSlicedPacket::from_ether_type(
            protocol,
            frame.get(header..)?,
        ))
    };
    let packet = match link {
        DataLink::ETHERNET => LaxSlicedPacket::from_ethernet(frame).ok()?,
        DataLink::LINUX_SLL => cooked(14, 16)?,
        DataLink::LINUX_SLL2 => cooked(0, 20)?,
        DataLink::RAW | DataLink::IPV4 | DataLink::IPV6 => LaxSlicedPacket::from_ip(frame).ok()?,
        DataLink::NULL | DataLink::LOOP => LaxSlicedPacket::from_ip(frame.get(4..)?).ok()?,
        _ => return None,
    };
    let packet = match packet
        .ip_payload()
        .filter(|payload| payload.ip_number == IpNumber::GRE)
    {
        Some(tunnel) => mirrored(tunnel.payload)?,
        None => packet,
    };
    let (source, destination): (std::net::IpAddr, _) = match packet.net? {
        LaxNetSlice::Ipv4(ip) => (
            ip.header().source_addr().into(),
            ip.header().destination_addr().into(),
        ),
        LaxNetSlice::Ipv6(ip) => (
            ip.header().source_addr().into(),
            ip.header().destination_addr().into(),
        ),
        _ => return None,
    };
    let TransportSlice::Udp(udp) = packet.transport? else {
        return None;
    };
    Some(Datagram {
        source: SocketAddr::new(source, udp.source_port()),
        destination: SocketAddr::new(destination, udp.destination_port()),
        payload: udp.payload(),
        length: usize::from(udp.length()).checked_sub(UDP_HEADER_BYTES)?,
        arrival,
    })
}

/// What a switch has mirrored through GRE, with or without an ERSPAN header.
fn mirrored(gre: &[u8]) -> Option<LaxSlicedPacket<'_>> {
    const HAS_SEQUENCE: u8 = 0x10;
    let (flags, protocol) = (*gre.first()?, big_endian(gre, 2, 2)? as u16);
    // A checksum, a key and a sequence number may follow.
    let payload = gre.get(4 + 4 * (flags & 0xB0).count_ones() as usize..)?;
    let erspan = match protocol {
        0x88BE if flags & HAS_SEQUENCE != 0 => 8,
        0x88BE | 0x6558 => 0,
        0x22EB => 12 + 8 * usize::from(payload.get(11)? & 1),
        _ => {
            return Some(LaxSlicedPacket::from_ether_type(
                EtherType(protocol),
                payload,
            ));
        }
    };
    LaxSlicedPacket::from_ethernet(payload.get(erspan..)?).ok()
}
