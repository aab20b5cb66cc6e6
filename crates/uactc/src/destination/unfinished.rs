//! A file while it is being written.

use std::fs::{File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use anyhow::{Context, Result};
use tempfile::TempPath;

/// A file that has no name yet, so that not even a kill leaves it behind. Where the file system has
/// no such thing, its name says what it is.
pub struct Unfinished {
    pub(super) file: File,
    name: Option<TempPath>,
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| *folder != "")
        .unwrap_or(".".as_ref())
}

fn name_builder() -> tempfile::Builder<'static, 'static> {
    let mut builder = tempfile::Builder::new();
    // As any new file would be, once the umask has been applied.
    builder
        .prefix("uactc-")
        .suffix(".unfinished")
        .permissions(Permissions::from_mode(0o666));
    builder
}

#[cfg(target_os = "linux")]
pub(super) mod kernel {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    use super::*;

    fn path_of(file: &File) -> std::path::PathBuf {
        format!("/proc/self/fd/{}", file.as_raw_fd()).into()
    }

    pub fn create(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        Some(
            rustix::fs::open(folder, flags, Mode::from_raw_mode(0o666))
                .ok()?
                .into(),
        )
        .filter(|file| path_of(file).exists())
    }

    pub fn link(file: &File, name: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(
            CWD,
            path_of(file),
            CWD,
            name,
            AtFlags::SYMLINK_FOLLOW,
        )?)
    }

    /// The kernel does the copying, and shares the blocks where the file system can.
    pub fn copy(source: &File, mut start: u64, target: &File, length: u64) -> Option<u64> {
        let copied =
            rustix::fs::copy_file_range(source, Some(&mut start), target, None, length as usize);
        copied
            .ok()
            .filter(|count| *count > 0)
            .map(|count| count as u64)
    }
}

#[cfg(not(target_os = "linux"))]
pub(super) mod kernel {
    use super::*;

    pub fn create(_: &Path) -> Option<File> {
        None
    }

    pub fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn copy(_: &File, _: u64, _: &File, _: u64) -> Option<u64> {
        None
    }
}

impl Unfinished {
    pub fn beside(path: &Path) -> Result<Self> {
        let folder = folder_of(path);
        if let Some(file) = kernel::create(folder) {
            return Ok(Self { file, name: None });
        }
        let named = name_builder()
            .tempfile_in(folder)
            .with_context(|| format!("cannot write in {}", folder.display()))?;
        let (file, name) = named.into_parts();
        Ok(Self {
            file,
            name: Some(name),
        })
    }

    pub(super) fn finish(self, path: &Path, replaces: bool) -> io::Result<()> {
        let replaces = replaces && path.symlink_metadata().is_ok();
        if replaces {
            // A power cut must not cost the old file and the new.
            self.file.sync_all()?;
        }
        match (self.name, replaces) {
            (None, false) => kernel::link(&self.file, path),
            (Some(name), false) => Ok(name.persist_noclobber(path)?),
            (Some(name), true) => Ok(name.persist(path)?),
            // Only a rename replaces a file in one step.
            (None, true) => Ok(name_builder()
                .make_in(folder_of(path), |name| kernel::link(&self.file, name))?
                .persist(path)?),
        }
    }
}

pub(super) fn failure(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

/// Writes a small file, over any old one.
pub fn save(path: &Path, text: &str) -> Result<()> {
    let mut unfinished = Unfinished::beside(path)?;
    (unfinished
        .file
        .write_all(text.as_bytes())
        .and_then(|()| unfinished.finish(path, true)))
    .with_context(|| failure(path))
}
