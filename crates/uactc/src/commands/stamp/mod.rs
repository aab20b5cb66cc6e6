//! `uactc stamp`: timecode for a recording, without re-encoding.

mod options;
mod origin;
mod plan;
mod report;

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use options::{Start, StartOptions};
use origin::Evidence;
use uac_media::account::Timecode;
use uac_media::container::Container;
use uac_media::input::Input;
use uac_media::scan::Purpose;
use uac_media::stamping::{First, Job, StampOptions, in_place};

use crate::destination::{self, Destination, Nowhere, Unfinished};
use crate::interruption::Interruption;
use crate::media::Survey;
use crate::options::WrongUsage;
use crate::output::Output;
use crate::records::Record;

/// Stamp recordings, without re-encoding
///
/// Only the bytes that hold time change. MOV, MP4, MXF, Broadcast WAV and Matroska get a start
/// timecode with its date and offset. H.264 and H.265 get SEI in every frame of a transport stream,
/// a Matroska file or a raw stream. The first frame shown gets the start.
#[derive(Args)]
#[command(
    override_usage = "uactc stamp [OPTIONS] IN OUT\n       uactc stamp [OPTIONS] --out-dir FOLDER IN...\n       uactc stamp [OPTIONS] --in-place FILE...",
    after_help = "\
Examples:
  uactc stamp in.mp4 out.mp4 --start tag-local --zone America/Los_Angeles
  uactc stamp in.mp4 --out-dir stamped --start '2026-12-20 10:00:00;00' --per-frame"
)]
pub struct Stamp {
    /// The input and the output; with --out-dir or --in-place, any number of inputs
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write each output to this folder, under its input's name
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

/// One file's stamping.
struct Task<'a> {
    input: &'a Path,
    target: &'a Path,
    survey: &'a Survey,
    model: Option<&'a Timecode>,
    interruption: &'a Interruption,
}

fn model(path: &Path, survey: &Survey) -> Result<Timecode> {
    let account =
        Input::open(path).and_then(|mut input| survey.account(&mut input, &mut Vec::new()));
    let timecode =
        account.and_then(|account| account.timecode().cloned().context("it has no timecode"));
    timecode.with_context(|| format!("cannot take a start from {}", path.display()))
}

/// Open for writing, and kept from any other stamping until it is closed.
fn lock(path: &Path) -> Result<File> {
    let file = File::options()
        .read(true)
        .write(true)
        .open(path)
        .context("it cannot be opened for writing")?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => bail!("another program has it locked"),
        Err(TryLockError::Error(cause)) if cause.kind() != std::io::ErrorKind::Unsupported => {
            Err(cause).context("it cannot be locked")
        }
        _ => Ok(file),
    }
}

