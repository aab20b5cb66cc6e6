//! MOV and MP4. The core parses and edits the index; `file` finds that, and decides the start.

mod file;

use anyhow::{Context, Result, bail, ensure};
pub use file::Mp4File;
use uac_timecode::Interval;

use super::{AudioRole, Container, Unread};
use crate::account::Account;
use crate::input::Input;
use crate::listing::{Carrier, Listing, TrackListing};
use crate::rules::frame_rate::FrameRate;
use crate::stamping::{Destination, Labels, Method, StampOptions, Stamper};

pub struct Mp4;

impl Container for Mp4 {
    fn name(&self) -> &'static str {
        "MOV or MP4"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["mov", "mp4", "m4v"]
    }

    fn recognises(&self, head: &[u8]) -> bool {
        matches!(
            head.get(4..8),
            Some(b"ftyp" | b"moov" | b"mdat" | b"wide" | b"free" | b"skip")
        )
    }

    fn list(&self, input: &mut Input, listing: &mut Listing<'_>) -> Result<Unread> {
        let file = Mp4File::open(input.open_again()?)?;
        list_tracks(&file, listing)?;
        let has_audio = file.movie.tracks().any(|track| &track.handler() == b"soun");
        Ok(Unread {
            demuxer: demuxer(&file),
            audio: has_audio.then_some(AudioRole::BesideVideo),
        })
    }

    fn prepare(&self, input: Input, options: &StampOptions) -> Result<(Account, Method)> {
        let file = Mp4File::open(input.open_again()?)?;
        if let Some(damage) = &file.damage {
            bail!("{damage}");
        }
        if options.per_frame {
            ensure!(
                file.can_carry_sei(),
                "only H.264 and H.265 can carry SEI: leave out --per-frame"
            );
            return Ok((account(&file)?, Method::RemuxMp4(file)));
        }
        ensure!(
            !file.movie.is_fragmented(),
            "it is fragmented, so its index cannot be changed alone: use --per-frame"
        );
        ensure!(
            !file.has_frame_records()?,
            "its frames have timecode of their own, which would contradict the new track: use --per-frame"
        );
        Ok((account(&file)?, Method::Edit(Box::new(file))))
    }
}

fn demuxer(file: &Mp4File) -> Option<&'static str> {
    file.can_carry_sei().then_some("qtdemux")
}

fn account(file: &Mp4File) -> Result<Account> {
    let video = file.movie.video().context("it has no video track")?;
    let (rate, is_constant) = video.frame_rate().unzip();
    let track = file.movie.timecode_tracks().flatten().next();
    let (timecode, record) = track.and_then(|track| file.start(&track).ok()?).unzip();
    Ok(Account {
        frame_rate: rate.and_then(FrameRate::new),
        is_variable: is_constant == Some(false),
        creation_time: file.movie.creation_time(),
        timecode,
        offset: record.and_then(|record| Some(record?.dating?.local)),
        first_pts: None,
        demuxer: demuxer(file),
    })
}

fn list_tracks(file: &Mp4File, listing: &mut Listing<'_>) -> Result<()> {
    if let Some(Err(cause)) = file.movie.record() {
        listing.warn(cause);
    }
    for track in file.movie.timecode_tracks() {
        let Ok(track) = track.map_err(|cause| listing.warn(cause)) else {
            continue;
        };
        let mut listed = TrackListing::new(format!("track {}", track.id), Carrier::Tmcd, listing)?;
        if track.illegal_drop_frame {
            listing.summary(listed.stream).bad_timecodes += 1;
            listing.warn(format_args!(
                "track {} says drop frame, which {} does not have; it is read as non-drop",
                track.id, track.rate
            ));
        }
        if let Some((label, Some(record))) = file.start(&track)? {
            let spanned = u64::from(label.rate().nominal() / track.rate.nominal());
            listed.dated_run(
                &record,
                track.samples[0].frames.saturating_mul(spanned),
                listing,
            )?;
            continue;
        }
        for sample in &track.samples {
            listed.run(file.label(&track, sample)?, sample.frames, listing)?;
        }
    }
    Ok(())
}

/// Every byte is copied but the index.
impl Stamper for Mp4File {
    fn stamp(
        self: Box<Self>,
        labels: &mut Labels,
        to: &mut dyn Destination,
    ) -> Result<Vec<String>> {
        let record = labels.record(Interval::ZERO)?;
        let (index, replaced) =
            (self.movie).stamped(&record, self.place, self.size, self.is_quicktime)?;
        to.copy(&self.file, 0..replaced.start)?;
        to.write(&index)?;
        to.copy(&self.file, replaced.end..self.size)?;
        Ok(Vec::new())
    }
}
