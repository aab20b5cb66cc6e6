//! The timecode tracks of MOV, MP4 and MXF, which give a first label and count on from it.

use std::io::{BufRead, Read};

use anyhow::{Context, Result, ensure};
use uac_timecode::mp4::TimecodeTrack;
use uac_timecode::{Dating, FrameRecord, Label, Reading, Timeline, Zone, mxf};

use super::found::{Carrier, Found};
use super::listing::{Listing, StreamId};
use crate::media::mp4::Mp4File;

/// A track that claims to be longer is listed only this far.
const LONGEST_SECONDS: u64 = 10 * 86_400;
const LONGEST_MXF_HEADER: u64 = 256 << 20;

pub fn read_mp4(file: &mut Mp4File, listing: &mut Listing<'_>) -> Result<()> {
    let warn = |listing: &mut Listing<'_>, cause: uac_timecode::Error| {
        listing.output.warn_once(&cause.to_string())
    };
    let record = file
        .movie
        .record()
        .and_then(|record| record.map_err(|cause| warn(listing, cause)).ok());
    for track in file.movie.timecode_tracks().collect::<Vec<_>>() {
        let Ok(track) = track.map_err(|cause| warn(listing, cause)) else {
            continue;
        };
        let id = listing.add_stream(format!("track {}", track.id))?;
        if track.illegal_drop_frame {
            listing.summary(id).bad_timecodes += 1;
            listing.output.warn_once(&format!(
                "track {} says drop frame, which {} does not have; it is read as non-drop",
                track.id, track.rate
            ));
        }
        let first = file.first_label(&track)?;
        // Another tool may have cut the file or changed the track, and kept our record.
        match record
            .filter(|record| track.samples.len() == 1 && first == Some(record.label.for_tmcd()))
        {
            Some(record) => list_from_record(&record, &track, id, listing)?,
            None => list_samples(file, &track, id, listing)?,
        }
    }
    Ok(())
}

fn list_samples(
    file: &mut Mp4File,
    track: &TimecodeTrack,
    id: StreamId,
    listing: &mut Listing<'_>,
) -> Result<()> {
    let mut shown = 0;
    for sample in &track.samples {
        let first = track.label(file.sample_bytes(sample)?, sample.skipped);
        list_run(Carrier::Tmcd, first, sample.frames, &mut shown, id, listing)?;
    }
    Ok(())
}

/// `shown` counts the track's frames so far.
fn list_run(
    carrier: Carrier,
    first: Label,
    frames: u64,
    shown: &mut u64,
    id: StreamId,
    listing: &mut Listing<'_>,
) -> Result<()> {
    let rate = first.rate();
    for count in 0..frames.min((LONGEST_SECONDS * u64::from(rate.nominal())).saturating_sub(*shown))
    {
        let label = Label::from_count(u64::from(first.index().0) + count, rate);
        listing.add(
            id,
            &Found {
                label: Some(label),
                ..Found::new(carrier, Some(rate.duration(*shown as i64)))
            },
        )?;
        *shown += 1;
    }
    Ok(())
}

/// With a date, the frames count on as the stamper would have labelled them under that offset.
fn list_from_record(
    record: &FrameRecord,
    track: &TimecodeTrack,
    id: StreamId,
    listing: &mut Listing<'_>,
) -> Result<()> {
    let rate = record.label.rate();
    let frames = track.samples[0]
        .frames
        .min(LONGEST_SECONDS * u64::from(track.rate.nominal()))
        * u64::from(rate.nominal() / track.rate.nominal());
    let Some((dating, first)) = record
        .dating
        .zip(record.frame(listing.reader.assumes_uac()))
    else {
        return list_run(Carrier::Tmcd, record.label, frames, &mut 0, id, listing);
    };
    let mut timeline = Timeline::new(
        rate,
        Zone::listed(dating.local, Vec::new()),
        dating.leaps(&listing.leaps),
    );
    for count in 0..frames as i64 {
        let frame = timeline.frame(first + count)?;
        let mut reading = Reading::of_label(frame.label);
        (reading.uac, reading.day, reading.local, reading.frame) = (
            dating.uac,
            Some(frame.day),
            Some(frame.local),
            Some(frame.number),
        );
        let found =
            Found::new(Carrier::Tmcd, Some(rate.duration(count))).with_reading(Some(reading));
        listing.add(
            id,
            &Found {
                binary_groups: (count == 0).then(|| record.word.binary_groups()),
                dating: Some(Dating::of(&frame, timeline.leaps())),
                ..found
            },
        )?;
    }
    Ok(())
}

pub fn read_mxf(input: &mut dyn BufRead, listing: &mut Listing<'_>) -> Result<()> {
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
        let (id, mut shown) = (
            listing.add_stream(format!("{package} track {}", track[0].track))?,
            0,
        );
        for run in track {
            list_run(
                Carrier::Mxf,
                run.start,
                run.frames.unwrap_or(1),
                &mut shown,
                id,
                listing,
            )?;
        }
    }
    Ok(())
}
