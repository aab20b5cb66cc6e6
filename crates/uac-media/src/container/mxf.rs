//! MXF: the timecode tracks in its header.

use std::io::{BufRead, Read};

use anyhow::{Context, Result, bail, ensure};
use uac_timecode::{Label, mxf};

use super::{Container, Unread};
use crate::account::Account;
use crate::input::Input;
use crate::listing::{Carrier, Listing, TrackListing};
use crate::stamping::{Method, StampOptions};

const LONGEST_MXF_HEADER: u64 = 256 << 20;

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

    fn list(&self, input: &mut Input, listing: &mut Listing<'_>) -> Result<Unread> {
        list_tracks(&mut input.bytes, listing).map(|()| Unread::AUDIO)
    }

    fn prepare(&self, _: Input, _: &StampOptions) -> Result<(Account, Method)> {
        bail!("MXF cannot be written yet")
    }
}

fn list_tracks(input: &mut dyn BufRead, listing: &mut Listing<'_>) -> Result<()> {
    let size = mxf::header_size(input.fill_buf()?).context("its header partition is cut short")?;
    ensure!(
        size <= LONGEST_MXF_HEADER,
        "its header of {size} bytes is over the limit of 256 MiB"
    );
    let mut header = Vec::new();
    input.take(size).read_to_end(&mut header)?;
    let runs = mxf::timecode_runs(&header)?;
    let mut listed: Vec<Vec<Label>> = Vec::new();
    for track in
        runs.chunk_by(|one, next| (one.is_material, one.track) == (next.is_material, next.track))
    {
        // The source package mostly repeats the material package.
        let starts: Vec<Label> = track.iter().map(|run| run.start).collect();
        if listed.contains(&starts) {
            continue;
        }
        listed.push(starts);
        let package = if track[0].is_material {
            "material"
        } else {
            "source"
        };
        let name = format!("{package} track {}", track[0].track);
        let mut listed = TrackListing::new(name, Carrier::Mxf, listing)?;
        for run in track {
            listed.run(run.start, run.frames.unwrap_or(1), listing)?;
        }
    }
    Ok(())
}
