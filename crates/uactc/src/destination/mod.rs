//! Writes an output file so that it appears either whole or not at all.

mod follower;
#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "elsewhere.rs")]
mod kernel;
mod unfinished;
mod writer;

use std::collections::HashSet;
use std::fs::{File, Permissions};
use std::io::Read;
use std::ops::Range;
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use crc32fast::Hasher;
use follower::Follower;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use uac_media::container::{Container, promised_by};
use uac_media::stamping;
use unfinished::failure;
pub use unfinished::{Unfinished, folder_of, remove_unfinished, save};
use writer::Writer;

use crate::interruption::Interruption;

/// The kernel copies at most this many bytes in one step. Between steps, the progress bar is updated
/// and the program checks for Ctrl-C.
const COPY_STEP: u64 = 32 << 20;
const READ_STEP: u64 = 256 << 10;
/// A range with fewer bytes than this is not copied by the kernel. Our pending writes have to be flushed
/// before a kernel copy, which is not worth doing for a short range.
const SHORT_COPY: u64 = 4 << 20;
/// A file system can let two files share disk blocks, so that the data need not be copied. Sharing works
/// only if the positions in both files are multiples of this size.
const PAGE: u64 = 4096;

/// Identifies a file, whatever names it has.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct FileIdentity {
    device: u64,
    inode: u64,
}

impl FileIdentity {
    pub fn of(path: &Path) -> Option<Self> {
        let metadata = path.metadata().ok()?;
        Some(Self {
            device: metadata.dev(),
            inode: metadata.ino(),
        })
    }
}

/// Checks that the output may be written to `target`. The check fails in these cases:
///
/// - `target` is one of the `inputs`.
/// - `target` exists and is not a regular file.
/// - `target` exists and `force` is false.
/// - The extension of `target` names a container other than the input's. An example is an MP4 file that
///   would be written to `out.mkv`.
pub fn check(
    target: &Path,
    source: &Path,
    container: &dyn Container,
    inputs: &HashSet<FileIdentity>,
    force: bool,
) -> Result<()> {
    let name = target.display();
    if target.symlink_metadata().is_ok() {
        let is_input = FileIdentity::of(target).is_some_and(|identity| inputs.contains(&identity));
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
    if let Some(promised) = promised_by(target)
        && source.extension() != target.extension()
    {
        ensure!(
            promised.name() == container.name(),
            "the output keeps the input's container, so it cannot be {}: rename {name}",
            promised.name()
        );
    }
    Ok(())
}

/// Fails if `path` exists and lacks the text `mark` near its start. We write `mark` into every file of this
/// kind, so a file without it is someone else's. `kind` names the type of file in the error.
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

pub struct Destination {
    unfinished: Unfinished,
    writer: Writer,
    is_remote: bool,
    /// This is the checksum of all the bytes that the file should hold.
    expected: Hasher,
    target: PathBuf,
    /// The progress bar is shown only on a terminal.
    progress: ProgressBar,
    interruption: Interruption,
}

impl Destination {
    /// Creates an output with the permissions of `source`. The size of `source` is the progress bar's
    /// total.
    pub fn create(target: &Path, source: &File, interruption: &Interruption) -> Result<Self> {
        let (unfinished, like) = (Unfinished::beside(target)?, source.metadata()?);
        // An error is ignored, because some file systems do not support permissions.
        let _ = unfinished
            .file
            .set_permissions(Permissions::from_mode(like.permissions().mode() & 0o777));
        let style = ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes} {eta}")?;
        Ok(Self {
            writer: Writer::new(unfinished.file.try_clone()?, kernel::reserve)?,
            is_remote: kernel::is_remote(&unfinished.file),
            unfinished,
            expected: Hasher::new(),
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

    /// Reads the file back, fails unless it holds the bytes that were written, and returns the file for
    /// further checks.
    pub fn written(&mut self) -> Result<File> {
        self.flush()?;
        self.writer.follower = None;
        let (file, size) = (&self.unfinished.file, self.writer.position());
        let found = checksum(file, 0..size, &self.interruption)
            .context("the output cannot be read back")?;
        ensure!(
            found.finalize() == self.expected.clone().finalize(),
            "the output does not read back as it was written, so it was not kept: check the disk"
        );
        Ok(file.try_clone()?)
    }

    pub fn commit(mut self, force: bool) -> Result<()> {
        self.flush()?;
        self.unfinished
            .finish(&self.target, force)
            .with_context(|| failure(&self.target))
    }

    /// Asks the kernel to copy as much of `range` as it can, beginning at the start. The copied part is
    /// then removed from `range`. A kernel copy is tried only in two cases, in which it may avoid moving
    /// the data. If the input and output positions are both aligned to `PAGE`, the two files may share disk
    /// blocks. If the output is on a file server, the server may do the copy itself.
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
            self.expected.combine(&checksum(
                source,
                range.start..range.start + copied,
                &self.interruption,
            )?);
            range.start += copied;
            self.writer.skip(copied);
            self.note_progress()?;
        }
        Ok(())
    }
}

fn checksum(file: &File, range: Range<u64>, interruption: &Interruption) -> Result<Hasher> {
    let (mut hasher, mut buffer) = (
        Hasher::new(),
        vec![0; (range.end - range.start).min(READ_STEP) as usize],
    );
    for start in range.clone().step_by(READ_STEP as usize) {
        let piece = &mut buffer[..(range.end - start).min(READ_STEP) as usize];
        file.read_exact_at(piece, start)?;
        hasher.update(piece);
        interruption.check()?;
    }
    Ok(hasher)
}

impl stamping::Destination for Destination {
    fn write(&mut self, mut bytes: &[u8]) -> Result<()> {
        self.expected.update(bytes);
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
            self.expected.update(room);
            range.start += count as u64;
            self.advance(count)?;
        }
        Ok(())
    }
}

/// Discards the output of a dry run.
pub struct Nowhere(pub Interruption);

impl stamping::Destination for Nowhere {
    fn write(&mut self, _: &[u8]) -> Result<()> {
        self.0.check()
    }

    fn copy(&mut self, _: &File, _: Range<u64>) -> Result<()> {
        self.0.check()
    }
}
