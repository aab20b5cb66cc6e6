//! Makes a stamped copy of a Matroska file. Changes the tags and the frames, and corrects every stored
//! position.

use anyhow::{Context, Result, bail, ensure};

use super::blocks::{self, Ending};
use super::clusters::{Cluster, VideoTrack};
use super::ebml::{
    self, CLUSTER, CODEC_PRIVATE, CUES, Element, HEADER, SEEK, SEEK_HEAD, SEEK_ID, SEEK_POSITION,
    TAGS, TRACK_ENTRY, TRACKS,
};
use super::segment::{SECOND_SEGMENT, Segment};
use super::tags;
use super::tracks::{self, Track};
use crate::bytes::number;
use crate::stamping::{CUT_SHORT, Edited, Edits, FrameStamper, Job, Moves, Stamper};

const CUE_POINT: u32 = 0xBB;
const CUE_TRACK_POSITIONS: u32 = 0xB7;
const CUE_CLUSTER_POSITION: u32 = 0xF1;
const CUE_RELATIVE_POSITION: u32 = 0xF0;
const CUE_CODEC_STATE: u32 = 0xEA;

pub fn stamp(job: &mut Job<'_>) -> Result<Box<dyn Stamper>> {
    ensure!(!job.account.is_cut_short, CUT_SHORT);
    let (mut segment, mut edits) = (Segment::open(&mut job.input)?, Edits::default());
    ensure!(
        !segment.has_successor(&mut job.input)?,
        "{SECOND_SEGMENT}: stamp them apart"
    );
    let mut video = video_track(&segment, job, &mut edits)?;
    let end = segment.end().min(job.input.file()?.1);
    let (mut position, mut clusters) = (segment.first_cluster, Vec::new());
    while position < end {
        let element =
            Element::read(&mut job.input, position)?.filter(|element| element.body.end <= end);
        let element = element.context("it is damaged, or cut short")?;
        position = element.body.end;
        match element.id {
            HEADER => bail!("{SECOND_SEGMENT}: stamp them apart"),
            CLUSTER => {
                let cluster = Cluster::stamp(element, end, video.as_mut(), job, &mut edits)?;
                position = position.max(cluster.end);
                clusters.push(cluster);
            }
            _ => segment.add(element, &mut job.input)?,
        }
    }

    job.warnings
        .extend(video.as_ref().and_then(|video| video.stamper.warning()));

    let (record, uid) = (
        job.labels.file_record()?,
        tracks::main_video(&segment).and_then(Track::uid),
    );
    let growth = video.as_ref().map_or(0, |video| video.growth);
    let tags = ebml::encode(
        TAGS,
        &tags::with_statistics(&tags::merged(&segment, &record, uid), uid, growth),
    );
    for (element, _) in segment.all(TAGS) {
        edits.replace(element.place(), &[]);
    }
    // The tags go just before the clusters, where every reader finds them without a seek head.
    edits.replace(segment.first_cluster..segment.first_cluster, &tags);
    let mut indexes: Vec<(Element, Vec<u8>)> = Vec::new();
    let mut has_tag_seek = false;
    for (element, head) in segment.all(SEEK_HEAD) {
        let is_first = |_| !std::mem::replace(&mut has_tag_seek, true);
        indexes.push((element.clone(), segment.without_tag_seeks(head, is_first)));
    }
    for (element, _) in segment.all(CUES) {
        indexes.push((element.clone(), element.contents(&mut job.input)?.into()));
    }
    let origin = segment.element.body.start;
    let edits = edits.with_structure(|moves| {
        let mut edits = Edits::default();
        let tags_position = moves
            .length(&(origin..segment.first_cluster))
            .saturating_sub(tags.len() as u64);
        for (element, old) in &indexes {
            edits.replace(
                element.place(),
                &element.with_body(&moved_index(old, origin, tags_position, &clusters, moves)),
            );
        }
        for (place, cluster) in clusters.iter().enumerate() {
            cluster.correct(
                clusters[..place].last(),
                origin,
                video.is_some(),
                moves,
                &mut edits,
            );
        }
        if segment.element.has_size {
            edits.replace(
                segment.element.start..origin,
                &segment.element.header(moves.length(&segment.element.body)),
            );
        }
        Ok(edits)
    })?;
    Edited::boxed(edits, |input, visit| {
        let ending = blocks::for_each(&mut Segment::open(input)?, input, |block, _| {
            visit(block.data);
            Ok(true)
        })?;
        ensure!(ending == Ending::Whole, "it is damaged, or cut short");
        Ok(())
    })
}

