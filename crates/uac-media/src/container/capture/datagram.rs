//! Extracts the UDP datagram from a captured frame.

use std::net::SocketAddr;

use etherparse::{EtherType, IpNumber, LaxNetSlice, LaxSlicedPacket, TransportSlice};
use uac_timecode::Interval;

use super::records::Frame;
use crate::bytes::big_endian;

const UDP_HEADER_BYTES: usize = 8;
// The link types are numbered as in tcpdump's list.
const NULL: u16 = 0;
const ETHERNET: u16 = 1;
const RAW: u16 = 101;
const LOOP: u16 = 108;
const LINUX_SLL: u16 = 113;
const IPV4: u16 = 228;
const IPV6: u16 = 229;
const LINUX_SLL2: u16 = 276;

pub struct Datagram<'a> {
    pub source: SocketAddr,
    pub destination: SocketAddr,
    /// This holds as much of the payload as was captured.
    pub payload: &'a [u8],
    /// The payload had this length on the wire.
    pub length: usize,
    /// This is the time at which the datagram arrived, counted from 1970. The time comes from the clock of
    /// the receiving machine.
    pub arrival: Option<Interval>,
}

pub fn datagram<'a>(captured: &Frame<'a>) -> Option<Datagram<'a>> {
    let frame = captured.bytes;
    let cooked = |protocol: usize, header: usize| {
        let protocol = EtherType(u16::from_be_bytes(*frame.get(protocol..)?.first_chunk()?));
        Some(LaxSlicedPacket::from_ether_type(
            protocol,
            frame.get(header..)?,
        ))
    };
    let packet = match captured.link_type {
        ETHERNET => LaxSlicedPacket::from_ethernet(frame).ok()?,
        LINUX_SLL => cooked(14, 16)?,
        LINUX_SLL2 => cooked(0, 20)?,
        RAW | IPV4 | IPV6 => LaxSlicedPacket::from_ip(frame).ok()?,
        NULL | LOOP => LaxSlicedPacket::from_ip(frame.get(4..)?).ok()?,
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
        arrival: captured.arrival,
    })
}

/// Unwraps a packet that a switch has mirrored through a GRE tunnel, with or without an ERSPAN header.
fn mirrored(gre: &[u8]) -> Option<LaxSlicedPacket<'_>> {
    const HAS_SEQUENCE: u8 = 0x10;
    let (flags, protocol) = (*gre.first()?, big_endian(gre, 2, 2)? as u16);
    // Three flags say whether the GRE header includes a checksum, a key and a sequence number. Each of those
    // fields takes four bytes.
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
