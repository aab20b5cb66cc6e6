//! Decides whether `uactc sync` may replace an existing file with an exported timeline. Each exported
//! file holds a checksum of its own contents. The checksum shows whether anyone has edited the file
//! after it was exported.

use std::collections::HashSet;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use uac_media::input::Input;

use crate::destination::{FileIdentity, Unfinished, folder_of};
use crate::options::WrongUsage;

/// Every export has this text near its start. [`sealed`] puts the checksum in place of the zeros.
pub const SEAL: &str = "uactc-crc32-00000000";
const DIGITS: usize = 8;
const OPENING_BYTES: usize = 512;
/// Exports from earlier releases have no checksum, but each of them begins with one of these strings. An
/// editing program changes that formatting when it saves the file. A file that still begins with one of
/// the strings therefore counts as unedited.
const OPENINGS_WITHOUT_SEAL: [&str; 3] = [
    "{\n  \"OTIO_SCHEMA\": \"Timeline.1\",\n  \"name\": \"uactc sync\",\n  \"tracks\"",
    "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<!DOCTYPE xmeml>\n<xmeml version=\"4\"><sequence id=\"sequence\"><name>uactc sync</name>",
    "<!-- uactc sync -->\n",
];

pub fn sealed(export: &str) -> String {
    let checksum = crc32fast::hash(export.as_bytes());
    export.replacen(
        SEAL,
        &format!("{}{checksum:08x}", &SEAL[..SEAL.len() - DIGITS]),
        1,
    )
}

fn is_unedited_export(path: &Path) -> Option<bool> {
    let (mut file, mut opening) = (std::fs::File::open(path).ok()?, Vec::new());
    file.by_ref()
        .take(OPENING_BYTES as u64)
        .read_to_end(&mut opening)
        .ok()?;
    let name = &SEAL.as_bytes()[..SEAL.len() - DIGITS];
    let Some(start) = opening
        .windows(name.len())
        .position(|window| window == name)
    else {
        return Some(
            OPENINGS_WITHOUT_SEAL
                .iter()
                .any(|known| opening.starts_with(known.as_bytes())),
        );
    };
    let digits = opening.get_mut(start + name.len()..start + SEAL.len())?;
    let stated = u32::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()?;
    digits.fill(b'0');
    file.read_to_end(&mut opening).ok()?;
    Some(crc32fast::hash(&opening) == stated)
}

/// Checks that an export can be written to each of `paths`. Fails if two exports have the same path, or if
/// a folder is not writable. Also fails if a path already exists, unless the file there is one of our own
/// exports and has not been edited. With `force`, other files may be overwritten too. Even then, a path is
/// refused if it names a recording or anything that is not a regular file.
pub fn check<'a>(paths: impl Iterator<Item = &'a PathBuf>, force: bool) -> Result<()> {
    let mut taken = HashSet::new();
    for path in paths {
        let name = path.display();
        ensure!(
            taken.insert((FileIdentity::of(folder_of(path)), path.file_name())),
            WrongUsage(format!(
                "two exports would both be written to {name}: give each a name of its own"
            ))
        );
        if path.exists() {
            let is_other_data = !path.is_file() || Input::open(path)?.container().is_some();
            ensure!(
                !is_other_data,
                "{name} exists, and is no timeline of ours: choose another name"
            );
            ensure!(
                force || is_unedited_export(path) == Some(true),
                "{name} exists, and is no timeline of ours or has been edited: choose another name, or use --force to replace it"
            );
        }
        Unfinished::beside(path)?;
    }
    Ok(())
}
