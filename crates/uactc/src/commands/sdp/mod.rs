//! Implements `uactc sdp`, which writes the session description (SDP) of an ST 2110 sender.

mod clock;
mod essence;
mod stream;

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use anyhow::{Result, ensure};
use clap::Args;
use serde_json::json;
use uac_timecode::Rate;

use self::clock::ClockOptions;
use self::essence::{AudioOptions, VideoOptions};
use self::stream::{Leg, Route, Stream, family};
use crate::options::WrongUsage;
use crate::output::Output;
use crate::records::Record;

/// Give the SDP of an ST 2110 sender: its ANC, and any video and audio
#[derive(Args)]
#[command(after_help = "\
Example:
  uactc sdp --rate 29.97 --address 239.1.40.1 --local-mac 7C-E9-D3-1B-9A-AF
  uactc sdp --rate 50 --video 1920x1080 --audio 2 --grandmaster 00-11-22-FF-FE-33-44-55")]
pub struct Sdp {
    /// Frames, not fields, a second: 25, 29.97, 60000/1001
    #[arg(short, long)]
    rate: Rate,
    /// Where the ANC goes
    #[arg(short, long, default_value = "127.0.0.1")]
    address: IpAddr,
    /// The ANC's UDP port
    #[arg(short, long, default_value_t = 5004)]
    port: u16,
    /// The sender's own address, for the origin and the source filter
    #[arg(long, value_name = "ADDRESS")]
    source: Option<IpAddr>,
    /// Where the second leg of ST 2022-7 goes
    #[arg(long, value_name = "ADDRESS")]
    second_address: Option<IpAddr>,
    /// The UDP port of the ANC's second leg [default: the first leg's]
    #[arg(long, value_name = "PORT", requires = "second_address")]
    second_port: Option<u16>,
    /// The sender's own address on the second leg's network [default: the first leg's]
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
    /// Byte 1 of the video's ST 352 payload identifier, such as 133 for 1080i
    #[arg(long, value_name = "N")]
    vpid_code: Option<u8>,
    /// Other ANC that the stream carries, as DID/SDID in hex, such as 61/01; may be repeated
    #[arg(long, value_name = "DID/SDID", value_parser = parse_did_sdid)]
    also: Vec<(u8, u8)>,
    /// The session's name
    #[arg(long, default_value = "Timecode", value_parser = parse_name)]
    name: String,
    #[command(flatten)]
    clock: ClockOptions,
    #[command(flatten)]
    video: VideoOptions,
    #[command(flatten)]
    audio: AudioOptions,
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

impl Sdp {
    fn anc_stream(&self) -> Stream {
        let pt = self.pt;
        Stream {
            name: "ANC",
            mid_prefix: "",
            media: "video",
            payload_type: pt,
            attributes: vec![
                format!("a=rtpmap:{pt} smpte291/90000"),
                format!("a=fmtp:{pt} {}", self.format_parameters()),
            ],
            route: Route {
                address: None,
                port: self.port,
                second_address: None,
                second_port: self.second_port,
            },
        }
    }

    fn legs(&self, route: &Route) -> Vec<Leg> {
        let mut legs = vec![Leg {
            address: route.address.unwrap_or(self.address),
            port: route.port,
            source: self.source,
        }];
        if let Some(address) = route.second_address.or(self.second_address) {
            legs.push(Leg {
                address,
                port: route.second_port.unwrap_or(route.port),
                source: self.second_source.or(self.source),
            });
        }
        legs
    }

    fn check_routes(&self, streams: &[Stream]) -> Result<(), WrongUsage> {
        let mut taken: Vec<(Leg, &str)> = Vec::new();
        for stream in streams {
            let (name, legs) = (stream.name, self.legs(&stream.route));
            if stream.route.second_port.is_some() && legs.len() == 1 {
                return Err(WrongUsage(format!(
                    "the {name} has a second port, but no second leg: give --second-address"
                )));
            }
            for leg in legs {
                let mut addresses = leg.source.into_iter().chain([leg.address]);
                if let Some(other) =
                    addresses.find(|other| other.is_ipv4() != self.address.is_ipv4())
                {
                    return Err(WrongUsage(format!(
                        "{} and {other} mix IPv4 and IPv6: give every address in one of them",
                        self.address
                    )));
                }
                if let Some((_, other)) = taken.iter().find(|(other, _)| *other == leg) {
                    let which = if *other == name {
                        format!("both legs of the {name}")
                    } else {
                        format!("the {other} and the {name}")
                    };
                    return Err(WrongUsage(format!(
                        "{which} go to {}: give the second another address, port or source",
                        leg.address
                    )));
                }
                taken.push((leg, name));
            }
        }
        Ok(())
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
        // The 2018 edition of ST 2110-40 has no transmission models, so an SDP with `TM` names the 2023 edition.
        let edition = if self.tm.is_some() {
            "TM=CTM;SSN=ST2110-40:2023"
        } else {
            "SSN=ST2110-40:2018"
        };
        format!("{types}{vpid}exactframerate={};{edition}", self.rate)
    }

    pub fn run(self, output: &mut Output) -> Result<()> {
        let streams = [
            self.video.stream(self.rate),
            self.audio.stream(),
            Some(self.anc_stream()),
        ];
        let streams = Vec::from_iter(streams.into_iter().flatten());
        self.check_routes(&streams)?;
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
        // RFC 4566 suggests the NTP time as the session's number and version.
        let version = uac_media::host::now().unix_nanos() / 1_000_000_000 + 2_208_988_800;
        let mut lines = vec![
            "v=0".into(),
            format!("o=- {version} {version} IN {} {origin}", family(origin)),
            format!("s={}", self.name),
            "t=0 0".into(),
        ];
        let reference = self.clock.reference().unwrap_or_else(|| {
            output.warn(format_args!("the SDP names no clock, which ST 2110 receivers need: give --grandmaster, --traceable or --local-mac"));
            "local".into()
        });
        let mut sections = Vec::new();
        for stream in &streams {
            let (legs, mids) = (self.legs(&stream.route), stream.mids());
            // `a=group:DUP` tells a receiver that the stream's two legs carry the same packets (RFC 7104).
            let is_doubled = legs.len() > 1;
            if is_doubled {
                lines.push(format!("a=group:DUP {}", mids.join(" ")));
            }
            for (leg, mid) in legs.into_iter().zip(mids) {
                sections.extend(stream.lines(leg, self.ttl, &reference));
                if is_doubled {
                    sections.push(format!("a=mid:{mid}"));
                }
            }
        }
        lines.append(&mut sections);
        let text = lines.join("\r\n") + "\r";
        Ok(output.write(&Record::new(text.clone(), [("sdp", json!(text + "\n"))]))?)
    }
}
