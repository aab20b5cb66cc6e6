//! Implements `uactc stamp`, which adds timecode to a recording without re-encoding the recording.

mod legacy_mark;
mod options;
mod origin;
mod plan;
mod progress;
mod report;
mod task;
mod writers;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use options::StartOptions;
use progress::{Progress, Step};
use task::{Common, Task};
use uac_media::account::{Account, Timecode};
use uac_media::input::Input;
use uac_media::scan::Survey;

use crate::destination::FileIdentity;
use crate::gstreamer::open_decoder;
use crate::interruption::Interruption;
use crate::media::recordings;
use crate::options::WrongUsage;
use crate::output::Output;

/// Stamp recordings, without re-encoding
///
/// Only the bytes that store time information are changed. MOV, MP4, MXF, Broadcast WAV and Matroska
/// files get a start timecode with its date and UTC offset. In a transport stream, a Matroska file or a
/// raw stream, every H.264 or H.265 frame gets SEI. The start timecode applies to the first frame shown.
#[derive(Args)]
#[command(
    override_usage = "uactc stamp [OPTIONS] IN OUT\n       uactc stamp [OPTIONS] --out-dir FOLDER IN...\n       uactc stamp [OPTIONS] --in-place FILE...",
    after_help = "\
Examples:
  uactc stamp in.mp4 out.mp4 --start tag-local --zone America/Los_Angeles
  uactc stamp in.mp4 --out-dir stamped --start '2026-12-20 10:00:00;00' --per-frame"
)]
pub struct Stamp {
    /// The input and the output; with --out-dir or --in-place, any number of files and folders
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write each output to this folder, under its input's name. The subfolders of an input folder are kept
    #[arg(short, long, value_name = "FOLDER")]
    out_dir: Option<PathBuf>,
    /// Write into the files themselves, moving no media
    #[arg(long, conflicts_with = "out_dir")]
    in_place: bool,
    #[command(flatten)]
    start: StartOptions,
    /// Put SEI in every frame of a MOV or MP4 too, and rewrite the timecode that a camera put there
    #[arg(long)]
    per_frame: bool,
    /// Has no effect: every stream is kept
    #[arg(long, alias = "drop", hide = true)]
    drop_streams: bool,
    /// The video to stamp, in a transport stream that has several
    #[arg(long, value_parser = parse_pid)]
    pid: Option<u16>,
    /// Say what would be done, and write nothing
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Replace an output that exists; with --in-place, stamp a file even if that breaks its Content
    /// Credentials
    #[arg(short, long)]
    force: bool,
}

fn parse_pid(text: &str) -> Result<u16, std::num::ParseIntError> {
    text.strip_prefix("0x")
        .map_or_else(|| text.parse(), |hex| u16::from_str_radix(hex, 16))
}

fn account_of(path: &Path, survey: &Survey) -> Result<Account> {
    survey.account(&mut Input::open(path)?, &mut Vec::new())
}

fn model(path: &Path, survey: &Survey, output: &Output) -> Result<Timecode> {
    let timecode = account_of(path, survey).and_then(|account| {
        account
            .dissent()
            .inspect(|text| output.warn(format_args!("{}: {text}", path.display())));
        account
            .truest_timecode()
            .cloned()
            .context("it has no timecode")
    });
    timecode.with_context(|| format!("cannot take a start from {}", path.display()))
}

impl Stamp {
    pub fn run(mut self, output: &mut Output) -> Result<()> {
        self.start.rate = self.start.written_rate.rate()?;
        let jobs = self.jobs()?;
        self.files = jobs.iter().map(|(input, _)| input.clone()).collect();
        let mut survey = Survey::new(self.start.leaps.table()?, self.start.rate);
        let model = (self.start.like.as_deref())
            .map(|path| model(path, &survey, output))
            .transpose()?;
        (survey.pid, survey.open_decoder) = (self.pid, open_decoder);
        let mut common = Common {
            progress: self.progress(&survey)?,
            interruption: Interruption::watch()?,
            inputs: jobs
                .iter()
                .filter_map(|(input, _)| FileIdentity::of(input))
                .collect(),
            being_written: writers::files_open_for_writing(),
            command: &self,
            survey,
            model,
        };
        // An error in printing the report, such as a closed pipe, is kept here and returned only at the end.
        // The remaining files are still stamped, because they matter more than the report.
        let mut reported = Ok(());
        for (place, (input, target)) in jobs.iter().enumerate() {
            // Check before each file rather than after it, so that a command which has finished its
            // last file is not reported as interrupted.
            common.interruption.check()?;
            let step = common
                .progress
                .step(place + 1 == jobs.len() && !output.has_failed());
            let mut warnings = Vec::new();
            let outcome = Task {
                input,
                target,
                step,
                common: &common,
            }
            .run(&mut warnings, output);
            warnings
                .iter()
                .for_each(|text| output.warn_once(&format!("{}: {text}", input.display())));
            reported = reported.and(match outcome {
                Ok(record) => output.write(&record).and_then(|()| output.flush()),
                Err(error) if common.interruption.check().is_err() => return Err(error),
                Err(error) => output.fail(format_args!("{error:#}")),
            });
        }
        if common.progress.is_batch && !self.dry_run {
            self.end_batch(&mut common, output)?;
        }
        reported.context("the work is over, and only its report could not be written")
    }

