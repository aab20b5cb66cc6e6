//! Defines the options that several commands share.

use std::fmt;
use std::path::PathBuf;

use anyhow::{Error, Result};
use clap::{Args, ValueEnum};
use uac_media::host;
use uac_timecode::{BaseRate, LeapTable, Rate, Timeline, Zone};

/// This error reports a mistake on the command line that can be detected only by looking at several arguments
/// together. It gives exit status 2, as clap's own errors do.
#[derive(Debug)]
pub struct WrongUsage(pub String);

impl fmt::Display for WrongUsage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for WrongUsage {}

#[derive(Clone, Copy, ValueEnum)]
enum Family {
    #[value(name = "24")]
    Fps24,
    #[value(name = "25")]
    Fps25,
    #[value(name = "30")]
    Fps30,
}

#[derive(Clone, Copy)]
struct WrittenRate {
    rate: Rate,
    says_how_it_counts: bool,
}

fn parse_rate(text: &str) -> Result<WrittenRate, uac_timecode::Error> {
    Ok(WrittenRate {
        rate: text.parse()?,
        says_how_it_counts: text.to_ascii_lowercase().contains("df"),
    })
}

#[derive(Args)]
pub struct RateOptions {
    /// Frames a second: 25, 50p, 23.976, 30000/1001, 29.97 (drop frame), 29.97ndf
    #[arg(short, long, value_parser = parse_rate)]
    rate: WrittenRate,
    /// The family of a rate that is in two, such as 120 [default: 30 before 25 before 24]
    #[arg(long, value_name = "BASE")]
    base_rate: Option<Family>,
}

/// A command uses these rate options if its files may state their own rate.
#[derive(Args)]
pub struct OptionalRate {
    /// Frames a second, such as 25 or 29.97ndf [default: that of the file]
    #[arg(short, long, value_parser = parse_rate)]
    rate: Option<WrittenRate>,
    /// The family of a rate that is in two, such as 120 [default: 30 before 25 before 24]
    #[arg(long, value_name = "BASE", requires = "rate")]
    base_rate: Option<Family>,
}

impl OptionalRate {
    pub fn given(&self) -> Option<RateOptions> {
        Some(RateOptions {
            rate: self.rate?,
            base_rate: self.base_rate,
        })
    }

    pub fn rate(&self) -> Result<Option<Rate>> {
        self.given().map(|given| given.rate()).transpose()
    }
}

impl RateOptions {
    pub fn rate(&self) -> Result<Rate> {
        let base = match self.base_rate {
            None => return Ok(self.rate.rate),
            Some(Family::Fps24) => BaseRate::Fps24,
            Some(Family::Fps25) => BaseRate::Fps25,
            Some(Family::Fps30) => BaseRate::Fps30,
        };
        (self.rate.rate.in_family(base))
            .map_err(|cause| WrongUsage(format!("--base-rate: {cause}")).into())
    }

    /// Returns a warning if `label` is written like a non-drop label, but will be read as drop-frame because the
    /// rate ends in neither `df` nor `ndf`.
    pub fn doubt_about(&self, label: &str) -> Option<&'static str> {
        let is_assumed =
            !self.rate.says_how_it_counts && self.rate().is_ok_and(Rate::is_drop_frame);
        (is_assumed && !label.contains([';', ','])).then_some(
            "labels written with colons are read as drop-frame at this rate; end the rate in ndf \
             for non-drop, or in df to confirm",
        )
    }
}

/// Parses a zone, and warns if its rules may be out of date.
pub fn parse_zone(text: &str) -> Result<Zone, String> {
    let zone = host::zone(text)?;
    if let Some(warning) = host::old_zone_data_warning(text) {
        crate::output::say(format_args!("warning: {warning}"));
    }
    Ok(zone)
}

#[derive(Args)]
pub struct LeapOptions {
    /// A leap-seconds.list file [default: the newer of the system's and the built-in one]
    #[arg(long, value_name = "FILE")]
    leap_seconds_file: Option<PathBuf>,
}

impl LeapOptions {
    pub fn table(&self) -> Result<LeapTable> {
        host::leap_table(self.leap_seconds_file.as_deref()).map_err(Error::msg)
    }
}

#[derive(Args)]
pub struct TimelineOptions {
    #[command(flatten)]
    pub rate: RateOptions,
    /// The zone of the labels: an IANA name, an offset such as +05:30, or "local"
    #[arg(short, long, default_value = "UTC", allow_hyphen_values = true, value_parser = parse_zone)]
    zone: Zone,
    #[command(flatten)]
    leaps: LeapOptions,
}

impl TimelineOptions {
    pub fn timeline(&self) -> Result<Timeline> {
        Ok(Timeline::new(
            self.rate.rate()?,
            self.zone.clone(),
            self.leaps.table()?,
        ))
    }
}
