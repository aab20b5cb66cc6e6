//! Implements the checks that tell a script whether a sender is healthy.

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use clap::Args;
use uac_media::listing::{CaptureClock, Summary};
use uac_timecode::Interval;

use super::parse_duration;

#[derive(Args)]
pub struct HealthChecks {
    /// With --check: fail as soon as a live source has been silent for this long, or if it sends dated
    /// timecode that never has the UAC flag
    #[arg(long, value_name = "SECONDS", requires = "check", value_parser = parse_duration)]
    pub max_silence: Option<Duration>,
    /// With --check: fail if a smaller share of the ST 2110-40 packets arrives in the transmit window, or
    /// if they carry dated timecode that never has the UAC flag
    #[arg(long, value_name = "PERCENT", requires = "check", value_parser = parse_share)]
    min_in_window: Option<Share>,
}

#[derive(Clone, Copy)]
struct Share {
    billionths_of_a_percent: u128,
}

impl Share {
    const WHOLE: u128 = 100_000_000_000;

    fn is_met_by(self, part: u64, whole: u64) -> bool {
        u128::from(part) * Self::WHOLE >= self.billionths_of_a_percent * u128::from(whole)
    }
}

fn parse_share(text: &str) -> Result<Share> {
    // The percentage is parsed as an `Interval` only to reuse its parser, which reads a decimal number
    // exactly to nine places.
    let decimal = text.trim_end_matches('%').trim().parse::<Interval>().ok();
    match decimal.and_then(|decimal| u128::try_from(decimal.nanos()).ok()) {
        Some(billionths_of_a_percent @ ..=Share::WHOLE) => Ok(Share {
            billionths_of_a_percent,
        }),
        _ => bail!("write a percentage from 0 to 100, such as 99.9"),
    }
}

impl HealthChecks {
    pub fn judge(
        &self,
        name: &str,
        summaries: &[Summary],
        clock: Option<CaptureClock>,
    ) -> Result<()> {
        if self.max_silence.is_none() && self.min_in_window.is_none() {
            return Ok(());
        }
        for summary in summaries {
            ensure!(
                !summary.has_had_date || summary.has_had_uac_flag,
                "{name}: the UAC flag of {} is clear throughout, so its sender does not claim UTC",
                summary.name
            );
        }
        let Some(least) = self.min_in_window else {
            return Ok(());
        };
        let mut has_judged_any = false;
        for summary in summaries.iter().filter(|summary| summary.rtp.is_some()) {
            let Some((_, delays)) = summary.arrivals.by(clock) else {
                bail!(
                    "{name}: the RTP timestamps of {} are not near the times of arrival, so no packet is in the \
                     transmit window",
                    summary.name
                );
            };
            ensure!(
                least.is_met_by(delays.in_window, delays.packets),
                "{name}: only {} of the {} packets of {} arrived in the transmit window",
                delays.in_window,
                delays.packets,
                summary.name
            );
            has_judged_any = true;
        }
        ensure!(
            has_judged_any,
            "{name} has no ST 2110-40 stream, which --min-in-window needs"
        );
        Ok(())
    }
}
