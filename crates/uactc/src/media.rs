//! A file's account, and the files that the user names.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use uac_media::account::Account;
use uac_media::container::promised_by;
use uac_media::input::Input;
use uac_media::listing::{Fault, Found, Listener, Listing, StreamId, Summary};
use uac_media::rules::look_ahead::WaitFor;
use uac_media::scan::{Purpose, Scan};
use uac_timecode::{LeapTable, Rate, Reader};

use crate::gstreamer::open_decoder;

/// Kinds that are not read, and must not be missed on a card.
const UNREAD_RECORDINGS: [&str; 13] = [
    "avi", "asf", "wmv", "ogv", "ogg", "mp3", "caf", "w64", "r3d", "braw", "crm", "ari", "gxf",
];

/// How to read an account.
#[derive(Clone)]
pub struct Survey {
    pub purpose: Purpose,
    pub leaps: LeapTable,
    /// For timecode that states none.
    pub rate: Option<Rate>,
    pub pid: Option<u16>,
}

struct Warnings<'a>(&'a mut Vec<String>);

impl Listener for Warnings<'_> {
    fn timecode(&mut self, _: StreamId, _: &Summary, _: &Found, _: Option<Fault>) -> Result<()> {
        Ok(())
    }

    fn warning(&mut self, text: &str) {
        if !self.0.iter().any(|earlier| earlier == text) {
            self.0.push(text.into());
        }
    }
}

impl Survey {
    pub fn new(leaps: LeapTable, rate: Option<Rate>) -> Self {
        Self {
            purpose: Purpose::Account,
            leaps,
            rate,
            pid: None,
        }
    }

    pub fn account(&self, input: &mut Input, warnings: &mut Vec<String>) -> Result<Account> {
        // The user's rate serves only a start that is a bare count or bare digits. A pipe is read but once.
        if self.rate.is_some() && input.size().is_some() {
            let mut own_warnings = Vec::new();
            let account = self.scan(input, None, &mut own_warnings)?;
            if !account.timecodes.is_empty() && account.frame_rate.is_some() {
                warnings.append(&mut own_warnings);
                return Ok(account);
            }
        }
        self.scan(input, self.rate, warnings)
    }

    fn scan(
        &self,
        input: &mut Input,
        rate: Option<Rate>,
        warnings: &mut Vec<String>,
    ) -> Result<Account> {
        let listing = Listing {
            listener: &mut Warnings(warnings),
            leaps: self.leaps.clone(),
            reader: Reader::new(self.leaps.clone()),
            rate,
            wait_for: WaitFor::Confirmation,
            summaries: Vec::new(),
        };
        let mut scan = Scan::new(self.purpose, listing, open_decoder);
        scan.pid = self.pid;
        scan.read(input).map(|()| scan.account)
    }

    /// Every file that is named, and every recording in or below a folder that is, in order of name.
    pub fn clips(&self, paths: &[PathBuf]) -> Vec<Clip> {
        let mut clips = Vec::new();
        paths
            .iter()
            .for_each(|path| self.add(path, true, &mut clips));
        clips
    }

    fn add(&self, path: &Path, is_named: bool, clips: &mut Vec<Clip>) {
        let mut warnings = Vec::new();
        let account = if path.is_dir() {
            match children(path) {
                Ok(children) => {
                    return children
                        .iter()
                        .for_each(|child| self.add(child, false, clips));
                }
                Err(cause) => Err(cause),
            }
        } else {
            match Input::open(path) {
                // A card has thumbnails and sidecars too.
                Ok(input)
                    if !is_named && input.container().is_none() && !has_media_extension(path) =>
                {
                    return;
                }
                input => input.and_then(|mut input| self.account(&mut input, &mut warnings)),
            }
        };
        clips.push(Clip {
            path: path.into(),
            account,
            warnings,
        });
    }
}

pub struct Clip {
    pub path: PathBuf,
    pub account: Result<Account>,
    pub warnings: Vec<String>,
}

fn has_media_extension(path: &Path) -> bool {
    let extension = path.extension().unwrap_or_default();
    promised_by(path).is_some()
        || UNREAD_RECORDINGS
            .iter()
            .any(|known| extension.eq_ignore_ascii_case(known))
}

/// Without what is hidden, and without links to folders, which may lead in a circle.
fn children(folder: &Path) -> Result<Vec<PathBuf>> {
    let entries = folder
        .read_dir()
        .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut paths: Vec<PathBuf> = entries.context("the folder cannot be read")?;
    let is_hidden = |path: &Path| {
        path.file_name()
            .is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
    };
    paths
        .retain(|path| !is_hidden(path) && (path.is_file() || path.is_dir() && !path.is_symlink()));
    paths.sort();
    Ok(paths)
}

/// A warning for whoever goes by the header, where our frames say otherwise.
pub fn dissent(account: &Account) -> Option<String> {
    let (header, frames) = (account.timecode()?, account.dissenting_frames()?);
    Some(format!(
        "its {} timecode starts on {} and its frames on {}, as after a cut by another program",
        header.carrier.name(),
        header.label,
        frames.label
    ))
}
