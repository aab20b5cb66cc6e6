use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use anyhow::{Result, ensure};
use clap::Args;
use serde_json::json;
use uac_timecode::Rate;
use uac_timecode::ptp::ClockIdentity;

use crate::options::WrongUsage;
use crate::output::Output;
use crate::records::Record;

/// Give the SDP for a uacancpay sender
#[derive(Args)]
#[command(after_help = "\
Example:
  uactc sdp --rate 29.97 --address 239.1.40.1 --port 5004 --source 192.0.2.10")]
pub struct Sdp {
    /// Frames, not fields, a second: 25, 29.97, 60000/1001
    #[arg(short, long)]
    rate: Rate,
    /// Where the packets go
    #[arg(short, long, default_value = "127.0.0.1")]
    address: IpAddr,
    /// The UDP port there
    #[arg(short, long, default_value_t = 5004)]
    port: u16,
    /// The sender's own address, for the origin and the source filter
    #[arg(long, value_name = "ADDRESS")]
    source: Option<IpAddr>,
    /// Where the second leg of ST 2022-7 goes
    #[arg(long, value_name = "ADDRESS")]
    second_address: Option<IpAddr>,
    /// Its UDP port [default: the first leg's]
    #[arg(long, value_name = "PORT", requires = "second_address")]
    second_port: Option<u16>,
    /// The sender's own address on that network [default: the first leg's]
    #[arg(long, value_name = "ADDRESS", requires = "second_address")]
    second_source: Option<IpAddr>,
    /// The transmission model, which a sender with align and include-latency keeps to
    #[arg(long, value_parser = ["CTM"], ignore_case = true)]
    tm: Option<String>,
    /// The timecode is ST 12-3 (atc-types=hfr); for both kinds, add --also 60/60
    #[arg(long)]
    hfr: bool,
    /// The time to live of IPv4 multicast
    #[arg(long, default_value_t = 64)]
    ttl: u8,
    /// The RTP payload type
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u8).range(96..=127))]
    pt: u8,
    /// The grandmaster, as `uactc clock` shows it [default: any that is traceable]
    #[arg(long, value_name = "IDENTITY", value_parser = parse_identity)]
    grandmaster: Option<ClockIdentity>,
    /// Its domain
    #[arg(long, default_value_t = 127, value_name = "N", value_parser = clap::value_parser!(u8).range(0..=127))]
    ptp_domain: u8,
    /// Byte 1 of the video's ST 352 payload identifier, such as 133 for 1080i
    #[arg(long, value_name = "N")]
    vpid_code: Option<u8>,
    /// Other ANC that the stream carries, as DID/SDID in hex, such as 61/01; may be repeated
    #[arg(long, value_name = "DID/SDID", value_parser = parse_did_sdid)]
    also: Vec<(u8, u8)>,
    /// The session's name
    #[arg(long, default_value = "Timecode", value_parser = parse_name)]
    name: String,
}

fn parse_identity(text: &str) -> Result<ClockIdentity, &'static str> {
    let digits = text.replace(['-', ':', '.'], "");
    let number = u64::from_str_radix(&digits, 16)
        .ok()
        .filter(|_| digits.len() == 16);
    number
        .map(ClockIdentity)
        .ok_or("write eight bytes in hex, as 00-11-22-FF-FE-33-44-55")
}

fn parse_did_sdid(text: &str) -> Result<(u8, u8), &'static str> {
    let byte = |text: &str| u8::from_str_radix(text.trim().trim_start_matches("0x"), 16).ok();
    (text
        .split_once(['/', ','])
        .and_then(|(did, sdid)| byte(did).zip(byte(sdid))))
    .ok_or("write two bytes in hex, as 61/01")
}

fn parse_name(text: &str) -> Result<String, &'static str> {
    (!text.is_empty() && !text.contains(char::is_control))
        .then(|| text.into())
        .ok_or("write one line of text")
}

fn family(address: IpAddr) -> &'static str {
    if address.is_ipv4() { "IP4" } else { "IP6" }
}

/// One path of the stream.
#[derive(Clone, Copy)]
struct Leg {
    address: IpAddr,
    port: u16,
    source: Option<IpAddr>,
}

