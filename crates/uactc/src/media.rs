//! Finds the recordings that the user names, and reads what each says about its timecode, dates and length.

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use uac_media::account::Account;
use uac_media::container::promised_by;
use uac_media::input::Input;
use uac_media::scan::Survey;

/// We cannot read recordings with these extensions. They are still listed when a folder is searched, so that
/// the user gets an error for each and does not overlook a recording on a camera card.
const UNREAD_RECORDINGS: [&str; 13] = [
    "avi", "asf", "wmv", "ogv", "ogg", "mp3", "caf", "w64", "r3d", "braw", "crm", "ari", "gxf",
];

pub struct Recording {
    pub path: PathBuf,
    /// This is the path relative to the folder that the user named. If the user named the file itself, it is
    /// only the file's name.
    pub relative_path: PathBuf,
}

/// Returns each file in `paths`, and every recording in or below each folder in `paths`. The files of a
/// folder come in the order of their names. A folder that cannot be read is returned as if it were a
/// recording, so that the caller reports the error.
pub fn recordings(paths: &[PathBuf]) -> Vec<Recording> {
    let mut found = Vec::new();
    for path in paths {
        if path.is_dir() && path != "-" {
            add_folder(path, Path::new(""), &mut found);
        } else {
            found.push(Recording {
                path: path.clone(),
                relative_path: path.file_name().unwrap_or_default().into(),
            });
        }
    }
    found
}

fn add_folder(folder: &Path, relative_path: &Path, found: &mut Vec<Recording>) {
    let entries = folder
        .read_dir()
        .and_then(|entries| entries.map(|entry| Ok(entry?.file_name())).collect());
    let Ok::<Vec<_>, _>(mut names) = entries else {
        return found.push(Recording {
            path: folder.into(),
            relative_path: relative_path.into(),
        });
    };
    names.retain(|name| !name.as_encoded_bytes().starts_with(b"."));
    names.sort();
    for name in names {
        let (path, relative_path) = (folder.join(&name), relative_path.join(&name));
        if path.is_file() {
            if is_recording(&path) {
                found.push(Recording {
                    path,
                    relative_path,
                });
            }
        } else if path.is_dir() && !path.is_symlink() {
            // A link to a folder is not followed, because it may lead in a circle.
            add_folder(&path, &relative_path, found);
        }
    }
}

/// Returns whether a file is a recording, and not one of the thumbnails or sidecar files on a camera card. A
/// file that cannot be opened counts as a recording, so that its error is reported.
fn is_recording(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    let is_unread = UNREAD_RECORDINGS
        .iter()
        .any(|known| extension.eq_ignore_ascii_case(known));
    is_unread
        || promised_by(path).is_some()
        || Input::open(path).map_or(true, |input| input.container().is_some())
}

pub struct Clip {
    pub path: PathBuf,
    pub account: Result<Account>,
    pub warnings: Vec<String>,
}

/// Reads an `Account` for each of the [`recordings`]. An `Account` describes a file's timecode, dates and
/// length.
pub fn clips(survey: &Survey, paths: &[PathBuf]) -> Vec<Clip> {
    let read = |Recording { path, .. }: Recording| {
        let mut warnings = Vec::new();
        let account = open(&path).and_then(|mut input| survey.account(&mut input, &mut warnings));
        Clip {
            path,
            account,
            warnings,
        }
    };
    recordings(paths).into_iter().map(read).collect()
}

fn open(path: &Path) -> Result<Input> {
    ensure!(!path.is_dir(), "the folder cannot be read");
    Input::open(path)
}
