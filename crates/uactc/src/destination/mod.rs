//! An output file that appears whole or not at all.

mod follower;
#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "elsewhere.rs")]
mod kernel;
mod unfinished;
mod writer;

use std::fs::{File, Permissions};
use std::io::Read;
use std::ops::Range;
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use follower::Follower;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use uac_media::container::{CONTAINERS, Container};
use uac_media::stamping;
use unfinished::failure;
pub use unfinished::{Unfinished, folder_of, save};
use writer::Writer;

use crate::interruption::Interruption;

/// Between two looks at the progress bar and for Ctrl-C.
const COPY_STEP: u64 = 32 << 20;
/// Less than this is not worth the wait for what has gone before it.
const SHORT_COPY: u64 = 4 << 20;
/// A file system can share blocks only between the same places in them.
const PAGE: u64 = 4096;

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
    writer: Writer,
    is_remote: bool,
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
            writer: Writer::new(unfinished.file.try_clone()?, kernel::reserve)?,
            is_remote: kernel::is_remote(&unfinished.file),
            unfinished,
            target: target.into(),
            progress: ProgressBar::new(like.len())
                .with_style(style)
                .with_finish(ProgressFinish::AndClear),
            interruption: interruption.clone(),
        })
    }

    fn advance(&mut self, count: usize) -> Result<()> {
        self.writer
            .advance(count)
            .with_context(|| failure(&self.target))?;
        self.note_progress()
    }

    fn note_progress(&self) -> Result<()> {
        self.progress.set_position(self.writer.position());
        self.interruption.check()
    }

    fn flush(&mut self) -> Result<()> {
        self.writer.flush().with_context(|| failure(&self.target))
    }

    /// All that has been written, to be checked.
    pub fn written(&mut self) -> Result<File> {
        self.flush()?;
        self.writer.follower = None;
        Ok(self.unfinished.file.try_clone()?)
    }

    pub fn commit(mut self, force: bool) -> Result<()> {
        self.flush()?;
        self.unfinished
            .finish(&self.target, force)
            .with_context(|| failure(&self.target))
    }

    /// Leaves to the kernel what it may not have to copy at all, and takes that off `range`.
    fn share(&mut self, source: &File, range: &mut Range<u64>) -> Result<()> {
        let is_aligned =
            range.start.is_multiple_of(PAGE) && self.writer.position().is_multiple_of(PAGE);
        while (is_aligned || self.is_remote) && range.end - range.start >= SHORT_COPY {
            self.flush()?;
            let length = (range.end - range.start).min(COPY_STEP) / PAGE * PAGE;
            let Some(copied) = kernel::copy(source, range.start, &self.unfinished.file, length)
            else {
                break;
            };
            range.start += copied;
            self.writer.skip(copied);
            self.note_progress()?;
        }
        Ok(())
    }
}

impl stamping::Destination for Destination {
    fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let count = bytes.read(self.writer.room(bytes.len() as u64))?;
            self.advance(count)?;
        }
        Ok(())
    }

    fn follow(&mut self) -> Option<Box<dyn Read + Send>> {
        let (follower, added) = Follower::new(self.unfinished.file.try_clone().ok()?);
        self.writer.follower = Some(added);
        Some(Box::new(follower))
    }

    fn copy(&mut self, source: &File, mut range: Range<u64>) -> Result<()> {
        while !range.is_empty() {
            self.share(source, &mut range)?;
            let room = self.writer.room(range.end - range.start);
            let count = room.len();
            source
                .read_exact_at(room, range.start)
                .context("it cannot be read to its end")?;
            range.start += count as u64;
            self.advance(count)?;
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
