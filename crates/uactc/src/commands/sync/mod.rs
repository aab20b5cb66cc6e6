//! Implements `uactc sync`, which lines up recordings by their timecode.

mod by_label;
mod fcp_xml;
mod groups;
mod otio;
mod plot;
mod replacing;
mod spans;
mod timeline;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::Args;
use groups::{Placed, Source};
use serde_json::json;
use timeline::Timeline;
use uac_media::account::Account;
use uac_media::scan::Survey;

use crate::destination;
use crate::media::{Clip, clips};
use crate::options::LeapOptions;
use crate::options::OptionalRate;
use crate::output::{Output, printable};
use crate::records::{Record, seconds, text};

const TIMELINE_NAME: &str = "uactc sync";

/// Line up recordings that overlap in time
///
/// A recording is placed by the instant that its timecode names. If the timecode names no instant, the
/// recording is placed by its labels.
#[derive(Args)]
#[command(after_help = "\
Example:
  uactc stamp in.mp4 stamped.mp4 && uactc sync stamped.mp4 --otio day.otio --plot day.svg")]
pub struct SyncCommand {
    /// Recordings, and folders of them
    #[arg(required = true, value_name = "FILE|FOLDER")]
    paths: Vec<PathBuf>,
    /// Write an OpenTimelineIO timeline, with a track for each recording
    #[arg(long, value_name = "FILE")]
    otio: Option<PathBuf>,
    /// Write the same as Final Cut Pro 7 XML, which Premiere and Resolve import
    #[arg(long, value_name = "FILE")]
    xml: Option<PathBuf>,
    /// Draw the timeline
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// Replace a timeline even if it has been edited
    #[arg(short, long)]
    force: bool,
    #[command(flatten)]
    rate: OptionalRate,
    #[command(flatten)]
    leaps: LeapOptions,
}

type Export = fn(&Timeline<'_>) -> Result<String>;

impl SyncCommand {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let exports: [(_, Export); 3] = [
            (&self.otio, otio::write),
            (&self.xml, fcp_xml::write),
            (&self.plot, plot::draw),
        ];
        let exports: Vec<(&PathBuf, Export)> = exports
            .into_iter()
            .filter_map(|(path, export)| Some((path.as_ref()?, export)))
            .collect();
        replacing::check(exports.iter().map(|(path, _)| *path), self.force)?;
        let clips = clips(
            &Survey::new(self.leaps.table()?, self.rate.rate()?),
            &self.paths,
        );
        let (mut sources, mut unplaced) = (Vec::new(), Vec::new());
        for clip in &clips {
            clip.warnings
                .iter()
                .for_each(|text| output.warn(format_args!("{}: {text}", clip.path.display())));
            if let Some(text) = clip.account.as_ref().ok().and_then(Account::dissent) {
                output.warn(format_args!(
                    "{}: {text}; it is placed by the frames",
                    clip.path.display()
                ));
            }
            match Source::of(clip) {
                Ok(source) => sources.push(source),
                Err(cause) => {
                    output.warn(format_args!(
                        "{} cannot be placed: {cause}",
                        clip.path.display()
                    ));
                    unplaced.push(record(clip, Err(&cause)));
                }
            }
        }
        let (dated, undated): (Vec<_>, Vec<_>) = sources
            .into_iter()
            .partition(|source| source.instant.is_some());
        let placed = groups::place(&dated, &undated, |text| output.warn(text));
        let records: Vec<Record> = placed
            .iter()
            .map(|own| record(own.source.clip, Ok(own)))
            .chain(unplaced)
            .collect();
        output.table(
            &[
                "file",
                "group",
                "by",
                "offset",
                "offset_frames",
                "offset_samples",
                "timecode",
            ],
            &records,
        )?;
        ensure!(
            !placed.is_empty(),
            "no recording has a timecode to place it by"
        );
        let timeline = Timeline::new(&placed);
        for (source, _) in timeline
            .tracks
            .iter()
            .filter(|_| self.otio.is_some() || self.xml.is_some())
        {
            if let Some(label) = source.label
                && label != label.held()
            {
                output.warn(format_args!("{} starts on {label}, which editors do not know, so the exports give it the timecode {}; its place on the timeline is right", source.clip.path.display(), label.held()));
            }
        }
        for (path, export) in exports {
            destination::save(path, &replacing::sealed(&export(&timeline)?))?;
        }
        Ok(())
    }
}

fn record(clip: &Clip, placed: Result<&Placed<'_>, &String>) -> Record {
    let (own, error) = (placed.ok(), placed.err());
    let samples = own.and_then(|own| {
        Some(timeline::count(
            own.offset,
            (own.source.account.sample_rate?, 1),
        ))
    });
    let fields = [
        ("file", json!(clip.path.to_string_lossy())),
        ("group", json!(own.map(|own| own.group))),
        (
            "by",
            json!(own.map(|own| if own.source.instant.is_some() {
                "instant"
            } else {
                "label"
            })),
        ),
        ("offset", seconds(own.map(|own| own.offset))),
        (
            "offset_frames",
            json!(own.and_then(|own| Some(own.source.rate()?.nearest_frames(own.offset)))),
        ),
        ("offset_samples", json!(samples)),
        ("timecode", text(own.and_then(|own| own.source.label))),
        ("duration", seconds(own.map(|own| own.source.duration))),
        ("error", json!(error)),
    ];
    Record::new(error.map(printable).unwrap_or_default(), fields)
}
