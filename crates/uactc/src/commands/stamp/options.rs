//! Defines and parses the options that say at what time a file starts.

use std::path::PathBuf;

use clap::Args;
use uac_media::rules::start_time::StartTime;
use uac_timecode::{Day, Rate, Zone};

use crate::options::{LeapOptions, OptionalRate};

#[derive(Args)]
pub struct StartOptions {
    /// The first frame's time: an instant, a date and a label, a label alone, "ltc" (the timecode in
    /// its audio), "frames" (our dated timecode in its frames), "gps", "tag" (the creation time) or "tag-local" (its digits, read in the zone)
    /// [default: "frames" if it has them, else the best that it says of when it was recorded]
    #[arg(short, long, value_parser = parse_start)]
    pub start: Option<Start>,
    /// Start where this file does, as a proxy has to
    #[arg(long, value_name = "FILE", conflicts_with = "start")]
    pub like: Option<PathBuf>,
    /// Move the start by this many frames; alone, it moves the file's own
    #[arg(long, value_name = "FRAMES", allow_negative_numbers = true)]
    pub shift: Option<i32>,
    /// The date of the file's own start timecode, of its LTC or of a label; "file" is the day on
    /// which it was recorded
    #[arg(short, long, value_parser = parse_date)]
    pub date: Option<Date>,
    /// The zone of the labels: an IANA name, an offset such as +05:30, "local", or "file" for the
    /// offset that it states [default: the offset in the timecode that is kept, else UTC]
    #[arg(short, long, allow_hyphen_values = true, value_parser = parse_zone)]
    pub zone: Option<ZoneChoice>,
    #[command(flatten)]
    pub written_rate: OptionalRate,
    /// This is the rate that `written_rate` names. It is filled in when the command starts.
    #[arg(skip)]
    pub rate: Option<Rate>,
    /// A number for this source, such as a camera's. Without this option, a file that has one keeps it
    /// [default: 0]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(..128))]
    pub binding_code: Option<u8>,
    #[command(flatten)]
    pub leaps: LeapOptions,
}

impl StartOptions {
    /// Returns whether the new start is derived from the file's own timecode.
    pub fn keeps_own(&self) -> bool {
        self.start.is_none() && self.like.is_none() && (self.date.is_some() || self.shift.is_some())
    }
}

#[derive(Clone)]
pub enum Start {
    Time(StartTime),
    /// The start is a timecode label. The label is kept as text, because it cannot be parsed until the rate
    /// is known.
    Label(String),
    Ltc,
    Gps,
    Frames,
}

fn parse_start(text: &str) -> Result<Start, String> {
    let text = text.trim();
    let is_label = text.find([':', ';']).is_some_and(|at| at <= 2)
        && text.matches([':', ';', '.', ',']).count() >= 3;
    Ok(match &*text.to_ascii_lowercase() {
        "ltc" => Start::Ltc,
        "gps" => Start::Gps,
        "frames" => Start::Frames,
        // The clock is read only once, so that all the inputs get the same start.
        "now" => Start::Time(StartTime::At(uac_media::host::now().into())),
        _ if is_label => Start::Label(text.into()),
        _ => Start::Time(text.parse()?),
    })
}

#[derive(Clone, Copy, Debug)]
pub enum Date {
    Day(Day),
    File,
}

fn parse_date(text: &str) -> Result<Date, uac_timecode::Error> {
    match text.trim().eq_ignore_ascii_case("file") {
        true => Ok(Date::File),
        false => text.parse().map(Date::Day),
    }
}

#[derive(Clone, Debug)]
pub enum ZoneChoice {
    /// The text is the zone as the user wrote it.
    Zone(Zone, String),
    File,
}

fn parse_zone(text: &str) -> Result<ZoneChoice, String> {
    match text.trim().eq_ignore_ascii_case("file") {
        true => Ok(ZoneChoice::File),
        false => {
            crate::options::parse_zone(text).map(|zone| ZoneChoice::Zone(zone, text.trim().into()))
        }
    }
}
