//! An output file that appears whole or not at all.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use tempfile::NamedTempFile;
use uac_media::container::{CONTAINERS, Container};
use uac_media::stamping;

/// Between two looks at the progress bar and for Ctrl-C.
const COPY_STEP: u64 = 32 << 20;

/// Turns the signals that would end the process into an error, so that it cleans up.
#[derive(Clone)]
pub struct Interruption(Arc<AtomicBool>);

impl Interruption {
    pub fn watch() -> io::Result<Self> {
        let flag = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM, SIGHUP] {
            signal_hook::flag::register(signal, flag.clone())?;
        }
        // The write fails as well, and says why.
        signal_hook::flag::register(SIGXFSZ, Arc::default())?;
        Ok(Self(flag))
    }

    pub fn check(&self) -> Result<()> {
        ensure!(!self.0.load(Ordering::Relaxed), "interrupted");
        Ok(())
    }
}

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
            "{name} is an input, and inputs are never changed: name another output"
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

fn same_file(one: &Path, other: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    let identity = |path: &Path| path.metadata().ok().map(|file| (file.dev(), file.ino()));
    identity(one).is_some() && identity(one) == identity(other)
}

pub struct Destination {
    temporary: NamedTempFile,
    target: PathBuf,
    /// It shows only on a terminal.
    progress: ProgressBar,
    interruption: Interruption,
}

impl Destination {
    /// `size` is about what the file will come to.
    pub fn create(target: &Path, size: u64, interruption: &Interruption) -> Result<Self> {
        let style = ProgressStyle::with_template("{wide_bar} {bytes}/{total_bytes} {eta}")?;
        Ok(Self {
            temporary: temporary_for(target)?,
            target: target.into(),
            progress: ProgressBar::new(size)
                .with_style(style)
                .with_finish(ProgressFinish::AndClear),
            interruption: interruption.clone(),
        })
    }

    /// For a writer that opens the file for itself.
    pub fn location(&self) -> (&Path, &File) {
        (self.temporary.path(), self.temporary.as_file())
    }

    /// Follows such a writer.
    pub fn watch(&self) -> Result<()> {
        self.progress
            .set_position(self.temporary.as_file().metadata()?.len());
        self.interruption.check()
    }

    /// What has been written, as a file without a name.
    pub fn reopen(self) -> Result<File> {
        Ok(self.temporary.reopen()?)
    }

    pub fn commit(self, force: bool) -> Result<()> {
        self.interruption.check()?;
        let failure = self.failure();
        if force && self.target.exists() {
            // A power cut must not cost the old file and the new.
            self.temporary
                .as_file()
                .sync_all()
                .context(failure.clone())?;
        }
        let renamed = if force {
            self.temporary.persist(&self.target)
        } else {
            self.temporary.persist_noclobber(&self.target)
        };
        renamed.map(drop).context(failure)
    }

    fn failure(&self) -> String {
        format!("cannot write {}", self.target.display())
    }
}

impl stamping::Destination for Destination {
    fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.temporary
            .as_file()
            .write_all(bytes)
            .with_context(|| self.failure())?;
        self.progress.inc(bytes.len() as u64);
        self.interruption.check()
    }

    /// The kernel does the copying, and shares the blocks where the file system can.
    fn copy(&mut self, mut source: &File, range: Range<u64>) -> Result<()> {
        source.seek(SeekFrom::Start(range.start))?;
        for start in range.clone().step_by(COPY_STEP as usize) {
            let length = COPY_STEP.min(range.end - start);
            let copied = io::copy(&mut source.take(length), &mut self.temporary.as_file())
                .with_context(|| self.failure())?;
            ensure!(copied == length, "it grew shorter while it was being read");
            self.progress.inc(length);
            self.interruption.check()?;
        }
        Ok(())
    }
}

/// A file beside `path` that is removed unless it is renamed to it.
pub fn temporary_for(path: &Path) -> Result<NamedTempFile> {
    let folder = path
        .parent()
        .filter(|folder| *folder != "")
        .unwrap_or(".".as_ref());
    let mut builder = tempfile::Builder::new();
    // As any new file would be, once the umask has been applied.
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    (builder.prefix(".uactc-").tempfile_in(folder))
        .with_context(|| format!("cannot write in {}", folder.display()))
}
