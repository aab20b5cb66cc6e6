//! Reads and stamps MXF files: OP1a, OP-Atom and similar operational patterns, with any essence.
//!
//! `klv` parses the framing, `packages` parses the header metadata, and `items` handles the timecode
//! that is stored beside each frame. `essence` passes frames and sound to a scan. `stamping` uses
//! `header` to work out what changes in the metadata, and `layout` to fit the result into the file.

mod essence;
mod header;
mod items;
mod klv;
mod layout;
mod packages;
mod stamping;

use anyhow::{Context, Result};
use klv::{POSITIONS, Partition};
use packages::{Packages, TRACK_ID};
use uac_timecode::{Interval, Label, mxf};

use super::Container;
use crate::account::{DateSource, FileRecord};
use crate::input::Input;
use crate::listing::{Carrier, Track};
use crate::metadata::sony;
use crate::scan::Scan;
use crate::stamping::in_place::Steps;
use crate::stamping::{Job, Stamper};

pub struct Mxf;

impl Container for Mxf {
    fn name(&self) -> &'static str {
        "MXF"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["mxf"]
    }

    fn recognises(&self, head: &[u8]) -> bool {
        head.starts_with(&mxf::PARTITION_KEY)
    }

    fn starts_late(&self, long_head: &[u8]) -> bool {
        klv::run_in(long_head).is_some()
    }

    fn read(&self, input: &mut Input, scan: &mut Scan<'_>) -> Result<()> {
        let header = Partition::header(input)?;
        let metadata = best_copy(&header, input)?.metadata(input)?.to_vec();
        let packages = Packages::parse(&metadata)
            .context("its header is cut short, or has no material package")?;
        packages.check_limits()?;
        scan.set_record(
            packages
                .record_text()
                .and_then(|text| FileRecord::from_hex(&text)),
        );
        let account = &mut scan.account;
        (account.dates.creation_time, account.reel) = (packages.created(), packages.reel());
        account.dates.add(
            DateSource::SonyXml,
            sony::xml_date(&metadata).or_else(|| sony::sidecar_date(&input.path)),
        );
        account.is_cut_short = input
            .size()
            .is_some_and(|size| size - header.klv.start <= header.field(POSITIONS[2]));
        (account.has_video, account.picture_size) =
            (packages.has_picture(), packages.picture_size());
        account.sound_tracks = packages.sound_tracks();
        account.first_pts = Some(packages.precharge());

        let edit_rate = packages.main_track().and_then(packages::edit_rate);
        let timecode_rate = || {
            packages
                .main_chain()
                .iter()
                .flat_map(|link| packages.timecode_tracks(link.package))
                .find_map(|track| {
                    Some(
                        packages
                            .runs(track, Interval::ZERO, None)
                            .first()?
                            .0
                            .rate()
                            .into(),
                    )
                })
        };
        // The edit rate of a sound-only file may be its sample rate, which is no use as a frame rate.
        account.frame_rate = edit_rate
            .filter(|rate| packages.has_picture() || rate.timecode_rate().is_some())
            .or_else(timecode_rate);
        let stored = (packages.has_picture() && input.size().is_some())
            .then(|| essence::frames_in_clip(&header, input))
            .transpose()?;
        let length = packages
            .length()
            .map(|length| length.min(stored.flatten().unwrap_or(length)));
        account.duration = edit_rate
            .zip(length)
            .map(|(rate, length)| rate.duration(length as i64));
        account.frames = account
            .frame_rate
            .zip(account.duration)
            .map(|(rate, duration)| rate.frames_in(duration) as u64);
        scan.has_opening = !packages.has_picture();

        // The timecode tracks cannot be added until the duration is known. An open header partition was written
        // before the recording ended, and does not state the duration. If the duration is missing, the tracks
        // are added after the essence has been read.
        let has_length = scan.account.duration.is_some();
        if has_length {
            add_tracks(&packages, scan);
            scan.resolve_header()?;
        } else {
            scan.count_frames_if_small(input);
        }
        let outcome = essence::read(&packages, header.metadata.end, input, scan);
        if !has_length {
            add_tracks(&packages, scan);
        }
        outcome
    }

    fn stamp(&self, job: &mut Job<'_>) -> Result<Box<dyn Stamper>> {
        stamping::copy(job)
    }

    fn stamp_in_place(&self, job: &mut Job<'_>) -> Result<Steps> {
        stamping::in_place(job)
    }
}

/// Returns the partition whose metadata should be read, which is normally `header`. The footer
/// partition is returned instead if the header's metadata is not final and the footer has a whole copy
/// of the metadata.
fn best_copy(header: &Partition, input: &mut Input) -> Result<Partition> {
    let Some(size) = input.size().filter(|_| !header.is_final()) else {
        return Ok(header.clone());
    };
    let is_whole = |footer: &Partition| !footer.metadata.is_empty() && footer.metadata.end <= size;
    Ok(header
        .footer(input)?
        .filter(is_whole)
        .unwrap_or_else(|| header.clone()))
}

fn add_tracks(packages: &Packages<'_>, scan: &mut Scan<'_>) {
    let mut listed: Vec<Vec<Label>> = Vec::new();
    for (depth, link) in packages.main_chain().into_iter().enumerate() {
        for track in packages.timecode_tracks(link.package) {
            let runs = packages.runs(track, link.position, scan.account.duration);
            // A source package usually repeats the material package's timecode. Skip a track whose timecode has
            // already been listed.
            let starts: Vec<Label> = runs.iter().map(|(label, _)| *label).collect();
            if !starts.is_empty() && !listed.contains(&starts) {
                listed.push(starts);
                let package = ["material", "source", "tape"][depth.min(2)];
                let name = format!("{package} track {}", track.number(TRACK_ID).unwrap_or(0));
                scan.add_track(Track::new(name, Carrier::Mxf, runs));
            }
        }
    }
}
