//! `uactc info` prints a row for each recording.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use serde_json::{Value, json};
use uac_media::account::{Account, Mark, Timecode};
use uac_media::scan::Survey;
use uac_timecode::LeapTable;

use crate::media::{Clip, clips};
use crate::options::LeapOptions;
use crate::options::OptionalRate;
use crate::output::{Output, printable};
use crate::records::{Record, seconds, text};

/// Show where each recording starts, from its headers alone
///
/// A folder stands for every recording in or below it. "recorded" is what the camera's clock
/// claims; "utc" is given only where the timecode itself names an instant.
#[derive(Args)]
#[command(after_help = "\
Examples:
  uactc info in.mp4
  uactc info . --csv")]
pub struct Info {
    /// Recordings, and folders of them
    #[arg(required = true, value_name = "FILE|FOLDER")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    rate: OptionalRate,
    #[command(flatten)]
    leaps: LeapOptions,
}

const COLUMNS: [&str; 9] = [
    "file",
    "container",
    "timecode",
    "carrier",
    "rate",
    "frames",
    "reel",
    "utc",
    "recorded",
];

impl Info {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let survey = Survey::new(self.leaps.table()?, self.rate.rate()?);
        let clips = clips(&survey, &self.paths);
        anyhow::ensure!(!clips.is_empty(), "no recordings found");
        let records: Vec<Record> = clips
            .iter()
            .map(|clip| record(clip, &survey.leaps))
            .collect();
        output.table(&COLUMNS, &records)?;
        for clip in &clips {
            let name = clip.path.display();
            if !output.is_for_people() {
                let dissent = clip.account.as_ref().ok().and_then(Account::dissent);
                for text in clip.warnings.iter().chain(&dissent) {
                    output.warn(format_args!("{name}: {text}"));
                }
            }
            if let Err(cause) = &clip.account {
                output.fail(format_args!("{name}: {cause:#}"))?;
            }
        }
        Ok(())
    }
}

/// Builds the table row for `clip`. The `text` field of the result holds the notes that are printed under
/// that row.
fn record(clip: &Clip, leaps: &LeapTable) -> Record {
    let (empty, error) = (
        Account::default(),
        clip.account
            .as_ref()
            .err()
            .map(|cause| format!("{cause:#}")),
    );
    let account = clip.account.as_ref().unwrap_or(&empty);
    let (timecode, recorded) = (account.timecode(), account.dates.recorded());
    let of = |part: &dyn Fn(&Timecode) -> Value| timecode.map_or(Value::Null, part);
    let of_truest =
        |part: &dyn Fn(&Timecode) -> Value| account.truest_timecode().map_or(Value::Null, part);
    let rate = timecode
        .map(|own| own.label.rate())
        .or(account.label_rate());
    let others = account.others().map(|other| json!({"timecode": other.label.to_string(), "carrier": other.carrier.name(), "stream": other.stream}));
    let former = account
        .record
        .and_then(|record| record.former)
        .map(|former| former.label);
    let unfinished = (account.mark() != Mark::NONE)
        .then(|| "a stamping in place did not finish: run it again".to_owned());
    let warnings: Vec<String> = clip
        .warnings
        .iter()
        .cloned()
        .chain(unfinished)
        .chain(account.dissent())
        .chain(account.dates.contradictions())
        .collect();
    let fields = [
        ("file", json!(clip.path.to_string_lossy())),
        (
            "container",
            text(Some(account.container).filter(|name| !name.is_empty())),
        ),
        ("timecode", of(&|own| json!(own.label.to_string()))),
        (
            "carrier",
            text(
                timecode
                    .map(|own| own.carrier.name())
                    .or(account.since_midnight.map(|_| "bext")),
            ),
        ),
        ("rate", text(rate)),
        (
            "frames",
            json!(
                account
                    .frames
                    .or_else(|| account.length_at(timecode?.label.rate()))
            ),
        ),
        ("duration", seconds(account.duration)),
        ("reel", json!(account.reel)),
        ("date", of_truest(&|own| text(own.day))),
        (
            "utc_offset",
            of_truest(&|own| json!(own.local.map(|local| local.offset.seconds()))),
        ),
        (
            "utc",
            of_truest(&|own| text(own.start().map(|start| own.leaps(leaps).utc(start)))),
        ),
        ("recorded", text(recorded.map(|claim| claim.reading))),
        (
            "recorded_from",
            text(recorded.map(|claim| claim.source.name())),
        ),
        ("others", others.collect()),
        ("former_timecode", text(former)),
        ("seconds", seconds(account.since_midnight)),
        ("warnings", json!(warnings)),
        ("error", json!(error)),
    ];
    let notes = (account
        .since_midnight
        .filter(|_| timecode.is_none())
        .into_iter())
    .map(|time| format!("starts {time} s after midnight; --rate makes that a label"))
    .chain(account.others().map(|other| {
        format!(
            "also {} in {} ({})",
            other.label,
            other.carrier.name(),
            other.stream
        )
    }))
    .chain(former.map(|label| format!("formerly {label}")))
    .chain(
        recorded
            .map(|claim| format!("recorded by its {}", claim.source.name()))
            .filter(|_| !account.dates.contradictions().is_empty()),
    )
    .chain(warnings)
    .chain(error);
    Record::new(notes.map(printable).collect::<Vec<_>>().join("\n"), fields).with_label_rate(rate)
}
