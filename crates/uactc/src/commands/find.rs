//! `uactc find` says which recordings hold an instant or a span of time.

use std::ops::Range;
use std::path::PathBuf;

use anyhow::{Error, Result, ensure};
use clap::Args;
use serde_json::json;
use uac_media::account::{Account, Timecode};
use uac_media::rules::start_time::parse_instant;
use uac_media::scan::Survey;
use uac_media::stamping::Labels;
use uac_timecode::{Interval, LeapTable, Moment, PtpTime, Rate, Timeline, Zone};

use crate::media::{Clip, clips};
use crate::options::{LeapOptions, OptionalRate, WrongUsage, parse_zone};
use crate::output::Output;
use crate::records::{Record, seconds};

/// Recordings state their lengths rounded, so times that differ by no more than this count as equal. For
/// example, a gap this short between two recordings is not reported.
const ROUNDING: Interval = Interval::from_nanos(1000);

/// Say which recordings hold an instant or a span, and where
///
/// Only the headers and the first frames are read. A recording needs timecode that names an instant,
/// as "uactc stamp" gives it.
#[derive(Args)]
#[command(after_help = "\
Example:
  uactc find 2026-12-20T20:14:05+01:00 master.mov")]
pub struct Find {
    /// An instant, or a date and a label
    #[arg(value_name = "WHEN", value_parser = parse_instant)]
    when: Moment,
    /// Recordings, and folders of them
    #[arg(required = true, value_name = "FILE|FOLDER")]
    paths: Vec<PathBuf>,
    /// Look for the span from WHEN to just before this time
    #[arg(long, value_name = "WHEN", value_parser = parse_instant)]
    until: Option<Moment>,
    /// The zone of a time that has no offset: an IANA name, an offset such as +05:30, or "local"
    #[arg(short, long, default_value = "UTC", allow_hyphen_values = true, value_parser = parse_zone)]
    zone: Zone,
    #[command(flatten)]
    rate: OptionalRate,
    #[command(flatten)]
    leaps: LeapOptions,
}

/// Describes a recording whose timecode can be converted to absolute time. `span` runs from the start of the
/// recording to its end, or to the first break in its timecode.
struct Dated<'a> {
    clip: &'a Clip,
    timecode: &'a Timecode,
    span: Range<PtpTime>,
}

impl<'a> Dated<'a> {
    fn of(clip: &'a Clip, account: &'a Account, output: &Output) -> Option<Self> {
        let timecode = account.truest_timecode()?;
        let (start, mut length) = (timecode.start()?, account.duration?);
        let rate = timecode.label.rate();
        // The duration that a container states is rounded. Video always lasts a whole number of frames, so work
        // out its exact length from the number of frames.
        if account.sample_rate.is_none() {
            length = rate.start_of(timecode.frame? + account.length_at(rate)? as i64) - start;
        }
        if let Some((frames, _)) = timecode.breaks.first() {
            length = rate.duration(*frames);
            output.warn(format_args!("{}: its timecode has a break after {length} s, and only the part before that is searched", clip.path.display()));
        }
        Some(Self {
            clip,
            timecode,
            span: start..start + length,
        })
    }

    fn record(&self, part: &Range<PtpTime>, is_span: bool, leaps: &LeapTable) -> Result<Record> {
        let rate = self.timecode.label.rate();
        let (first, after) = (rate.frame_at(part.start), rate.frame_at(part.end));
        // The span excludes its end, so a frame that begins exactly there is not counted.
        let mut last = after;
        if after > first && rate.start_of(after) + ROUNDING >= part.end {
            last = after + -1;
        }
        let offset_frames = first - rate.frame_at(self.span.start);
        let label = Labels::of(self.timecode, leaps)?.nth(offset_frames)?.label;
        Ok(Record::new(
            String::new(),
            [
                ("file", json!(self.clip.path.to_string_lossy())),
                ("timecode", json!(label.to_string())),
                ("offset", seconds(Some(part.start - self.span.start))),
                ("offset_frames", json!(offset_frames)),
                ("frames", json!(is_span.then_some(last - first + 1))),
            ],
        ))
    }
}

