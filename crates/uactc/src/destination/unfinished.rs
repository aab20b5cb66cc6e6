//! Keeps a file away from its final name until it has been written completely.

use std::fs::{File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Context, Result};
use tempfile::TempPath;

use super::kernel;
use crate::lock::lock;

/// This holds the path of the latest temporary output file, so that `remove_unfinished` can delete that
/// file. An output gets a temporary name only if the file system does not support unnamed files
/// (`O_TMPFILE`).
static LAST_NAMED: Mutex<Option<PathBuf>> = Mutex::new(None);

/// Deletes the temporary file of an output that has not been finished. Call this before ending the process in
/// a way that runs no destructors.
pub fn remove_unfinished() {
    if let Some(path) = lock(&LAST_NAMED).take() {
        // An error is ignored. If the output has been finished, the temporary file no longer exists.
        let _ = std::fs::remove_file(path);
    }
}

/// Holds a file that has no name yet, so that it is not left behind even if the process is killed. If
/// the file system does not support unnamed files, the file has a temporary name that ends in
/// `.unfinished`.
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
    // Mode 0o666, less the umask, gives the permissions of an ordinary new file.
    builder
        .prefix("uactc-")
        .suffix(".unfinished")
        .permissions(Permissions::from_mode(0o666));
    builder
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
        *lock(&LAST_NAMED) = Some(name.to_path_buf());
        Ok(Self {
            file,
            name: Some(name),
        })
    }

    pub(super) fn finish(self, path: &Path, replaces: bool) -> io::Result<()> {
        let replaces = replaces && path.symlink_metadata().is_ok();
        // On NFS or under a disk quota, a failed write is reported only at `fsync` or `close`. Dropping a `File`
        // would hide an error from `close`, so a duplicate of the descriptor is closed explicitly.
        self.file.sync_all()?;
        nix::unistd::close(self.file.try_clone()?)?;
        match (self.name, replaces) {
            (None, false) => kernel::link(&self.file, path),
            (Some(name), false) => Ok(name.persist_noclobber(path)?),
            (Some(name), true) => Ok(name.persist(path)?),
            // A link cannot replace an existing file. The unnamed file is therefore linked to a temporary
            // name and then renamed, which replaces the old file atomically.
            (None, true) => Ok(name_builder()
                .make_in(folder_of(path), |name| kernel::link(&self.file, name))?
                .persist(path)?),
        }
    }
}

pub(super) fn failure(path: &Path) -> String {
    format!("cannot write {}", path.display())
}

/// Writes a small file, replacing any existing file at `path`.
pub fn save(path: &Path, text: &str) -> Result<()> {
    let mut unfinished = Unfinished::beside(path)?;
    (unfinished
        .file
        .write_all(text.as_bytes())
        .and_then(|()| unfinished.finish(path, true)))
    .with_context(|| failure(path))
}
