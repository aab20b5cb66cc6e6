//! Finds LTC in a file's audio. PCM is read here, and compressed audio goes to an [`AudioDecoder`] that
//! the caller provides.

mod first_run;
mod search;

use anyhow::Result;
pub(crate) use first_run::FirstRun;
pub use search::{Heard, Hearing, LtcSearch};
use uac_timecode::Interval;

use crate::account::SoundTrack;
pub(crate) use crate::pcm::{Encoding, PcmFormat};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Audio {
    Pcm(PcmFormat),
    Coded(CodedAudio),
    /// The codec is unknown, and the string is the container's name for it.
    Unknown(String),
}

impl Audio {
    pub(crate) fn track(&self) -> SoundTrack {
        match self {
            Self::Pcm(format) => SoundTrack {
                channels: format.channels as u32,
                sample_rate: format.sample_rate,
            },
            Self::Coded(format) => SoundTrack {
                channels: format.channels,
                sample_rate: format.sample_rate,
            },
            Self::Unknown(_) => SoundTrack::default(),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CodedAudio {
    /// This is the codec's media type with its fixed fields, written as GStreamer caps.
    pub media_type: &'static str,
    /// The sample rate and the number of channels are zero if the decoder has to find them in
    /// the stream.
    pub sample_rate: u32,
    pub channels: u32,
    pub codec_data: Vec<u8>,
    /// The decoder needs these packets before the first sample.
    pub headers: Vec<Vec<u8>>,
}

/// Names the media types of the codecs that several containers can hold.
pub(crate) mod coded {
    pub const AAC: &str = "audio/mpeg,mpegversion=4,stream-format=raw,framed=true";
    pub const ADTS: &str = "audio/mpeg,mpegversion=4,stream-format=adts";
    pub const LATM: &str = "audio/mpeg,mpegversion=4,stream-format=loas";
    pub const MPEG: &str = "audio/mpeg,mpegversion=1";
    pub const AC3: &str = "audio/x-ac3";
    pub const EAC3: &str = "audio/x-eac3";
    pub const DTS: &str = "audio/x-dts";
    pub const OPUS: &str = "audio/x-opus,channel-mapping-family=0";
    pub const FLAC: &str = "audio/x-flac";
    pub const ALAC: &str = "audio/x-alac";
    pub const A_LAW: &str = "audio/x-alaw";
    pub const MU_LAW: &str = "audio/x-mulaw";
}

impl CodedAudio {
    pub(crate) fn of(media_type: &'static str) -> Self {
        Self {
            media_type,
            ..Self::default()
        }
    }
}

/// Decodes one track of compressed audio, and feeds the samples to an [`LtcSearch`].
pub trait AudioDecoder {
    fn push(&mut self, bytes: &[u8], time: Option<Interval>) -> Result<()>;

    /// Waits until the decoder has consumed all the bytes that have been pushed.
    fn catch_up(&mut self);

    /// Ends the stream, and waits until the last samples have been decoded.
    fn finish(&mut self) -> Result<()>;

    /// Returns what has been found since the last call: the LTC code words, and the counts of discarded words.
    fn heard(&mut self) -> Vec<Heard>;
}

pub type OpenDecoder = fn(&CodedAudio) -> Result<Box<dyn AudioDecoder>>;