impl Sdp {
    fn legs(&self) -> Result<Vec<Leg>> {
        let first = Leg {
            address: self.address,
            port: self.port,
            source: self.source,
        };
        let second = self.second_address.map(|address| Leg {
            address,
            port: self.second_port.unwrap_or(self.port),
            source: self.second_source.or(self.source),
        });
        let others = [self.source, self.second_address, self.second_source];
        for other in others.into_iter().flatten() {
            ensure!(
                other.is_ipv4() == self.address.is_ipv4(),
                WrongUsage(format!(
                    "{} and {other} mix IPv4 and IPv6: give every address in one of them",
                    self.address
                ))
            );
        }
        let route = |leg: Leg| (leg.address, leg.port, leg.source);
        ensure!(
            second.map(route) != Some(route(first)),
            WrongUsage(format!(
                "both legs go to {}: give the second another address, port or source",
                self.address
            ))
        );
        Ok([first].into_iter().chain(second).collect())
    }

    fn format_parameters(&self) -> String {
        let timecode = (0x60, if self.hfr { 0x61 } else { 0x60 });
        let others = self.also.iter().filter(|id| **id != timecode);
        let types: String = ([&timecode].into_iter().chain(others))
            .map(|(did, sdid)| format!("DID_SDID={{0x{did:02X},0x{sdid:02X}}};"))
            .collect();
        let vpid = self
            .vpid_code
            .map(|code| format!("VPID_Code={code};"))
            .unwrap_or_default();
        // The edition of 2018 has no transmission models.
        let edition = if self.tm.is_some() {
            "TM=CTM;SSN=ST2110-40:2023"
        } else {
            "SSN=ST2110-40:2018"
        };
        format!("{types}{vpid}exactframerate={};{edition}", self.rate)
    }

    fn media_lines(
        &self,
        Leg {
            address,
            port,
            source,
        }: Leg,
    ) -> Vec<String> {
        let (pt, family) = (self.pt, family(address));
        let ttl = (address.is_ipv4() && address.is_multicast()).then(|| format!("/{}", self.ttl));
        let reference = self.grandmaster.map_or("traceable".into(), |clock| {
            format!("{clock}:{}", self.ptp_domain)
        });
        let mut lines = vec![
            format!("m=video {port} RTP/AVP {pt}"),
            format!("c=IN {family} {address}{}", ttl.unwrap_or_default()),
        ];
        let source = source.filter(|_| address.is_multicast());
        lines.extend(
            source.map(|source| format!("a=source-filter: incl IN {family} {address} {source}")),
        );
        lines.extend([
            format!("a=rtpmap:{pt} smpte291/90000"),
            format!("a=fmtp:{pt} {}", self.format_parameters()),
            format!("a=ts-refclk:ptp=IEEE1588-2008:{reference}"),
            "a=mediaclk:direct=0".into(),
        ]);
        lines
    }

    pub fn run(self, output: &mut Output) -> Result<()> {
        let legs = self.legs()?;
        ensure!(
            !self.hfr || self.rate.multiplier() > 2,
            WrongUsage(format!(
                "--hfr does not go with {}: ST 12-3 starts at 72 frames a second",
                self.rate
            ))
        );
        let origin = self.source.unwrap_or(match self.address {
            IpAddr::V4(_) => Ipv4Addr::LOCALHOST.into(),
            IpAddr::V6(_) => Ipv6Addr::LOCALHOST.into(),
        });
        // RFC 4566 suggests the NTP time.
        let version = uac_media::host::now().unix_nanos() / 1_000_000_000 + 2_208_988_800;
        let mut lines = vec![
            "v=0".into(),
            format!("o=- {version} {version} IN {} {origin}", family(origin)),
            format!("s={}", self.name),
            "t=0 0".into(),
        ];
        // RFC 7104
        let is_doubled = legs.len() > 1;
        lines.extend(is_doubled.then(|| "a=group:DUP primary secondary".into()));
        for (leg, name) in legs.into_iter().zip(["primary", "secondary"]) {
            lines.extend(self.media_lines(leg));
            lines.extend(is_doubled.then(|| format!("a=mid:{name}")));
        }
        let text = lines.join("\r\n") + "\r";
        Ok(output.write(&Record::new(text.clone(), [("sdp", json!(text + "\n"))]))?)
    }
}