impl Find {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let survey = Survey::new(self.leaps.table()?, self.rate.rate()?);
        let clips = clips(&survey, &self.paths);
        let dated = dated_among(&clips, output);
        // WHEN and `--until` may be timecode labels, which need a frame rate. The rate comes from `--rate`,
        // or else from the first recording that can be searched, or else is 25.
        let rate = survey
            .rate
            .or(dated.first().map(|first| first.timecode.label.rate()));
        let wanted = self.span(rate.unwrap_or(Rate::nearest(25, 1)), &survey.leaps)?;

        let mut parts: Vec<(Range<PtpTime>, &Dated<'_>)> = Vec::new();
        for recording in &dated {
            let part = wanted.start.max(recording.span.start)..wanted.end.min(recording.span.end);
            if !part.is_empty() {
                parts.push((part, recording));
            }
        }
        parts.sort_by_key(|(part, _)| part.start);
        let utc = |time: PtpTime| survey.leaps.utc(time);
        match self.until {
            Some(_) => ensure!(
                !parts.is_empty(),
                "no recording holds any of {} to {}",
                utc(wanted.start),
                utc(wanted.end)
            ),
            None => ensure!(
                !parts.is_empty(),
                "no recording holds {}",
                utc(wanted.start)
            ),
        }
        let records = parts
            .iter()
            .map(|(part, recording)| recording.record(part, self.until.is_some(), &survey.leaps));
        output.table(
            &["file", "timecode", "offset", "offset_frames", "frames"],
            &records.collect::<Result<Vec<_>>>()?,
        )?;
        output.flush()?;
        for gap in gaps(&wanted, parts.iter().map(|(part, _)| part)) {
            output.warn(format_args!(
                "no recording holds {} to {}",
                utc(gap.start),
                utc(gap.end)
            ));
        }
        Ok(())
    }

    /// Returns the span of time to search for. Without `--until`, the span lasts one nanosecond.
    fn span(&self, rate: Rate, leaps: &LeapTable) -> Result<Range<PtpTime>> {
        let mut timeline = Timeline::new(rate, self.zone.clone(), leaps.clone());
        let start = self.when.instant(&mut timeline)?;
        let Some(until) = &self.until else {
            return Ok(start..start + Interval::from_nanos(1));
        };
        let end = until.instant(&mut timeline)?;
        if end <= start {
            return Err(Error::new(WrongUsage(
                "--until has to be later than WHEN".into(),
            )));
        }
        Ok(start..end)
    }
}

/// Returns the recordings that have a known length and a start in absolute time. The others cannot be
/// searched, so the user is warned about them.
fn dated_among<'a>(clips: &'a [Clip], output: &Output) -> Vec<Dated<'a>> {
    let (mut dated, mut undated) = (Vec::new(), Vec::new());
    for clip in clips {
        match &clip.account {
            Ok(account) => match Dated::of(clip, account, output) {
                Some(recording) => dated.push(recording),
                None => undated.push(clip.path.display()),
            },
            Err(cause) => output.warn(format_args!(
                "{} is not searched: {cause:#}",
                clip.path.display()
            )),
        }
    }
    if let Some(first) = undated.first() {
        output.warn(format_args!("recordings without an instant or a length are not searched: {}, such as {first}; uactc stamp can give them an instant", undated.len()));
    }
    dated
}

/// Returns the stretches of `wanted` that none of the `parts` covers. The `parts` must be sorted by their
/// starts.
fn gaps<'a>(
    wanted: &Range<PtpTime>,
    parts: impl Iterator<Item = &'a Range<PtpTime>>,
) -> Vec<Range<PtpTime>> {
    let (mut gaps, mut covered_until) = (Vec::new(), wanted.start);
    for part in parts {
        gaps.push(covered_until..part.start);
        covered_until = covered_until.max(part.end);
    }
    gaps.push(covered_until..wanted.end);
    gaps.retain(|gap| gap.end - gap.start > ROUNDING);
    gaps
}
