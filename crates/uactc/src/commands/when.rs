use anyhow::{Context, Result, anyhow, bail};
use clap::Args;
use uac_timecode::{ErrorKind, Label, UtcOffset};

use crate::input::answer_each;
use crate::options::{TimelineOptions, WrongUsage};
use crate::output::Output;
use crate::records::Record;
use crate::table::ColumnOptions;

/// Give the instant of the frame that has a given date and label
#[derive(Args)]
#[command(after_help = "\
Examples:
  uactc when 2026-12-20 '23:59:60;01' --rate 29.97
  uactc when 2026-11-01 01:30:00:00 --rate 25 --zone America/New_York --offset -05:00")]
pub struct When {
    /// YYYY-MM-DD; "-" alone reads a date, a label and any offset from each line of standard input
    date: String,
    /// hh:mm:ss:ff or hh:mm:ss;ff; "-" reads one label from each line of standard input
    label: Option<String>,
    /// Which UTC offset is meant, in the hour that comes twice
    #[arg(long, allow_hyphen_values = true)]
    offset: Option<UtcOffset>,
    #[command(flatten)]
    timeline: TimelineOptions,
    #[command(flatten)]
    table: ColumnOptions,
}

impl When {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let mut timeline = self.timeline.timeline()?;
        let (date, value) = match (self.date.as_str(), &self.label) {
            ("-", Some(label)) if label != "-" => {
                bail!(WrongUsage(
                    "\"-\" stands for both DATE and LABEL, or for LABEL".into()
                ))
            }
            (date, Some(label)) if date != "-" => (Some(date), label),
            (line, _) if line == "-" || line.contains(':') || !self.table.columns.is_empty() => {
                (None, &self.date)
            }
            _ => return Err(WrongUsage("give a LABEL after the DATE".into()).into()),
        };
        answer_each(
            std::slice::from_ref(value),
            &self.table,
            output,
            |line, output| {
                let (date, rest) = match date {
                    Some(date) => (date, line),
                    None => (line.split_once([' ', '\t', ',', ';', 'T']))
                        .with_context(|| format!("{line:?} is not a date and a label"))?,
                };
                let (label, offset) =
                    rest.split_at(rest.find(['+', '-', 'Z']).unwrap_or(rest.len()));
                let [date, label, offset] = [date, label, offset].map(unquote);
                let written = (!offset.is_empty()).then(|| offset.parse()).transpose()?;
                let offset = written.or(self.offset);
                if let Some(doubt) = self.timeline.rate.doubt_about(label) {
                    output.warn_once(doubt);
                }
                let label = Label::parse(label, timeline.rate())?;
                let frame =
                    timeline
                        .find(date.parse()?, label, offset)
                        .map_err(|error| match error.kind() {
                            ErrorKind::Ambiguous => anyhow!("{error}, with --offset"),
                            _ => error.into(),
                        })?;
                output.warn_if_expired(timeline.leaps(), frame.start());
                Record::of_frame(&frame, timeline.leaps())
            },
        )
    }
}

/// Strips the spaces, quotes and separators from around a cell of a spreadsheet's row.
fn unquote(cell: &str) -> &str {
    cell.trim_matches(|edge: char| edge.is_whitespace() || "\",;".contains(edge))
}
