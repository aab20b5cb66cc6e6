//! Reads a track's codec and settings from its `TrackEntry` element.

use uac_timecode::Interval;

use super::ebml::{self, CODEC_PRIVATE, TRACK_ENTRY, TRACK_NUMBER, TRACKS};
use super::segment::Segment;
use crate::account::PictureSize;
use crate::bytes::{NANOS_PER_SECOND, text};
use crate::codec::{self, Codec};
use crate::rules::frame_rate::FrameRate;
use crate::sound::{Audio, CodedAudio, Encoding, PcmFormat, coded};

const TRACK_UID: u32 = 0x73C5;
const TRACK_TYPE: u32 = 0x83;
const CODEC_ID: u32 = 0x86;
const DEFAULT_DURATION: u32 = 0x23_E383;
const CODEC_DELAY: u32 = 0x56AA;
const CONTENT_ENCODINGS: u32 = 0x6D80;
const AUDIO: u32 = 0xE1;

#[derive(Clone, Copy)]
pub struct Track<'a>(pub &'a [u8]);

pub fn all(segment: &Segment) -> impl Iterator<Item = Track<'_>> {
    ebml::all(segment.contents(TRACKS), TRACK_ENTRY).map(Track)
}

/// Returns the first video track that is not likely to be a still image. A track below 2 frames a second,
/// or in Motion JPEG, is chosen only if no better track exists.
pub fn main_video(segment: &Segment) -> Option<Track<'_>> {
    let is_slow = |track: &Track<'_>| {
        track
            .frame_rate()
            .is_some_and(|rate| rate.duration(1) > Interval::from_millis(500))
    };
    let videos = all(segment).filter(|track| ebml::integer(track.0, TRACK_TYPE) == Some(1));
    videos.min_by_key(|track| (is_slow(track), track.codec_id() == "V_MJPEG"))
}

impl<'a> Track<'a> {
    pub fn number(self) -> Option<u64> {
        ebml::integer(self.0, TRACK_NUMBER)
    }

    pub fn uid(self) -> Option<u64> {
        ebml::integer(self.0, TRACK_UID)
    }

    fn codec_id(self) -> String {
        text(ebml::child(self.0, CODEC_ID).unwrap_or_default())
    }

    pub fn codec_data(self) -> Option<&'a [u8]> {
        ebml::child(self.0, CODEC_PRIVATE).filter(|data| !data.is_empty())
    }

    pub fn frame_rate(self) -> Option<FrameRate> {
        FrameRate::new((
            NANOS_PER_SECOND as u64,
            ebml::integer(self.0, DEFAULT_DURATION)?,
        ))
    }

    pub fn delay(self) -> Interval {
        Interval::from_nanos(ebml::integer(self.0, CODEC_DELAY).unwrap_or(0) as i64)
    }

    pub fn picture_size(self) -> Option<PictureSize> {
        const VIDEO: u32 = 0xE0;
        const PIXEL_WIDTH: u32 = 0xB0;
        const PIXEL_HEIGHT: u32 = 0xBA;
        let video = ebml::child(self.0, VIDEO)?;
        PictureSize::new(
            ebml::integer(video, PIXEL_WIDTH)?,
            ebml::integer(video, PIXEL_HEIGHT)?,
        )
    }

    /// Returns the identifier of the block additions that hold ST 12-1 timecode, if the track has any.
    pub fn timecode_addition(self) -> Option<u64> {
        const MAPPING: u32 = 0x41E4;
        const ID_VALUE: u32 = 0x41F0;
        const ID_TYPE: u32 = 0x41E7;
        const ST_12_1: u64 = 121;
        let mapping = ebml::all(self.0, MAPPING)
            .find(|mapping| ebml::integer(mapping, ID_TYPE) == Some(ST_12_1))?;
        ebml::integer(mapping, ID_VALUE)
    }

    pub fn is_encoded(self) -> bool {
        ebml::child(self.0, CONTENT_ENCODINGS).is_some()
    }

    /// Returns the bytes that header stripping removed from the start of every frame. Returns `None` if the
    /// frames are encrypted, or compressed in another way.
    pub fn stripped_header(self) -> Option<&'a [u8]> {
        let Some(encodings) = ebml::child(self.0, CONTENT_ENCODINGS) else {
            return Some(&[]);
        };
        let compression = ebml::child(ebml::child(encodings, 0x6240)?, 0x5034)?;
        (ebml::integer(compression, 0x4254) == Some(3))
            .then(|| ebml::child(compression, 0x4255).unwrap_or_default())
    }

    pub fn codec(self) -> Option<&'static dyn Codec> {
        self.stripped_header()?;
        let id = self.codec_id();
        let wrapped = |at: usize| self.codec_data()?.get(at..at + 4);
        let code = match &*id {
            "V_MS/VFW/FOURCC" => wrapped(16)?,
            "V_QUICKTIME" => wrapped(4)?,
            id => return codec::find(|names| names.matroska.contains(&id)),
        };
        codec::find(|names| !names.carries_records() && names.has_sample_entry(code))
    }

    pub fn audio(self) -> Option<Audio> {
        let (settings, id) = (ebml::child(self.0, AUDIO)?, self.codec_id());
        let sample_rate = ebml::float(settings, 0xB5)
            .map_or(8000, |rate| (rate / NANOS_PER_SECOND as u64) as u32);
        let channels = ebml::integer(settings, 0x9F).unwrap_or(1) as u32;
        let pcm = PcmFormat::integer(
            sample_rate,
            channels as usize,
            ebml::integer(settings, 0x6264).unwrap_or(0).div_ceil(8) as usize,
        );
        let data = self.codec_data().unwrap_or_default();
        let of = |media_type: &'static str| CodedAudio {
            sample_rate,
            channels,
            ..CodedAudio::of(media_type)
        };
        Some(Audio::Coded(match &*id {
            _ if self.stripped_header().is_none() => {
                return Some(Audio::Unknown(format!("compressed {id}")));
            }
            "A_PCM/INT/LIT" => return Some(Audio::Pcm(pcm.unsigned_if_narrow())),
            "A_PCM/INT/BIG" => return Some(Audio::Pcm(pcm.big_endian(true).unsigned_if_narrow())),
            "A_PCM/FLOAT/IEEE" => return Some(Audio::Pcm(pcm.encoded(Encoding::Float))),
            "A_AAC" => CodedAudio {
                codec_data: data.into(),
                ..of(coded::AAC)
            },
            "A_ALAC" => CodedAudio {
                codec_data: [
                    &(data.len() as u32 + 12).to_be_bytes(),
                    &b"alac\0\0\0\0"[..],
                    data,
                ]
                .concat(),
                ..of(coded::ALAC)
            },
            "A_MPEG/L2" | "A_MPEG/L3" => of(coded::MPEG),
            "A_AC3" => of(coded::AC3),
            "A_EAC3" => of(coded::EAC3),
            "A_MS/ACM" => return Some(crate::container::wav::audio(data)),
            "A_TRUEHD" => of("audio/x-true-hd"),
            "A_DTS" => of(coded::DTS),
            "A_OPUS" if channels <= 2 => of(coded::OPUS),
            "A_FLAC" => CodedAudio {
                headers: vec![data.into()],
                ..CodedAudio::of(coded::FLAC)
            },
            "A_VORBIS" => {
                let headers =
                    super::blocks::unlace(super::blocks::XIPH_LACING, data).unwrap_or_default();
                CodedAudio {
                    headers: headers.into_iter().map(Vec::from).collect(),
                    ..of("audio/x-vorbis")
                }
            }
            _ => return Some(Audio::Unknown(id)),
        }))
    }
}
