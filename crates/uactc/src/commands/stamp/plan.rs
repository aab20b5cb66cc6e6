//! From the options and a file's account to the first frame and the rate.

use std::path::Path;

use anyhow::{Context, Result, bail};
use clap::Args;
use uac_media::account::Account;
use uac_media::host;
use uac_media::rules::label_rate::{frames_spanned, label_at};
use uac_media::rules::start_time::{CreationTime, StartTime};
use uac_media::stamping::Labels;
use uac_timecode::{BindingCode, Day, Interval, Moment, Rate, Timeline, Zone};

use super::ltc_start::{self, LtcStart};
use crate::options::LeapOptions;
use crate::output::Output;

#[derive(Args)]
pub struct StartOptions {
    /// The first frame's time: an instant, a date and a label, "tag" (the creation time),
    /// "tag-local" (its digits, read in the zone) or "ltc" (the timecode in its audio)
    #[arg(short, long, value_parser = parse_start)]
    start: Option<Start>,
    /// The date of the file's own start timecode, or of its LTC
    #[arg(short, long)]
    date: Option<Day>,
    /// The zone of the labels: an IANA name, an offset such as +05:30, or "local" [default: the
    /// offset in the timecode that is kept, else UTC]
    #[arg(short, long, allow_hyphen_values = true, value_parser = parse_zone)]
    zone: Option<NamedZone>,
    /// The rate of the labels, such as 25 or 29.97ndf [default: the video's, or the nearest]
    #[arg(short, long)]
    rate: Option<Rate>,
    /// A number for this source, such as a camera's
    #[arg(long, default_value_t = 0, value_name = "N", value_parser = clap::value_parser!(u8).range(..128))]
    binding_code: u8,
    #[command(flatten)]
    leaps: LeapOptions,
}

impl StartOptions {
    pub fn wants_own_timecode(&self) -> bool {
        self.start.is_none() && self.date.is_some()
    }
}

#[derive(Clone)]
enum Start {
    Time(StartTime),
    Ltc,
}

fn parse_start(text: &str) -> Result<Start, uac_timecode::Error> {
    if text.trim().eq_ignore_ascii_case("ltc") {
        return Ok(Start::Ltc);
    }
    Ok(Start::Time(match text.parse()? {
        // Once, for all the inputs.
        StartTime::Now => StartTime::At(host::now().into()),
        other => other,
    }))
}

#[derive(Clone)]
struct NamedZone(String, Zone);

fn parse_zone(text: &str) -> Result<NamedZone, String> {
    Ok(NamedZone(text.into(), host::zone(text)?))
}

/// Where the start came from.
#[derive(Clone, Copy)]
pub enum Source {
    Option,
    Tag,
    TagLocal,
    Timecode,
    Ltc,
}

impl Source {
    pub fn name(self) -> &'static str {
        match self {
            Self::Option => "start",
            Self::Tag => "tag",
            Self::TagLocal => "tag-local",
            Self::Timecode => "timecode",
            Self::Ltc => "ltc",
        }
    }

    pub fn description(self) -> &'static str {
        match self {
            Self::Option => "--start",
            Self::Tag => "its creation time, read as UTC,",
            Self::TagLocal => "its creation time, read as local time,",
            Self::Ltc => "the LTC in its audio",
            Self::Timecode => "its own timecode and --date",
        }
    }
}

