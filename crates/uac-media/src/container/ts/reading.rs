//! Demultiplexes a transport stream, and passes the contents of each PID to the `Scan`.

use anyhow::Result;
use uac_timecode::ts::{NULL_PID, Packet, StreamKind, Tables};
use uac_timecode::{Interval, Ticks};

use super::aligner::Aligner;
use super::anc::AncPid;
use super::packets::{TransportLayout, for_each_piece};
use super::pes::{PesGatherer, codec_of, continues_a_unit, pts_in, starts_time_base};
use super::survey::{Survey, SurveyedVideo};
use crate::account::SoundTrack;
use crate::input::Input;
use crate::rules::display_order::REORDER_DEPTH;
use crate::scan::{PesAudio, Scan, Video};

/// To find the last frames, read this many bytes from the end of the file. Each size is tried in turn,
/// until enough timestamps are found.
const TAILS: [u64; 4] = [256 << 10, 1 << 20, 4 << 20, 32 << 20];

enum Contents {
    Anc(Box<AncPid>),
    Video(PesGatherer, Aligner, Box<Video>),
    Other(u8, PesGatherer, Box<PesAudio>),
}

struct Stream {
    kind: Option<StreamKind>,
    contents: Contents,
}

struct Demuxer {
    tables: Tables,
    /// This is indexed by PID.
    streams: Vec<Option<Box<Stream>>>,
    main_video: Option<u16>,
    /// This is the video stream that `Survey` found in a first pass over the start of the file. Because the
    /// stream is known in advance, its frames can be read even if they come before the PMT that lists the
    /// stream.
    surveyed: Option<SurveyedVideo>,
    audio_tracks: usize,
}

pub fn read(layout: TransportLayout, input: &mut Input, scan: &mut Scan<'_>) -> Result<()> {
    scan.count_frames_if_small(input);
    let mut surveyed = None;
    if input.size().is_some() {
        let survey = Survey::of(input, layout, scan.pid)?;
        surveyed = survey.videos.into_iter().find(|video| video.has_packets);
    }
    let streams = (0..NULL_PID).map(|_| None).collect();
    let mut demuxer = Demuxer {
        tables: Tables::default(),
        streams,
        main_video: scan.pid.or(surveyed.map(|video| video.pid)),
        surveyed,
        audio_tracks: 0,
    };
    let outcome = for_each_piece(input, 0, layout, |piece, position| {
        if let Some(packet) = piece.packet().filter(|packet| packet.pid != NULL_PID) {
            demuxer.push(&packet, scan)?;
        }
        Ok(scan.wants_more(position))
    });
    for stream in demuxer.streams.iter_mut().flatten() {
        stream.contents.finish(&mut demuxer.audio_tracks, scan)?;
    }
    // The stream types below are MPEG audio, AAC in two framings, Blu-ray's PCM, AC-3 and E-AC-3.
    let is_sound = |kind: StreamKind| {
        matches!(
            kind,
            StreamKind::Other(0x03 | 0x04 | 0x0F | 0x11 | 0x80 | 0x81 | 0x87)
        )
    };
    let sounds = demuxer.tables.streams().filter(|(_, kind)| is_sound(*kind));
    scan.account
        .sound_tracks
        .extend(sounds.map(|_| SoundTrack::default()));
    scan.account.is_cut_short = outcome?;
    match (input.size().zip(demuxer.main_video)).filter(|_| !scan.reads_all()) {
        Some((size, pid)) => measure_length(layout, input, size, pid, scan),
        None => Ok(()),
    }
}

impl Demuxer {
    fn push(&mut self, packet: &Packet<'_>, scan: &mut Scan<'_>) -> Result<()> {
        if starts_time_base(packet) {
            for stream in self.streams.iter_mut().flatten() {
                if let Contents::Video(pes, ..) = &mut stream.contents {
                    pes.expects_time_base = true;
                }
            }
        }
        let slot = &mut self.streams[usize::from(packet.pid)];
        if packet.starts_unit || slot.as_ref().is_none_or(|stream| stream.kind.is_none()) {
            self.tables.push(packet);
            let surveyed = self.surveyed.filter(|video| video.pid == packet.pid);
            let kind = self
                .tables
                .kind(packet.pid)
                .or(surveyed.map(|video| video.kind));
            if let Some(mut old) = slot.take_if(|stream| {
                stream.kind != kind && (stream.kind, kind) != (None, Some(StreamKind::Anc))
            }) {
                old.contents.finish(&mut self.audio_tracks, scan)?;
            }
            let open = || {
                Box::new(Stream {
                    kind,
                    contents: Contents::new(packet.pid, kind, &mut self.main_video),
                })
            };
            slot.get_or_insert_with(open).kind = kind;
        }
        match slot {
            Some(stream) => stream.contents.push(packet, &mut self.audio_tracks, scan),
            None => Ok(()),
        }
    }
}

