//! An output file that appears whole or not at all.

mod unfinished;

use std::fs::{File, Permissions};
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use uac_media::container::{CONTAINERS, Container};
use uac_media::stamping;
pub use unfinished::{Unfinished, folder_of, save};
use unfinished::{failure, kernel};

use crate::interruption::Interruption;

/// Between two looks at the progress bar and for Ctrl-C.
const COPY_STEP: u64 = 32 << 20;
/// Less than this goes through a buffer, which saves calls to the kernel.
const SHORT_COPY: u64 = 16 << 10;
const BUFFER_BYTES: usize = 256 << 10;

/// Refuses an output that is an input, that exists, or whose name promises another container.
pub fn check(
    target: &Path,
    container: &dyn Container,
    inputs: &[PathBuf],
    force: bool,
) -> Result<()> {
    let name = target.display();
    if target.symlink_metadata().is_ok() {
        let is_input = inputs.iter().any(|input| same_file(input, target));
        ensure!(
            !is_input,
            "{name} is an input, and inputs are never changed without --in-place: name another output"
        );
        ensure!(
            target.is_file(),
            "{name} is no regular file: name a file, or use --out-dir"
        );
        ensure!(force, "{name} exists: use --force to replace it");
    }
    let extension = target
        .extension()
        .and_then(|extension| extension.to_str())
        .map(str::to_ascii_lowercase);
    let is_promised = |other: &&dyn Container| {
        (other.extensions().iter()).any(|own| Some(*own) == extension.as_deref())
    };
    let Some(promised) = CONTAINERS.into_iter().find(is_promised) else {
        return Ok(());
    };
    let is_renamed = inputs
        .iter()
        .all(|input| input.extension() != target.extension());
    ensure!(
        promised.name() == container.name() || !is_renamed,
        "the output keeps the input's container, so it cannot be {}: rename {name}",
        promised.name()
    );
    Ok(())
}

/// Refuses to replace a file unless it has `mark` near its start, as each `kind` that we write has.
pub fn check_is_ours(path: &Path, mark: &str, kind: &str) -> Result<()> {
    let mut head = [0; 256];
    let is_ours = |file: File| {
        file.read_at(&mut head, 0)
            .is_ok_and(|_| String::from_utf8_lossy(&head).contains(mark))
    };
    ensure!(
        !path.exists() || path.is_file() && File::open(path).is_ok_and(is_ours),
        "{} exists, and is no {kind} of ours: choose another name",
        path.display()
    );
    Unfinished::beside(path).map(drop)
}

pub fn same_file(one: &Path, other: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let identity = |path: &Path| path.metadata().ok().map(|file| (file.dev(), file.ino()));
    identity(one).is_some() && identity(one) == identity(other)
}

pub struct Destination {
    unfinished: Unfinished,
    buffer: Vec<u8>,
    target: PathBuf,
    /// It shows only on a terminal.
    progress: ProgressBar,
    interruption: Interruption,
}

impl Destination {
    /// For a file of about the size of `source`, and with its permissions.
    pub fn create(target: &Path, source: &File, interruption: &Interruption) -> Result<Self> {
        let (unfinished, like) = (Unfinished::beside(target)?, source.metadata()?);
        // Some file systems have no permissions to set.
        let _ = unfinished
            .file
            .set_permissions(Permissions::from_mode(like.permissions().mode() & 0o777));
        let style = ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes} {eta}")?;
        Ok(Self {
            unfinished,
            buffer: Vec::new(),
            target: target.into(),
            progress: ProgressBar::new(like.len())
                .with_style(style)
                .with_finish(ProgressFinish::AndClear),
            interruption: interruption.clone(),
        })
    }

    fn put(&self, bytes: &[u8]) -> Result<()> {
        (&self.unfinished.file)
            .write_all(bytes)
            .with_context(|| failure(&self.target))?;
        self.progress.inc(bytes.len() as u64);
        self.interruption.check()
    }

    fn flush(&mut self, least: usize) -> Result<()> {
        if self.buffer.len() >= least {
            self.put(&self.buffer)?;
            self.buffer.clear();
        }
        Ok(())
    }

    /// All that has been written, to be checked.
    pub fn written(&mut self) -> Result<File> {
        self.flush(1)?;
        Ok(self.unfinished.file.try_clone()?)
    }

    pub fn commit(mut self, force: bool) -> Result<()> {
        self.flush(0)?;
        self.unfinished
            .finish(&self.target, force)
            .with_context(|| failure(&self.target))
    }
}

impl stamping::Destination for Destination {
    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        if bytes.len() >= BUFFER_BYTES / 2 {
            return self.flush(1).and_then(|()| self.put(bytes));
        }
        self.buffer.extend_from_slice(bytes);
        self.flush(BUFFER_BYTES)
    }

    fn copy(&mut self, source: &File, mut range: Range<u64>) -> Result<()> {
        while let left @ 1.. = range.end.saturating_sub(range.start) {
            if left >= SHORT_COPY {
                self.flush(1)?;
                if let Some(copied) = kernel::copy(
                    source,
                    range.start,
                    &self.unfinished.file,
                    left.min(COPY_STEP),
                ) {
                    range.start += copied;
                    self.progress.inc(copied);
                    self.interruption.check()?;
                    continue;
                }
            }
            let (start, length) = (self.buffer.len(), left.min(BUFFER_BYTES as u64));
            self.buffer.resize(start + length as usize, 0);
            source
                .read_exact_at(&mut self.buffer[start..], range.start)
                .context("it cannot be read to its end")?;
            range.start += length;
            self.flush(BUFFER_BYTES)?;
        }
        Ok(())
    }
}

/// Takes a dry run's output.
pub struct Nowhere(pub Interruption);

impl stamping::Destination for Nowhere {
    fn write(&mut self, _: &[u8]) -> Result<()> {
        self.0.check()
    }

    fn copy(&mut self, _: &File, _: Range<u64>) -> Result<()> {
        self.0.check()
    }
}
