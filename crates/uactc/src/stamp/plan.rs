//! From the options and a survey to the first frame and the rate.

use std::path::Path;

use anyhow::{Context, Result, bail};
use clap::Args;
use gstuactimecode::host;
use uac_timecode::{
    BinaryGroups, BindingCode, CodeWord, Dating, Day, Frame, FrameRecord, Interval, Label, Moment,
    Rate, Timeline, Zone,
};

use super::survey::Survey;
use super::sync::{self, Sync};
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
    At(Moment),
    Tag,
    TagLocal,
    Ltc,
}

fn parse_start(text: &str) -> Result<Start, uac_timecode::Error> {
    Ok(match text.trim().to_ascii_lowercase().as_str() {
        "now" => Start::At(host::now().into()),
        "ltc" => Start::Ltc,
        "tag" => Start::Tag,
        "tag-local" => Start::TagLocal,
        _ => Start::At(text.parse()?),
    })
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
    pub timeline: Timeline,
    pub first: Frame,
    pub source: Source,
    binding: BindingCode,
    /// The stamper's properties that say the same.
    pub properties: Vec<(&'static str, String)>,
}

impl Plan {
    pub fn new(
        options: &StartOptions,
        survey: &Survey,
        path: &Path,
        output: &mut Output,
    ) -> Result<Self> {
        let mut rate = choose_rate(options, survey, path, output)?;
        let mut own_offset = None;
        let creation_time = || {
            survey
                .creation_time
                .context("it has no creation time, or only a placeholder: give --start")
        };
        let (moment, source) = match (&options.start, options.date) {
            (Some(Start::Ltc), day) => {
                let sync = sync::find(path, options.leaps.table()?)?;
                let heard = sync.reading.label.rate();
                if heard.is_fractional() != rate.is_fractional()
                    || !rate.nominal().is_multiple_of(heard.nominal())
                {
                    output.warn_once(&format!("{} has LTC at {heard} and is labelled at {rate}, so the two will not agree; --rate sets the labels' rate", path.display()));
                } else if options.rate.is_none() {
                    rate = rate.with_drop_frame(heard.is_drop_frame());
                }
                if day.is_some() && sync.reading.day.is_some() {
                    output.warn_once("LTC that has a date of its own is not given --date");
                }
                own_offset = sync.reading.local;
                (start_from_ltc(&sync, day, rate)?, Source::Ltc)
            }
            (Some(_), Some(_)) => {
                bail!("--date is for the file's own timecode: put the date in --start")
            }
            (Some(Start::At(moment)), None) => (moment.clone(), Source::Option),
            (Some(Start::TagLocal), None) => {
                (Moment::wall_clock(creation_time()?), Source::TagLocal)
            }
            (Some(Start::Tag), None) => (creation_time()?.into(), Source::Tag),
            (None, None) => {
                let time = creation_time()?;
                output.warn_once(
                    "many cameras store local time as if it were UTC; if the labels are hours off, use \
                     --start tag-local with --zone",
                );
                (time.into(), Source::Tag)
            }
            (None, Some(day)) => {
                own_offset = survey.offset;
                let own = survey
                    .timecode
                    .context("it has no timecode for --date to go with: give --start")?;
                if options.rate.is_none() {
                    rate = rate.with_drop_frame(own.rate().is_drop_frame());
                }
                (
                    format!("{day} {}", at_rate(own, rate)?).parse()?,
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
            timeline,
            first,
            source,
            binding,
            properties,
        })
    }

    /// The record of the frame that is shown this long after the first.
    pub fn record(&mut self, elapsed: Interval) -> Result<FrameRecord> {
        let number = self
            .timeline
            .rate()
            .nearest_frame(self.first.start() + elapsed);
        let frame = self.timeline.frame(number)?;
        let groups = BinaryGroups::St262 {
            binding: self.binding,
            application: None,
        };
        Ok(FrameRecord {
            label: frame.label,
            word: CodeWord::for_frame(&frame, groups)?,
            dating: Some(Dating::of(&frame, self.timeline.leaps())),
        })
    }
}

fn choose_rate(
    options: &StartOptions,
    survey: &Survey,
    path: &Path,
    output: &mut Output,
) -> Result<Rate> {
    if let Some(rate) = options.rate {
        return Ok(rate);
    }
    let (numerator, denominator) = survey
        .frame_rate
        .context("its frame rate is unknown: give --rate")?;
    let rate = Rate::nearest(numerator, denominator);
    let (own, taken) = (
        u128::from(numerator) * u128::from(rate.fraction().1),
        u128::from(rate.fraction().0) * u128::from(denominator),
    );
    // Two parts in a million is what rounding a timescale does.
    if survey.is_variable || own.abs_diff(taken) * 500_000 > taken {
        let thousandths = u128::from(numerator) * 1000 / u128::from(denominator);
        output.warn_once(&format!(
            "{} has {} frame rate of {}.{:03}, so labels count at the nearest timecode rate, {rate}; --rate overrules that",
            path.display(),
            if survey.is_variable { "a variable" } else { "a" },
            thousandths / 1000,
            thousandths % 1000,
        ));
    }
    Ok(rate)
}

/// `day` is the first frame's, for LTC that has no date.
fn start_from_ltc(sync: &Sync, day: Option<Day>, rate: Rate) -> Result<Moment> {
    let half_frame = Interval::from_nanos(rate.duration(1).nanos() / 2);
    if let Some(start) = sync.reading.start() {
        return Ok(format!("ptp:{}", start + (half_frame - sync.delay)).parse()?);
    }
    let heard = at_rate(sync.reading.label, rate)?;
    let frames = rate.nearest_frames(sync.delay);
    let first = heard.plus(-frames);
    let is_before_midnight = frames > 0 && first.index() > heard.index();
    let own = || sync.reading.day?.plus(-i64::from(is_before_midnight)).ok();
    let day = own().or(day).context("its LTC has no date: give --date")?;
    Ok(format!("{day} {first}").parse()?)
}

/// The same digits at the video's rate: a track may count pairs of its frames.
fn at_rate(label: Label, rate: Rate) -> Result<Label> {
    let frames = u32::from(label.frames()) * rate.nominal() / label.rate().nominal();
    Ok(Label::new(
        label.hours(),
        label.minutes(),
        label.seconds(),
        frames as u16,
        rate,
    )?)
}
