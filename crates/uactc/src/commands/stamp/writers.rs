//! Finds the files that other programs have open for writing. For example, a recorder may still be
//! writing its file.

use std::collections::HashSet;
use std::os::unix::fs::PermissionsExt;
use std::path::PathBuf;

use crate::destination::FileIdentity;

/// Returns the files that `/proc` on Linux shows to be open for writing in other processes. `/proc`
/// does not show programs on other hosts, and shows other users' open files only to root.
pub fn files_open_for_writing() -> HashSet<FileIdentity> {
    const OWNER_MAY_WRITE: u32 = 0o200;
    let entries = |folder: PathBuf| folder.read_dir().into_iter().flatten().flatten();
    let own = std::fs::read_link("/proc/self").unwrap_or_default();
    let mut files = HashSet::new();
    for process in entries("/proc".into()) {
        if process
            .file_name()
            .to_string_lossy()
            .parse::<u32>()
            .is_err()
            || process.file_name() == own
        {
            continue;
        }
        for link in entries(process.path().join("fd")) {
            // A link in `/proc/PID/fd` has the owner's write permission if its file was opened for writing.
            let is_writable = link
                .metadata()
                .is_ok_and(|link| link.permissions().mode() & OWNER_MAY_WRITE != 0);
            if is_writable {
                files.extend(FileIdentity::of(&link.path()));
            }
        }
    }
    files
}