impl Stamp {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let jobs = self.jobs()?;
        let interruption = Interruption::watch()?;
        let mut survey = Survey::new(self.start.leaps.table()?, self.start.rate);
        let model = self
            .start
            .like
            .as_deref()
            .map(|path| model(path, &survey))
            .transpose()?;
        survey.pid = self.pid;
        for (input, target) in &jobs {
            // Not after the last: a job that is done has not been interrupted.
            interruption.check()?;
            let mut warnings = Vec::new();
            let task = Task {
                input,
                target,
                survey: &survey,
                model: model.as_ref(),
                interruption: &interruption,
            };
            let outcome = self.stamp(&task, &mut warnings, output);
            warnings
                .iter()
                .for_each(|text| output.warn_once(&format!("{}: {text}", input.display())));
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
            (None, files) if self.in_place => {
                files.iter().map(|file| (&**file, file.clone())).collect()
            }
            (None, [input, output]) => vec![(input, output.clone())],
            (None, _) => bail!(WrongUsage(
                "give one input and one output, or inputs and --out-dir or --in-place".into()
            )),
        };
        for (place, (_, target)) in jobs.iter().enumerate() {
            let is_taken = jobs[..place].iter().any(|(_, earlier)| {
                earlier == target || self.in_place && destination::same_file(earlier, target)
            });
            ensure!(
                !is_taken,
                WrongUsage(format!("two inputs would both become {}", target.display()))
            );
        }
        Ok(jobs)
    }

    fn stamp(
        &self,
        task: &Task<'_>,
        warnings: &mut Vec<String>,
        output: &mut Output,
    ) -> Result<Record> {
        ensure!(
            !task.input.exists() || task.input.is_file(),
            "it is compressed, or no regular file"
        );
        let locked = self.in_place.then(|| lock(task.input)).transpose()?;
        let mut input = match &locked {
            Some(file) => Input::of_file(task.input, file.try_clone()?)?,
            None => Input::open(task.input)?,
        };
        ensure!(
            input.size().is_some(),
            "it is compressed, or no regular file"
        );
        let container = input.container().context(
            "it is none of MOV, MP4, MXF, WAV, Matroska, MPEG-TS, MPEG-PS and raw video",
        )?;
        if !self.in_place {
            let inputs = &self.files[..self.files.len() - usize::from(self.out_dir.is_none())];
            destination::check(task.target, container, inputs, self.force)?;
        }
        let mut survey = task.survey.clone();
        survey.purpose = if matches!(self.start.start, Some(Start::Ltc)) {
            Purpose::LtcStart
        } else {
            Purpose::Account
        };
        let account = survey.account(&mut input, warnings)?;

        let mut evidence = Evidence {
            options: &self.start,
            account: &account,
            model: task.model,
            warnings,
        };
        let origin = evidence.origin()?;
        let labels = plan::labels(&mut evidence, &origin, survey.leaps.clone())?;
        if let First::Dated(frame) = labels.first {
            output.warn_if_expired(&survey.leaps, frame.start());
        }
        let record = report::record(task, &account, &origin, &labels, self.dry_run)?;
        let options = StampOptions {
            per_frame: self.per_frame,
            pid: self.pid,
        };
        let mut job = Job {
            input,
            account: &account,
            labels,
            options,
            is_known_whole: false,
            warnings: Vec::new(),
        };
        let result = match &locked {
            Some(file) => self.write_in_place(container, &mut job, file),
            None => self.write_copy(container, &mut job, task),
        }?;
        warnings.append(&mut job.warnings);
        let result = result.map(|mut stamped| survey.account(&mut stamped, &mut Vec::new()).ok());
        warnings.extend(report::what_differs(
            &account,
            result.flatten().as_ref(),
            &job.labels,
            self.per_frame,
        ));
        Ok(record)
    }

    /// Gives the file as it now is, unless this is a dry run.
    fn write_in_place(
        &self,
        container: &dyn Container,
        job: &mut Job<'_>,
        file: &File,
    ) -> Result<Option<Input>> {
        let moves_breaks = self.start.shift.is_some() && !job.labels.breaks.is_empty();
        ensure!(
            !moves_breaks,
            "its timecode has breaks, which could not be shifted safely in place: stamp a copy"
        );
        if self.dry_run {
            return container.stamp_in_place(job).map(|_| None);
        }
        in_place::stamp(container, job, file, self.start.checksum())?;
        Ok(Some(Input::of_file(&job.input.path, file.try_clone()?)?))
    }

    fn write_copy(
        &self,
        container: &dyn Container,
        job: &mut Job<'_>,
        task: &Task<'_>,
    ) -> Result<Option<Input>> {
        let mut stamper = container.stamp(job)?;
        if self.dry_run {
            // --out-dir would be made in the nearest folder that exists.
            let is_there =
                |path: &&Path| self.out_dir.is_none() || destination::folder_of(path).exists();
            Unfinished::beside(
                task.target
                    .ancestors()
                    .find(is_there)
                    .unwrap_or(task.target),
            )?;
            return stamper
                .write(job, &mut Nowhere(task.interruption.clone()))
                .map(|()| None);
        }
        if let Some(folder) = &self.out_dir {
            std::fs::create_dir_all(folder)
                .with_context(|| format!("cannot make {}", folder.display()))?;
        }
        let mut destination =
            Destination::create(task.target, job.input.file()?.0, task.interruption)?;
        stamper.write(job, &mut destination)?;
        let mut stamped = Input::of_file(task.target, destination.written()?)?;
        stamper.check(job, &mut stamped)?;
        destination.commit(self.force)?;
        Ok(Some(stamped))
    }
}
