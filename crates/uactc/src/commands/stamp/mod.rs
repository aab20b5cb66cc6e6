//! `uactc stamp`: timecode for a recording, without re-encoding.

mod ltc_start;
mod plan;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use serde_json::json;
use uac_media::account::{Account, Opening};
use uac_media::container::UNSTAMPABLE;
use uac_media::container::mp4::Mp4File;
use uac_media::input::Input;
use uac_media::stamping::{Method, StampOptions, Stamper};

use crate::destination::{self, Destination, Interruption};
use crate::gstreamer::{demux, remux};
use crate::options::WrongUsage;
use crate::output::Output;
use crate::records::Record;
use plan::{Plan, StartOptions};

/// Stamp recordings, without re-encoding
///
/// MOV and MP4 get a timecode track, and the first frame's date and offset. Transport streams,
/// Matroska and raw H.264 or H.265 get SEI in every frame. The first frame shown gets the start:
/// --start, or the file's own timecode with --date, or else its creation time.
#[derive(Args)]
#[command(
    override_usage = "uactc stamp [OPTIONS] IN OUT\n       uactc stamp [OPTIONS] --out-dir FOLDER IN...",
    after_help = "\
Examples:
  uactc stamp in.mp4 out.mp4 --start tag-local --zone America/Los_Angeles
  uactc stamp in.mp4 --out-dir stamped --start '2026-12-20 10:00:00;00' --per-frame"
)]
pub struct Stamp {
    /// The input and the output; with --out-dir, any number of inputs
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write each output to this folder, under its input's name
    #[arg(short, long, value_name = "FOLDER")]
    out_dir: Option<PathBuf>,
    #[command(flatten)]
    start: StartOptions,
    /// Put SEI in every frame of a MOV or MP4 too; the file is muxed anew
    #[arg(long)]
    per_frame: bool,
    /// Where a file is muxed anew, leave out what cannot be carried over
    #[arg(long, visible_alias = "drop")]
    drop_streams: bool,
    /// The video to stamp, in a transport stream that has several
    #[arg(long, value_parser = parse_pid)]
    pid: Option<u16>,
    /// Say what would be done, and write nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Replace an output that exists
    #[arg(short, long)]
    force: bool,
}

fn parse_pid(text: &str) -> Result<u16, std::num::ParseIntError> {
    text.strip_prefix("0x")
        .map_or_else(|| text.parse(), |hex| u16::from_str_radix(hex, 16))
}

