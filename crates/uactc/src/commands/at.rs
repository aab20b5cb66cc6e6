use anyhow::{Error, Result};
use clap::Args;
use uac_media::rules::start_time::parse_instant;

use crate::input::answer_each;
use crate::options::TimelineOptions;
use crate::output::Output;
use crate::records::Record;
use crate::table::ColumnOptions;

/// Give the frame that is current at each given instant
#[derive(Args)]
#[command(after_help = "\
Examples:
  uactc at now --rate 25 --zone Europe/London
  uactc at 2016-12-31T23:59:60.5Z ptp:1797811237 --rate 29.97 --json")]
pub struct At {
    /// RFC 3339 (without an offset, it is in the zone), ptp:SECONDS[.FRACTION], @UNIX-SECONDS or "now"; "-" reads
    /// one instant from each line of standard input
    #[arg(required = true, value_name = "INSTANT")]
    instants: Vec<String>,
    #[command(flatten)]
    timeline: TimelineOptions,
    #[command(flatten)]
    table: ColumnOptions,
}

impl At {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let mut timeline = self.timeline.timeline()?;
        answer_each(&self.instants, &self.table, output, |text, output| {
            let frame = parse_instant(text)
                .map_err(Error::msg)?
                .frame(&mut timeline)?;
            output.warn_if_expired(timeline.leaps(), frame.start());
            Record::of_frame(&frame, timeline.leaps())
        })
    }
}