impl Contents {
    fn new(pid: u16, kind: Option<StreamKind>, main_video: &mut Option<u16>) -> Self {
        match kind {
            Some(StreamKind::Other(stream_type)) => {
                Self::Other(stream_type, PesGatherer::default(), Box::default())
            }
            None | Some(StreamKind::Anc) => Self::Anc(Box::default()),
            Some(kind) => {
                let is_main = *main_video.get_or_insert(pid) == pid;
                Self::Video(
                    PesGatherer::default(),
                    Aligner::new(codec_of(kind)),
                    Box::new(Video::new(format!("PID {pid:#x}"), codec_of(kind), is_main)),
                )
            }
        }
    }

    fn push(
        &mut self,
        packet: &Packet<'_>,
        audio_tracks: &mut usize,
        scan: &mut Scan<'_>,
    ) -> Result<()> {
        let is_wanted = match self {
            Self::Anc(anc) => return anc.take(packet, &mut scan.listing),
            Self::Video(pes, ..) => scan.wants_pictures() && !pes.is_duplicate(packet),
            Self::Other(_, pes, _) => scan.wants_sound() && !pes.is_duplicate(packet),
        };
        if !is_wanted || packet.is_scrambled {
            return Ok(());
        }
        if packet.starts_unit {
            self.end_pes(continues_a_unit(packet), audio_tracks, scan)?;
        }
        match self {
            Self::Video(pes, ..) | Self::Other(_, pes, _) => pes.push(packet),
            Self::Anc(_) => Ok(()),
        }
    }

    fn end_pes(
        &mut self,
        is_continued: bool,
        audio_tracks: &mut usize,
        scan: &mut Scan<'_>,
    ) -> Result<()> {
        match self {
            Self::Video(pes, aligner, video) if pes.has_begun() => {
                let pes = pes.take();
                if pes.is_splice {
                    aligner.flush();
                    video.splice(scan)?;
                }
                for whole in aligner.push(&pes, is_continued) {
                    video.push(&whole.data, whole.pts, scan)?;
                }
                Ok(())
            }
            Self::Other(stream_type, pes, audio) if pes.has_begun() => {
                let pes = pes.take();
                audio.push(*stream_type, pes.data, pes.pts, audio_tracks, scan)
            }
            _ => Ok(()),
        }
    }

    fn finish(&mut self, audio_tracks: &mut usize, scan: &mut Scan<'_>) -> Result<()> {
        self.end_pes(false, audio_tracks, scan)?;
        match self {
            Self::Anc(anc) => anc.finish(&mut scan.listing),
            Self::Video(.., video) => video.finish(scan),
            Self::Other(.., audio) => audio.finish(scan),
        }
    }
}

fn measure_length(
    layout: TransportLayout,
    input: &mut Input,
    size: u64,
    pid: u16,
    scan: &mut Scan<'_>,
) -> Result<()> {
    let Some(first) = scan.account.first_pts else {
        return Ok(());
    };
    let mut times: Vec<Ticks> = Vec::new();
    for tail in TAILS {
        times.clear();
        scan.account.is_cut_short =
            for_each_piece(input, size.saturating_sub(tail), layout, |piece, _| {
                times.extend(
                    piece
                        .packet()
                        .filter(|packet| packet.pid == pid)
                        .and_then(|packet| pts_in(&packet)),
                );
                Ok(true)
            })?;
        if times.len() > REORDER_DEPTH || tail >= size {
            break;
        }
    }
    let last = times.last().and_then(|last| {
        times
            .iter()
            .map(|time| last.nearest_with_low_bits(time.0, 33))
            .max()
    });
    set_length(first, last.map(Interval::from), scan);
    Ok(())
}

/// Sets the frame count and the duration from the timestamps of the first and last pictures shown.
/// Timestamps wrap after 26.5 hours.
pub fn set_length(first: Interval, last: Option<Interval>, scan: &mut Scan<'_>) {
    let account = &mut scan.account;
    if let Some((last, rate)) = last.zip(account.frame_rate) {
        let span = Ticks(
            (Ticks::from(last) - Ticks::from(first))
                .0
                .rem_euclid(1 << 33),
        );
        // The last timestamp may belong to a second field. Half a field is subtracted from the span, so that
        // such a field is not rounded up and counted as another frame.
        let frames = 1 + rate
            .frames_in(Interval::from(span) - Interval::from_nanos(rate.fields(1).nanos() / 2));
        (account.frames, account.duration) = (Some(frames as u64), Some(rate.duration(frames)));
    }
}
