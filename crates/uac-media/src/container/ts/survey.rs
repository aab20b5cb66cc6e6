//! Searches the start of a transport stream for its video streams. Reading and stamping both choose
//! from the result, so that they choose the same stream.

use std::collections::BTreeMap;

use anyhow::Result;
use uac_timecode::ts::{NULL_PID, StreamKind, Tables};

use super::packets::{TransportLayout, for_each_piece};
use super::pes::codec_of;
use crate::codec::Codec;
use crate::input::Input;

/// The search ends after this many frames of one video. The PAT and the PMTs are repeated several times a
/// second, so every programme has appeared by then.
const SURVEY_FRAMES: u64 = 30;
/// The search ends after this many bytes in any case.
const SURVEY_BYTES: u64 = 400 << 20;
/// The search ends after this many bytes if it has found no frame of any video that a PMT lists.
const BYTES_WITHOUT_VIDEO: u64 = 32 << 20;

#[derive(Clone, Copy)]
pub struct SurveyedVideo {
    pub pid: u16,
    pub kind: StreamKind,
    pub codec: &'static dyn Codec,
    pub has_packets: bool,
}

pub struct Survey {
    /// This list holds the videos that rank highest, in the order in which they began. Videos are ranked
    /// first by whether they have any packets, and then by whether their codec can carry SEI.
    pub videos: Vec<SurveyedVideo>,
    pub has_null_packets: bool,
}

impl Survey {
    /// Searches the start of `input`. If `wanted` names a PID, all other videos are left out.
    pub fn of(input: &mut Input, layout: TransportLayout, wanted: Option<u16>) -> Result<Self> {
        let (mut tables, mut has_null_packets) = (Tables::default(), false);
        // This maps each video's PID to the position of its first frame and the number of its frames.
        let mut frames = BTreeMap::<u16, (u64, u64)>::new();
        let mut all_frames = 0;
        for_each_piece(input, 0, layout, |piece, position| {
            if let Some(packet) = piece.packet() {
                tables.push(&packet);
                has_null_packets |= packet.pid == NULL_PID && all_frames < SURVEY_FRAMES;
                if packet.starts_unit && tables.kind(packet.pid).and_then(codec_of).is_some() {
                    let (_, seen) = frames.entry(packet.pid).or_insert((position, 0));
                    (*seen, all_frames) = (*seen + 1, all_frames + 1);
                    if *seen > SURVEY_FRAMES {
                        return Ok(false);
                    }
                }
            }
            Ok(position
                < if frames.is_empty() {
                    BYTES_WITHOUT_VIDEO
                } else {
                    SURVEY_BYTES
                })
        })?;
        let streams = tables
            .streams()
            .filter(|(pid, _)| wanted.is_none_or(|wanted| wanted == *pid));
        let mut videos: Vec<SurveyedVideo> = streams
            .filter_map(|(pid, kind)| {
                Some(SurveyedVideo {
                    pid,
                    kind,
                    codec: codec_of(kind)?,
                    has_packets: frames.contains_key(&pid),
                })
            })
            .collect();
        let fitness =
            |video: &SurveyedVideo| (video.has_packets, video.codec.names().carries_records());
        let best = videos.iter().map(fitness).max();
        videos.retain(|video| Some(fitness(video)) == best);
        videos.sort_by_key(|video| frames.get(&video.pid));
        Ok(Self {
            videos,
            has_null_packets,
        })
    }
}
