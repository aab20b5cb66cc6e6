//! `uactc stamp`: timecode for a recording, without re-encoding.

mod destination;
mod index;
mod plan;
mod raw;
mod remux;
mod survey;
mod sync;
mod transport;

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use serde_json::json;

use crate::files::{Format, Input};
use crate::media::mp4::Mp4File;
use crate::options::WrongUsage;
use crate::output::Output;
use crate::records::Record;
use destination::{Destination, Interruption};
use plan::{Plan, StartOptions};
use remux::Container;
use survey::Survey;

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
            (Some(folder), inputs) => inputs
                .iter()
                .map(|input| {
                    (
                        input.as_path(),
                        folder.join(input.file_name().unwrap_or_default()),
                    )
                })
                .collect(),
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
        let inputs = if self.out_dir.is_some() {
            &self.files[..]
        } else {
            &self.files[..1]
        };
        destination::check(target, input.format, inputs, self.force)?;
        let mut method = self.method(path, input.format, output)?;
        let survey = match &mut method {
            Method::Index(file) | Method::PerFrameMp4(file) => {
                Survey::of_mp4(file)?.or_of_frames(path, file, &self.start)?
            }
            Method::Matroska => Survey::of_matroska(path)?,
            Method::Transport(video) => video.survey.clone(),
            Method::Raw(codec) => Survey::of_raw(path, *codec)?,
        };
        let mut plan = Plan::new(&self.start, &survey, path, output)?;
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
        match method {
            Method::Index(file) => index::stamp(file, &mut plan, &mut destination)?,
            Method::PerFrameMp4(file) => {
                let container = Container::Mp4 {
                    is_quicktime: file.is_quicktime,
                };
                let mut muxed = Destination::create(target, size, interruption)?;
                remux::stamp(
                    path,
                    container,
                    &plan,
                    &survey,
                    self.drop_streams,
                    &mut muxed,
                    output,
                )?;
                let mut muxed = Mp4File::open(muxed.reopen()?)?;
                remux::check_samples(&file.movie, &muxed.movie, self.drop_streams, output)?;
                muxed.movie.keep_metadata_of(&file.movie);
                index::stamp(muxed, &mut plan, &mut destination)?;
            }
            Method::Matroska => remux::stamp(
                path,
                Container::Matroska,
                &plan,
                &survey,
                self.drop_streams,
                &mut destination,
                output,
            )?,
            Method::Transport(video) => {
                transport::stamp(input, &video, &mut plan, &mut destination, output)?
            }
            Method::Raw(codec) => raw::stamp(input, codec, &survey, &mut plan, &mut destination)?,
        }
        destination.commit(self.force)?;
        Ok(record)
    }

    fn method(&self, path: &Path, format: Format, output: &mut Output) -> Result<Method> {
        Ok(match format {
            Format::Mp4 => {
                let mut file = Mp4File::open(File::open(path)?)?;
                if let Some(damage) = &file.damage {
                    bail!("{damage}");
                }
                if !self.per_frame {
                    ensure!(
                        !file.movie.is_fragmented(),
                        "it is fragmented, so its index cannot be changed alone: use --per-frame"
                    );
                    ensure!(
                        !file.has_frame_records()?,
                        "its frames have timecode of their own, which would contradict the new track: use --per-frame"
                    );
                    return Ok(Method::Index(file));
                }
                ensure!(
                    file.has_h26x(),
                    "only H.264 and H.265 can carry SEI: leave out --per-frame"
                );
                remux::check_tracks(&file.movie, self.drop_streams, output)?;
                Method::PerFrameMp4(file)
            }
            Format::Matroska => Method::Matroska,
            Format::Transport(layout) => {
                Method::Transport(transport::Video::find(path, layout, self.pid)?)
            }
            Format::Raw(codec) => Method::Raw(codec),
            Format::Mxf => bail!("MXF cannot be written yet"),
            _ => bail!("it is none of MOV, MP4, MPEG-TS, Matroska, and raw H.264 or H.265"),
        })
    }
}

enum Method {
    Index(Mp4File),
    PerFrameMp4(Mp4File),
    Matroska,
    Transport(transport::Video),
    Raw(uac_timecode::h26x::Codec),
}

fn report(input: &Path, target: &Path, plan: &Plan, dry_run: bool) -> Result<Record> {
    let frame = Record::of_frame(&plan.first, plan.timeline.leaps())?;
    let (input, target) = (input.to_string_lossy(), target.to_string_lossy());
    let note = if dry_run { " (dry run)" } else { "" };
    let text = format!(
        "{input} -> {target}{note}: from {} at {}\n  {}",
        plan.source.description(),
        plan.timeline.rate(),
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
