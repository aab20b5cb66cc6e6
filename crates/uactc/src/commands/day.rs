use anyhow::Result;
use clap::Args;
use serde_json::json;
use uac_timecode::{Day, TimecodeDay};

use crate::input::answer_each;
use crate::options::TimelineOptions;
use crate::output::Output;
use crate::records::{Record, zone_text};
use crate::table::ColumnOptions;

/// Give a day's start, phase index, length and last label
#[derive(Args)]
#[command(after_help = "\
Example:
  uactc day 2016-12-31 --rate 29.97 --zone Asia/Tokyo")]
pub struct DayCommand {
    /// YYYY-MM-DD; "-" reads one date from each line of standard input
    #[arg(required = true, value_name = "DATE")]
    dates: Vec<String>,
    #[command(flatten)]
    timeline: TimelineOptions,
}

impl DayCommand {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let mut timeline = self.timeline.timeline()?;
        answer_each(
            &self.dates,
            &ColumnOptions::default(),
            output,
            |text, output| {
                let day: Day = text.parse()?;
                let (first, last) = timeline.first_and_last(day)?;
                let (rate, leaps) = (timeline.rate(), timeline.leaps());
                output.warn_if_expired(leaps, last.start());
                let phase_index =
                    TimecodeDay::new(rate, day, first.local.offset, leaps).phase_index();
                let (ptp, utc) = (first.start(), leaps.utc(first.start()));
                let length = last.number - first.number + 1;
                let text = format!(
                    "{day} (MJD {}) at {rate}\n  \
                 starts       {utc}  ptp:{ptp}  frame {}\n  \
                 phase index  {phase_index}\n  \
                 length       {length} frames\n  \
                 first label  {} {}\n  \
                 last label   {} {}",
                    day.mjd(),
                    first.number,
                    first.label,
                    zone_text(first.local),
                    last.label,
                    zone_text(last.local),
                );
                let fields = [
                    ("rate", json!(rate.to_string())),
                    ("date", json!(day.to_string())),
                    ("utc_offset", json!(first.local.offset.seconds())),
                    ("phase_index", json!(phase_index)),
                    ("first_frame", json!(first.number.0)),
                    ("length", json!(length)),
                    ("ptp", json!(ptp.to_string())),
                    ("utc", json!(utc.to_string())),
                    ("last_timecode", json!(last.label.to_string())),
                    ("mjd", json!(day.mjd())),
                ];
                Ok(Record::new(text, fields).with_label_rate(Some(rate)))
            },
        )
    }
}
