//! Writes the media sections (`m=`) of an SDP file. A stream gets one section for each network path that it
//! is sent on.

use std::net::IpAddr;

/// A leg is one network path of a stream. With ST 2022-7, a stream has two legs, and every packet is sent on
/// both.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Leg {
    pub address: IpAddr,
    pub port: u16,
    pub source: Option<IpAddr>,
}

/// A route holds the destinations of one stream's two legs, which are the redundant network paths of ST
/// 2022-7. If `address` or `second_address` is `None`, that leg is sent to the same address as the
/// corresponding leg of the ancillary data (ANC) stream.
pub struct Route {
    pub address: Option<IpAddr>,
    pub port: u16,
    pub second_address: Option<IpAddr>,
    pub second_port: Option<u16>,
}

pub struct Stream {
    /// This is the stream's name in error messages.
    pub name: &'static str,
    /// Each leg's media identifier (`a=mid`) begins with this prefix, as in `video-primary`.
    pub mid_prefix: &'static str,
    pub media: &'static str,
    pub payload_type: u8,
    /// This lists the SDP attribute lines that describe the payload, such as `a=rtpmap` and `a=fmtp`.
    pub attributes: Vec<String>,
    pub route: Route,
}

pub fn family(address: IpAddr) -> &'static str {
    if address.is_ipv4() { "IP4" } else { "IP6" }
}

impl Stream {
    pub fn mids(&self) -> [String; 2] {
        ["primary", "secondary"].map(|leg| format!("{}{leg}", self.mid_prefix))
    }

    pub fn lines(&self, leg: Leg, ttl: u8, reference: &str) -> Vec<String> {
        let (address, family) = (leg.address, family(leg.address));
        let mut connection = format!("c=IN {family} {address}");
        if address.is_ipv4() && address.is_multicast() {
            connection += &format!("/{ttl}");
        }
        let mut lines = vec![
            format!(
                "m={} {} RTP/AVP {}",
                self.media, leg.port, self.payload_type
            ),
            connection,
        ];
        if let Some(source) = leg.source.filter(|_| address.is_multicast()) {
            lines.push(format!(
                "a=source-filter: incl IN {family} {address} {source}"
            ));
        }
        lines.extend(self.attributes.iter().cloned());
        lines.extend([
            format!("a=ts-refclk:{reference}"),
            "a=mediaclk:direct=0".into(),
        ]);
        lines
    }
}
