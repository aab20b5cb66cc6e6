use std::net::IpAddr;

use anyhow::Result;
use clap::Args;
use serde_json::json;
use uac_timecode::Rate;
use uac_timecode::ptp::ClockIdentity;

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
    #[arg(long, default_value_t = 127, value_name = "N")]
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

impl Sdp {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let Self {
            address,
            port,
            pt,
            rate,
            ..
        } = self;
        let origin = self.source.unwrap_or([127, 0, 0, 1].into());
        // RFC 4566 suggests the NTP time.
        let version = uac_media::host::now().unix_nanos() / 1_000_000_000 + 2_208_988_800;
        let ttl = if address.is_ipv4() && address.is_multicast() {
            format!("/{}", self.ttl)
        } else {
            String::new()
        };
        let types: String = ([(0x60, 0x60)].iter().chain(&self.also))
            .map(|(did, sdid)| format!("DID_SDID={{0x{did:02X},0x{sdid:02X}}};"))
            .collect();
        let vpid = self
            .vpid_code
            .map(|code| format!("VPID_Code={code};"))
            .unwrap_or_default();
        let reference = self.grandmaster.map_or("traceable".into(), |clock| {
            format!("{clock}:{}", self.ptp_domain)
        });
        let filter = (self.source.filter(|_| address.is_multicast())).map(|source| {
            format!(
                "a=source-filter: incl IN {} {address} {source}",
                family(address)
            )
        });

        let mut lines = vec![
            "v=0".into(),
            format!("o=- {version} {version} IN {} {origin}", family(origin)),
            format!("s={}", self.name),
            "t=0 0".into(),
            format!("m=video {port} RTP/AVP {pt}"),
            format!("c=IN {} {address}{ttl}", family(address)),
        ];
        lines.extend(filter);
        lines.extend([
            format!("a=rtpmap:{pt} smpte291/90000"),
            format!("a=fmtp:{pt} {types}{vpid}exactframerate={rate};SSN=ST2110-40:2018"),
            format!("a=ts-refclk:ptp=IEEE1588-2008:{reference}"),
            "a=mediaclk:direct=0".into(),
        ]);
        let text = lines.join("\r\n") + "\r";
        Ok(output.write(&Record::new(text.clone(), [("sdp", json!(text + "\n"))]))?)
    }
}