pub struct Plan {
    pub labels: Labels,
    pub source: Source,
    /// The stamper's properties that say the same.
    pub properties: Vec<(&'static str, String)>,
}

impl Plan {
    pub fn new(
        options: &StartOptions,
        account: &Account,
        path: &Path,
        output: &mut Output,
    ) -> Result<Self> {
        let mut rate = choose_rate(options, account, path, output)?;
        let mut own_offset = None;
        let created = (account.creation_time).map(|utc| CreationTime { utc, digits: utc });
        let moment_of = |start: &StartTime| {
            (start.moment(created))
                .context("it has no creation time, or only a placeholder: give --start")
        };
        let (moment, source) = match (&options.start, options.date) {
            (Some(Start::Ltc), day) => {
                let ltc = ltc_start::find(path, options.leaps.table()?)?;
                let heard = ltc.reading.label.rate();
                if frames_spanned(heard, rate).is_none() {
                    output.warn_once(&format!("{} has LTC at {heard} and is labelled at {rate}, so the two will not agree; --rate sets the labels' rate", path.display()));
                } else if options.rate.is_none() {
                    rate = rate.with_drop_frame(heard.is_drop_frame());
                }
                if day.is_some() && ltc.reading.day.is_some() {
                    output.warn_once("LTC that has a date of its own is not given --date");
                }
                own_offset = ltc.reading.local;
                (start_from_ltc(&ltc, day, rate)?, Source::Ltc)
            }
            (Some(_), Some(_)) => {
                bail!("--date is for the file's own timecode: put the date in --start")
            }
            (Some(Start::Time(start)), None) => {
                let source = match start {
                    StartTime::Tag => Source::Tag,
                    StartTime::TagLocal => Source::TagLocal,
                    _ => Source::Option,
                };
                (moment_of(start)?, source)
            }
            (None, None) => {
                let moment = moment_of(&StartTime::Tag)?;
                output.warn_once(
                    "many cameras store local time as if it were UTC; if the labels are hours off, use \
                     --start tag-local with --zone",
                );
                (moment, Source::Tag)
            }
            (None, Some(day)) => {
                own_offset = account.offset;
                let own = account
                    .timecode
                    .context("it has no timecode for --date to go with: give --start")?;
                if options.rate.is_none() {
                    rate = rate.with_drop_frame(own.rate().is_drop_frame());
                }
                (
                    format!("{day} {}", label_at(own, rate)?).parse()?,
                    Source::Timecode,
                )
            }
        };
        let NamedZone(zone_name, zone) = options.zone.clone().unwrap_or_else(|| {
            let local = own_offset.unwrap_or_default();
            NamedZone(local.offset.to_string(), Zone::listed(local, Vec::new()))
        });
        let mut timeline = Timeline::new(rate, zone, options.leaps.table()?);
        let first = moment.frame(&mut timeline)?;
        output.warn_if_expired(timeline.leaps(), first.start());
        let mut properties = vec![
            ("start-time", format!("ptp:{}", first.start())),
            ("time-zone", zone_name),
            ("rate", rate.to_string()),
            ("drop-frame", rate.is_drop_frame().to_string()),
            ("binding-code", options.binding_code.to_string()),
        ];
        properties.extend(
            options
                .leaps
                .file()
                .map(|file| ("leap-seconds-file", file.to_string_lossy().into())),
        );
        let binding = BindingCode::new(options.binding_code)?;
        Ok(Self {
            labels: Labels {
                timeline,
                first,
                binding,
            },
            source,
            properties,
        })
    }
}

fn choose_rate(
    options: &StartOptions,
    account: &Account,
    path: &Path,
    output: &mut Output,
) -> Result<Rate> {
    if let Some(rate) = options.rate {
        return Ok(rate);
    }
    let own = (account.frame_rate).context("its frame rate is unknown: give --rate")?;
    let (rate, is_own) = own.nearest_timecode_rate();
    if account.is_variable || !is_own {
        output.warn_once(&format!(
            "{} has {} frame rate of {own}, so labels count at the nearest timecode rate, {rate}; --rate overrules that",
            path.display(),
            if account.is_variable { "a variable" } else { "a" },
        ));
    }
    Ok(rate)
}

/// `day` is the first frame's, for LTC that has no date.
fn start_from_ltc(ltc: &LtcStart, day: Option<Day>, rate: Rate) -> Result<Moment> {
    let half_frame = Interval::from_nanos(rate.duration(1).nanos() / 2);
    if let Some(start) = ltc.reading.start() {
        return Ok((start + (half_frame - ltc.delay)).into());
    }
    let heard = label_at(ltc.reading.label, rate)?;
    let frames = rate.nearest_frames(ltc.delay);
    let first = heard.plus(-frames);
    let is_before_midnight = frames > 0 && first.index() > heard.index();
    let own = || ltc.reading.day?.plus(-i64::from(is_before_midnight)).ok();
    let day = own().or(day).context("its LTC has no date: give --date")?;
    Ok(format!("{day} {first}").parse()?)
}