    fn progress(&self, survey: &Survey) -> Result<Progress> {
        let mut progress = Progress::new(&self.start, &self.files, self.in_place);
        let is_batch = progress.is_batch;
        // Before a batch of files is shifted in place, each file is read to see how far an earlier,
        // interrupted run got. A file that cannot be read is skipped here, and is reported when its turn
        // comes to be stamped. Only regular files are opened, because opening a pipe would wait for its
        // writer.
        for file in self.files.iter().filter(|file| is_batch && file.is_file()) {
            if let Ok(account) = account_of(file, survey) {
                (progress.resume_from(&account))
                    .with_context(|| format!("cannot stamp {}", file.display()))?;
            }
        }
        Ok(progress)
    }

    fn end_batch(&self, common: &mut Common<'_>, output: &mut Output) -> Result<()> {
        if output.has_failed() {
            output.warn("to finish, run the command again with all of its files, or without those that cannot be stamped: none is shifted twice");
            return Ok(());
        }
        common.progress.are_all_shifted = true;
        self.files.iter().try_for_each(|file| {
            let task = Task {
                input: file,
                target: file,
                step: Step::Unmark,
                common,
            };
            task.run(&mut Vec::new(), output).map(drop)
        })
    }

    fn jobs(&self) -> Result<Vec<(PathBuf, PathBuf)>> {
        let jobs: Vec<(PathBuf, PathBuf)> = match (&self.out_dir, &self.files[..]) {
            (Some(out_dir), inputs) => {
                let mut found = recordings(inputs);
                // If --out-dir lies inside an input folder, the files in --out-dir are skipped, because they are the
                // outputs of an earlier run.
                if let Some(outputs) = FileIdentity::of(out_dir) {
                    found.retain(|own| {
                        let mut subfolders = own
                            .path
                            .ancestors()
                            .take(own.relative_path.components().count())
                            .skip(1);
                        !subfolders.any(|folder| FileIdentity::of(folder) == Some(outputs))
                    });
                }
                found
                    .into_iter()
                    .map(|own| (own.path, out_dir.join(own.relative_path)))
                    .collect()
            }
            (None, files) if self.in_place => recordings(files)
                .into_iter()
                .map(|own| (own.path.clone(), own.path))
                .collect(),
            (None, [input, _]) if input.is_dir() => bail!(WrongUsage(format!(
                "{} is a folder: give --out-dir or --in-place",
                input.display()
            ))),
            (None, [input, output]) => vec![(input.clone(), output.clone())],
            (None, _) => bail!(WrongUsage(
                "give one input and one output, or inputs and --out-dir or --in-place".into()
            )),
        };
        ensure!(!jobs.is_empty(), "no recordings found");
        let (mut names, mut identities) = (HashSet::new(), HashSet::new());
        for (_, target) in &jobs {
            let identity = FileIdentity::of(target).filter(|_| self.in_place);
            let is_free =
                names.insert(target) && identity.is_none_or(|identity| identities.insert(identity));
            ensure!(
                is_free,
                WrongUsage(format!("two inputs would both become {}", target.display()))
            );
        }
        let model = self.start.like.as_deref().and_then(FileIdentity::of);
        let moves_its_model =
            self.start.shift.is_some() && model.is_some_and(|model| identities.contains(&model));
        ensure!(
            !moves_its_model,
            WrongUsage(
                "--shift would move the file of --like too: leave that out of the files".into()
            )
        );
        Ok(jobs)
    }
}