/// Returns the main video track if its frames are to be stamped. If the track's `CodecPrivate` has to
/// change, this function also adds that change to `edits`.
fn video_track(
    segment: &Segment,
    job: &mut Job<'_>,
    edits: &mut Edits,
) -> Result<Option<VideoTrack>> {
    let track = tracks::main_video(segment);
    ensure!(
        !job.options.per_frame || !track.is_some_and(Track::is_encoded),
        "its frames are not stored as they were coded: leave out --per-frame, or first copy it with mkvmerge --compression -1:none"
    );
    let Some((track, codec)) = track.and_then(|track| Some((track, track.codec()?))) else {
        return Ok(None);
    };
    if track.is_encoded() {
        job.warnings.push(
            "its frames are stored without their first bytes, so they get no timecode of their own"
                .into(),
        );
    }
    if track.is_encoded() || !codec.names().carries_records() && !job.options.per_frame {
        return Ok(None);
    }
    let mut stamper = FrameStamper::new(codec, job);
    let codec_data = stamper.configure(track.codec_data())?;
    for (element, old) in segment.all(TRACKS) {
        let entry = |id: u32, entry: &[u8]| {
            let is_it = id == TRACK_ENTRY && Track(entry).number() == track.number();
            is_it.then(|| {
                ebml::rewrite(entry, |id, _| {
                    codec_data.clone().filter(|_| id == CODEC_PRIVATE)
                })
            })
        };
        edits.replace(
            element.place(),
            &element.with_body(&ebml::rewrite(old, entry)),
        );
    }
    let origin = job.account.first_pts.unwrap_or_default() + track.delay();
    Ok(track.number().map(|number| VideoTrack {
        number,
        stamper,
        origin,
        tick: segment.tick(),
        growth: 0,
    }))
}

/// Returns the contents of a `SeekHead` or `Cues` element with the positions corrected. Positions count
/// from `origin`, the start of the segment's body.
fn moved_index(
    index: &[u8],
    origin: u64,
    tags_position: u64,
    clusters: &[Cluster],
    moves: Moves<'_>,
) -> Vec<u8> {
    let moved = |from: u64, old: &[u8]| {
        ebml::unsigned(
            moves.length(&(from..from.saturating_add(number(old)))),
            old.len(),
        )
    };
    let positions = |id: u32, positions: &[u8]| {
        let cluster = || {
            let start = origin.checked_add(ebml::integer(positions, CUE_CLUSTER_POSITION)?)?;
            Some(&clusters[clusters.binary_search_by_key(&start, Cluster::start).ok()?])
        };
        (id == CUE_TRACK_POSITIONS).then(|| {
            ebml::rewrite(positions, |id, old| match id {
                CUE_CLUSTER_POSITION | CUE_CODEC_STATE => Some(moved(origin, old)),
                CUE_RELATIVE_POSITION => Some(moved(cluster()?.body_start(), old)),
                _ => None,
            })
        })
    };
    ebml::rewrite(index, |id, entry| match id {
        SEEK if ebml::integer(entry, SEEK_ID) == Some(TAGS.into()) => {
            Some(ebml::rewrite(entry, |id, old| {
                (id == SEEK_POSITION).then(|| ebml::unsigned(tags_position, old.len()))
            }))
        }
        SEEK => Some(ebml::rewrite(entry, |id, old| {
            (id == SEEK_POSITION).then(|| moved(origin, old))
        })),
        CUE_POINT => Some(ebml::rewrite(entry, positions)),
        _ => None,
    })
}
