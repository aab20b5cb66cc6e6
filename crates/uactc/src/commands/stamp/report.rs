//! Builds the report and the warnings for a stamped file.

use anyhow::Result;
use serde_json::{Value, json};
use uac_media::account::{Account, Carrier, Timecode};
use uac_media::stamping::{First, Labels};

use super::origin::Origin;
use super::task::Task;
use crate::output::printable;
use crate::records::{Record, seconds, text};

pub fn record(
    task: &Task<'_>,
    account: &Account,
    origin: &Origin,
    labels: &Labels,
    dry_run: bool,
) -> Result<Record> {
    let start = match labels.first {
        First::Dated(frame) => Record::of_frame(&frame, labels.timeline.leaps())?,
        First::Plain(label) => Record::of_label(label),
    };
    let (input, target) = (task.input.to_string_lossy(), task.target.to_string_lossy());
    let (replaced, note) = (
        account.timecode().map(|own| own.label),
        if dry_run { " (dry run)" } else { "" },
    );
    let mut lines = vec![
        format!(
            "{} -> {}{note}: from {} at {}",
            printable(&input),
            printable(&target),
            origin.description,
            labels.rate()
        ),
        start.text,
    ];
    lines.extend(replaced.map(|label| format!("replaces {label}")));
    lines.extend(origin.remainder.map(|remainder| {
        let hundredths = remainder.nanos() * 100 / labels.rate().duration(1).nanos();
        format!("left over: {remainder} s, {hundredths} % of a frame, by which it starts after that label")
    }));
    let own = [
        ("input", json!(input)),
        ("output", json!(target)),
        ("start_from", json!(origin.name)),
        ("written", json!(!dry_run)),
    ];
    let last: [(String, Value); 2] = [
        ("replaced".into(), text(replaced)),
        ("remainder".into(), seconds(origin.remainder)),
    ];
    let mut record = Record::new(lines.join("\n  "), own);
    record.fields.extend(start.fields.into_iter().chain(last));
    Ok(record.with_label_rate(Some(labels.rate())))
}

/// Returns the warnings about a stamped file:
/// - one for each timecode in the file that still disagrees with the new labels;
/// - one if jumps in the old timecode (its breaks) have been lost;
/// - one if the file has no place for the date.
///
/// `before` and `after` describe the file before and after stamping. In a dry run, `after` is `None`. The
/// only timecode then compared is what stamping is expected to leave alone: undated timecode inside the
/// frames, when `per_frame` is off. A dry run gives no warning about the date.
pub fn what_differs(
    before: &Account,
    after: Option<&Account>,
    labels: &Labels,
    per_frame: bool,
) -> Vec<String> {
    let would_stay =
        |own: &&Timecode| own.carrier.is_in_essence() && own.dating.is_none() && !per_frame;
    let left: Vec<&Timecode> = after.map_or_else(
        || before.timecodes.iter().filter(would_stay).collect(),
        |after| after.timecodes.iter().collect(),
    );
    // Some video has a frame rate that timecode does not support, such as 5 frames a second. When
    // `--per-frame` rewrites a GOP header in such video, the header's timecode counts the video's own
    // frames. The new labels count at a supported rate instead. The two are therefore expected to differ,
    // and the GOP header gets no warning.
    let counts_at_an_odd_rate = before
        .frame_rate
        .is_some_and(|rate| rate.timecode_rate().is_none());
    let kept = left
        .into_iter()
        .filter(|own| !own.agrees_with(labels.first.label()))
        .filter(|own| !(own.carrier == Carrier::Gop && counts_at_an_odd_rate && per_frame))
        .map(|own| {
            let way_out = if own.carrier.is_in_essence() && !per_frame {
                "; --per-frame rewrites it in a copy"
            } else {
                ""
            };
            format!(
                "its {} timecode ({}) is kept, and starts on {}{way_out}",
                own.carrier.name(),
                own.stream,
                own.label
            )
        });
    let breaks = before.timecode().map_or(0, |own| own.breaks.len());
    let flattened = (breaks > labels.breaks.len()).then(|| format!("its timecode had {breaks} breaks, and now counts on across them; --date and --shift keep them"));
    let loses_date = matches!(labels.first, First::Dated(_))
        && after.is_some_and(|after| after.timecodes.iter().all(|own| own.day.is_none()));
    kept.chain(flattened)
        .chain(
            loses_date.then(|| "it has no place for a date, and so keeps only the labels".into()),
        )
        .collect()
}
