use anyhow::{Context, Result};
use clap::Args;
use serde_json::{Number, json};
use uac_timecode::{Label, Rate};

use crate::input::answer_each;
use crate::options::RateOptions;
use crate::output::Output;
use crate::records::Record;
use crate::table::ColumnOptions;

/// Convert between conventional labels, frame counts and seconds
///
/// Counting starts at 00:00:00:00 and knows no date, so there is no second 60, and labels wrap
/// after 24 hours.
#[derive(Args)]
#[command(after_help = "\
Example:
  uactc convert '01:00:00;00' 1800 90.5s --rate 29.97")]
pub struct Convert {
    /// A label, a frame count, or seconds such as 90.5s (rounded down to a frame); "-" reads one a
    /// line from standard input
    #[arg(required = true, value_name = "VALUE")]
    values: Vec<String>,
    #[command(flatten)]
    rate: RateOptions,
    #[command(flatten)]
    table: ColumnOptions,
}

impl Convert {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let rate = self.rate.rate()?;
        answer_each(&self.values, &self.table, output, |text, output| {
            let frames = self.frames(text.trim(), rate, output)?;
            let (label, seconds) = (
                Label::from_count(frames, rate),
                rate.duration(frames as i64),
            );
            let fields = [
                ("timecode", json!(label.to_string())),
                ("frames", json!(frames)),
                ("seconds", seconds.to_string().parse::<Number>()?.into()),
            ];
            Ok(Record::new(
                format!("{label}  {frames} frames  {seconds} s"),
                fields,
            ))
        })
    }

    fn frames(&self, text: &str, rate: Rate, output: &mut Output) -> Result<u64> {
        if let Some(seconds) = text.strip_suffix(['s', 'S']) {
            return Ok(rate.whole_frames(seconds.parse()?));
        }
        if text.matches([':', ';', '.', ',']).count() >= 3 {
            if let Some(doubt) = self.rate.doubt_about(text) {
                output.warn_once(doubt);
            }
            return Ok(Label::parse(text, rate)?.count()?);
        }
        let longest = rate.whole_frames(uac_timecode::Interval::from_nanos(i64::MAX));
        (text.parse().ok().filter(|frames| *frames <= longest)).with_context(|| {
            format!("{text:?} is no label (hh:mm:ss:ff), frame count (1800) or seconds (90.5s)")
        })
    }
}