impl Stamp {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let jobs = self.jobs()?;
        let interruption = Interruption::watch()?;
        for (input, target) in &jobs {
            let outcome = self.stamp(input, target, &interruption, output);
            match outcome.with_context(|| format!("cannot stamp {}", input.display())) {
                Ok(record) => output.write(&record).and_then(|()| output.flush())?,
                Err(error) if interruption.check().is_err() => return Err(error),
                Err(error) => output.fail(format_args!("{error:#}"))?,
            }
        }
        Ok(())
    }

    fn jobs(&self) -> Result<Vec<(&Path, PathBuf)>> {
        let jobs: Vec<(&Path, PathBuf)> = match (&self.out_dir, &self.files[..]) {
            (Some(folder), inputs) => {
                let target = |input: &Path| folder.join(input.file_name().unwrap_or_default());
                inputs
                    .iter()
                    .map(|input| (&**input, target(input)))
                    .collect()
            }
            (None, [input, output]) => vec![(input, output.clone())],
            (None, _) => bail!(WrongUsage(
                "give one input and one output, or inputs and --out-dir".into()
            )),
        };
        for (place, (_, target)) in jobs.iter().enumerate() {
            let is_taken = jobs[..place].iter().any(|(_, earlier)| earlier == target);
            ensure!(
                !is_taken,
                WrongUsage(format!("two inputs would both become {}", target.display()))
            );
        }
        Ok(jobs)
    }

    fn stamp(
        &self,
        path: &Path,
        target: &Path,
        interruption: &Interruption,
        output: &mut Output,
    ) -> Result<Record> {
        let input = Input::open(path)?;
        ensure!(input.is_plain_file, "it is compressed, or no regular file");
        let inputs = &self.files[..self.files.len() - usize::from(self.out_dir.is_none())];
        let container = input.container().context(UNSTAMPABLE)?;
        destination::check(target, container, inputs, self.force)?;
        let (per_frame, pid) = (self.per_frame, self.pid);
        let (account, method) = container.prepare(input, &StampOptions { per_frame, pid })?;
        if let Method::RemuxMp4(file) = &method {
            remux::check_tracks(&file.movie, self.drop_streams, output)?;
        }
        let account = self.complete_from_frames(account, path)?;
        let mut plan = Plan::new(&self.start, &account, path, output)?;
        let record = report(path, target, &plan, self.dry_run)?;
        if self.dry_run {
            return Ok(record);
        }

        if let Some(folder) = &self.out_dir {
            std::fs::create_dir_all(folder)
                .with_context(|| format!("cannot make {}", folder.display()))?;
        }
        let size = std::fs::metadata(path)?.len();
        let mut destination = Destination::create(target, size, interruption)?;
        let start = plan.labels.timeline.leaps().utc(plan.labels.first.start());
        let created = account.creation_time.unwrap_or(start);
        let mut remux = |container: remux::Container, to: &mut Destination| {
            remux::stamp(
                path,
                container,
                &plan.properties,
                created,
                self.drop_streams,
                to,
                output,
            )
        };
        let warnings = match method {
            Method::Edit(stamper) => stamper.stamp(&mut plan.labels, &mut destination)?,
            Method::RemuxMatroska => {
                remux(remux::Container::Matroska, &mut destination)?;
                Vec::new()
            }
            Method::RemuxMp4(file) => {
                let is_quicktime = file.is_quicktime;
                let mut muxed = Destination::create(target, size, interruption)?;
                remux(remux::Container::Mp4 { is_quicktime }, &mut muxed)?;
                let mut muxed = Box::new(Mp4File::open(muxed.reopen()?)?);
                remux::check_samples(&file.movie, &muxed.movie, self.drop_streams, output)?;
                muxed.movie.keep_metadata_of(&file.movie);
                muxed.stamp(&mut plan.labels, &mut destination)?
            }
        };
        warnings.iter().for_each(|text| output.warn_once(text));
        destination.commit(self.force)?;
        Ok(record)
    }

    /// Fills in from the video what the container lacks: the rate, and timecode in SEI.
    fn complete_from_frames(&self, own: Account, path: &Path) -> Result<Account> {
        let is_lacking =
            own.frame_rate.is_none() || own.timecode.is_none() && self.start.wants_own_timecode();
        let Some(demuxer) = own.demuxer.filter(|_| is_lacking) else {
            return Ok(own);
        };
        let mut opening = Opening::default();
        demux::for_each_coded_frame(path, demuxer, |frame| Ok(opening.push([frame])))?;
        let frames = opening.account()?;
        Ok(Account {
            frame_rate: own.frame_rate.or(frames.frame_rate),
            is_variable: own
                .frame_rate
                .map_or(frames.is_variable, |_| own.is_variable),
            timecode: own.timecode.or(frames.timecode),
            offset: own.timecode.map_or(frames.offset, |_| own.offset),
            ..own
        })
    }
}

fn report(input: &Path, target: &Path, plan: &Plan, dry_run: bool) -> Result<Record> {
    let frame = Record::of_frame(&plan.labels.first, plan.labels.timeline.leaps())?;
    let (input, target) = (input.to_string_lossy(), target.to_string_lossy());
    let note = if dry_run { " (dry run)" } else { "" };
    let text = format!(
        "{input} -> {target}{note}: from {} at {}\n  {}",
        plan.source.description(),
        plan.labels.timeline.rate(),
        frame.text
    );
    let own = [
        ("input", json!(input)),
        ("output", json!(target)),
        ("start_from", json!(plan.source.name())),
        ("written", json!(!dry_run)),
    ];
    let mut record = Record::new(text, own);
    record.fields.extend(frame.fields);
    Ok(record)
}
