//! Stamps one file.

use std::collections::HashSet;
use std::fs::{File, TryLockError};
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use uac_media::account::Timecode;
use uac_media::container::{Container, in_place};
use uac_media::input::Input;
use uac_media::scan::{Purpose, Survey};
use uac_media::stamping::{First, Job, StampOptions};

use super::options::Start;
use super::origin::Evidence;
use super::progress::{Progress, Step};
use super::{Stamp, plan, report};
use crate::destination::{self, Destination, FileIdentity, Nowhere, Unfinished};
use crate::interruption::Interruption;
use crate::output::Output;
use crate::records::Record;

/// Holds the state that all the files of a command share.
pub struct Common<'a> {
    pub command: &'a Stamp,
    pub survey: Survey,
    /// This is the timecode of the file that `--like` names.
    pub model: Option<Timecode>,
    pub interruption: Interruption,
    pub progress: Progress,
    pub inputs: HashSet<FileIdentity>,
    /// Other programs had these files open for writing when the command began.
    pub being_written: HashSet<FileIdentity>,
}

pub struct Task<'a> {
    pub input: &'a Path,
    pub target: &'a Path,
    pub step: Step,
    pub common: &'a Common<'a>,
}

/// Opens a file for writing, and locks it against any other stamping until it is closed.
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

impl Task<'_> {
    pub fn run(&self, warnings: &mut Vec<String>, output: &mut Output) -> Result<Record> {
        self.stamp(warnings, output)
            .with_context(|| format!("cannot stamp {}", self.input.display()))
    }

    fn stamp(&self, warnings: &mut Vec<String>, output: &mut Output) -> Result<Record> {
        let command = self.common.command;
        ensure!(!self.input.is_dir(), "the folder cannot be read");
        ensure!(
            !self.input.exists() || self.input.is_file(),
            "it is compressed, or no regular file"
        );
        let locked = command.in_place.then(|| lock(self.input)).transpose()?;
        if FileIdentity::of(self.input)
            .is_some_and(|identity| self.common.being_written.contains(&identity))
        {
            ensure!(
                !command.in_place,
                "another program has it open for writing: wait until the recording is finished"
            );
            warnings.push("another program has it open for writing, so the copy holds only what has been recorded so far".into());
        }
        let mut input = match &locked {
            Some(file) => Input::of_file(self.input, file.try_clone()?)?,
            None => Input::open(self.input)?,
        };
        ensure!(
            input.size().is_some(),
            "it is compressed, or no regular file"
        );
        let container = input.container().context(
            "it is none of MOV, MP4, MXF, WAV, Matroska, MPEG-TS, MPEG-PS and raw video",
        )?;
        if !command.in_place {
            destination::check(
                self.target,
                self.input,
                container,
                &self.common.inputs,
                command.force,
            )?;
        }
        let mut survey = self.common.survey.clone();
        survey.purpose = if matches!(command.start.start, Some(Start::Ltc)) {
            Purpose::LtcStart
        } else {
            Purpose::Account
        };
        let account = survey.account(&mut input, warnings)?;

        if account.has_content_credentials {
            ensure!(
                !command.in_place || command.force,
                "it has Content Credentials (C2PA), which stamping would make invalid: stamp a copy, or use --force"
            );
            warnings.push("its Content Credentials (C2PA) are not valid for the stamped file, because they sign the bytes that change".into());
        }
        let mut evidence = Evidence {
            options: &command.start,
            account: &account,
            model: self.common.model.as_ref(),
            is_shifted: self.common.progress.has_shifted(&account)?,
            warnings,
        };
        let origin = evidence.origin()?;
        let labels = plan::labels(&mut evidence, &origin, survey.leaps.clone())?;
        if let First::Dated(frame) = labels.first {
            output.warn_if_expired(&survey.leaps, frame.start());
        }
        let record = report::record(self, &account, &origin, &labels, command.dry_run)?;
        let options = StampOptions {
            per_frame: command.per_frame,
            pid: command.pid,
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
            None => self.write_copy(container, &mut job),
        }?;
        warnings.append(&mut job.warnings);
        let result = result.map(|mut stamped| survey.account(&mut stamped, &mut Vec::new()).ok());
        warnings.extend(report::what_differs(
            &account,
            result.flatten().as_ref(),
            &job.labels,
            command.per_frame,
        ));
        Ok(record)
    }

    /// Stamps the file in place, and returns a reader of the result. A dry run returns `None`.
    fn write_in_place(
        &self,
        container: &dyn Container,
        job: &mut Job<'_>,
        file: &File,
    ) -> Result<Option<Input>> {
        let command = self.common.command;
        let moves_breaks = command.start.shift.is_some() && !job.labels.breaks.is_empty();
        ensure!(
            !moves_breaks,
            "its timecode has breaks, which could not be shifted safely in place: stamp a copy"
        );
        // A sound file stores its start as a count of samples, and the timecode rate is needed to turn that
        // count into a label. If a change of rate were interrupted, the old count would be read at the new rate.
        // The rate of a sound file's existing timecode therefore must not be changed in place.
        let keeps_own = command.start.keeps_own();
        let own =
            (job.account.timecode()).filter(|_| keeps_own && job.account.sample_rate.is_some());
        ensure!(
            own.is_none_or(|own| own.label.rate() == job.labels.rate()),
            "its timecode could not be moved safely to another rate in place: stamp a copy"
        );
        if command.dry_run {
            return container.stamp_in_place(job).map(|_| None);
        }
        in_place::stamp(container, job, file, self.common.progress.marks(self.step))?;
        Ok(Some(Input::of_file(&job.input.path, file.try_clone()?)?))
    }

    fn write_copy(&self, container: &dyn Container, job: &mut Job<'_>) -> Result<Option<Input>> {
        let command = self.common.command;
        let mut stamper = container.stamp(job)?;
        if command.dry_run {
            // A dry run does not create --out-dir, so it tests the nearest existing folder for write
            // access.
            let is_there =
                |path: &&Path| command.out_dir.is_none() || destination::folder_of(path).exists();
            Unfinished::beside(
                self.target
                    .ancestors()
                    .find(is_there)
                    .unwrap_or(self.target),
            )?;
            return stamper
                .write(job, &mut Nowhere(self.common.interruption.clone()))
                .map(|()| None);
        }
        if command.out_dir.is_some() {
            let folder = destination::folder_of(self.target);
            std::fs::create_dir_all(folder)
                .with_context(|| format!("cannot make {}", folder.display()))?;
        }
        let mut destination =
            Destination::create(self.target, job.input.file()?.0, &self.common.interruption)?;
        stamper.write(job, &mut destination)?;
        let mut stamped = Input::of_file(self.target, destination.written()?)?;
        stamper.check(job, &mut stamped)?;
        destination.commit(command.force)?;
        Ok(Some(stamped))
    }
}
