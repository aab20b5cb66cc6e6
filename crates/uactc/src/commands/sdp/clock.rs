//! Names the clock to which the sender's timestamps refer (RFC 7273; ST 2110-10, 8.2).

use clap::Args;
use uac_timecode::ptp::ClockIdentity;

#[derive(Args)]
#[command(next_help_heading = "Clock")]
pub struct ClockOptions {
    /// The grandmaster that the sender follows, as `uactc clock` shows it
    #[arg(long, value_name = "IDENTITY", value_parser = parse_identity, group = "clock")]
    grandmaster: Option<ClockIdentity>,
    /// The grandmaster's PTP domain
    #[arg(long, default_value_t = 127, value_name = "N", value_parser = clap::value_parser!(u8).range(0..=127))]
    ptp_domain: u8,
    /// Claim that the sender follows a grandmaster that is traceable to UTC, to within 250 ns
    #[arg(long, group = "clock")]
    traceable: bool,
    /// The MAC address of a sender that is not locked to PTP
    #[arg(long, value_name = "ADDRESS", value_parser = parse_mac, group = "clock")]
    local_mac: Option<String>,
}

fn hex_bytes(text: &str, count: usize) -> Option<u64> {
    let digits = text.trim().replace(['-', ':', '.'], "");
    let is_whole =
        digits.len() == 2 * count && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
    u64::from_str_radix(&digits, 16).ok().filter(|_| is_whole)
}

fn parse_identity(text: &str) -> Result<ClockIdentity, &'static str> {
    hex_bytes(text, 8)
        .map(ClockIdentity)
        .ok_or("write eight bytes in hex, as 00-11-22-FF-FE-33-44-55")
}

fn parse_mac(text: &str) -> Result<String, &'static str> {
    let bytes = hex_bytes(text, 6)
        .ok_or("write six bytes in hex, as 7C-E9-D3-1B-9A-AF")?
        .to_be_bytes();
    Ok(Vec::from_iter(bytes[2..].iter().map(|byte| format!("{byte:02X}"))).join("-"))
}

impl ClockOptions {
    /// Returns the value of `ts-refclk`, or `None` if no option names a clock.
    pub fn reference(&self) -> Option<String> {
        if let Some(grandmaster) = self.grandmaster {
            return Some(format!(
                "ptp=IEEE1588-2008:{grandmaster}:{}",
                self.ptp_domain
            ));
        }
        if self.traceable {
            return Some("ptp=IEEE1588-2008:traceable".into());
        }
        self.local_mac
            .as_ref()
            .map(|address| format!("localmac={address}"))
    }
}
