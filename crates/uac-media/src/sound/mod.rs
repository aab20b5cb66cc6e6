//! LTC in a file's audio. PCM is read here; compressed audio goes to a decoder that the tool lends.

mod first_run;
mod pcm;
pub(crate) mod pes;
mod search;

use std::collections::BTreeMap;

use anyhow::Result;
pub(crate) use first_run::FirstRun;
pub use first_run::LtcStart;
pub(crate) use pcm::{Encoding, PcmFormat};
pub use search::{Heard, LtcSearch};
use uac_timecode::Interval;

use crate::input::Input;
use crate::listing::{Carrier, Words};
use crate::scan::{Purpose, Scan};

const PIECE_BYTES: u64 = 256 << 10;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Audio {
    Pcm(PcmFormat),
    Coded(CodedAudio),
    /// With what the container calls it.
    Unknown(String),
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CodedAudio {
    /// Its media type and fixed fields, as GStreamer spells them.
    pub media_type: &'static str,
    /// Zero where the stream itself says.
    pub sample_rate: u32,
    pub channels: u32,
    pub codec_data: Vec<u8>,
    /// Packets that the decoder needs before the first sample.
    pub headers: Vec<Vec<u8>>,
}

/// The media types of the codecs that several containers hold.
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

/// Decodes one track of compressed audio into an [`LtcSearch`].
pub trait AudioDecoder {
    fn push(&mut self, bytes: &[u8], time: Option<Interval>) -> Result<()>;

    /// Waits for the last samples.
    fn finish(&mut self) -> Result<()>;

    /// The words since it was last asked.
    fn heard(&mut self) -> Vec<Heard>;
}

pub type OpenDecoder = fn(&CodedAudio) -> Result<Box<dyn AudioDecoder>>;

/// One audio track.
pub(crate) struct Sound {
    /// From 0, among the file's audio.
    number: usize,
    /// Bytes of PCM that do not yet make a sample of every channel.
    partial: Vec<u8>,
    search: LtcSearch,
    decoder: Option<Box<dyn AudioDecoder>>,
    has_failed: bool,
    channels: BTreeMap<usize, Words>,
}

impl Sound {
    pub fn new(number: usize) -> Self {
        Self {
            number,
            partial: Vec::new(),
            search: LtcSearch::default(),
            decoder: None,
            has_failed: false,
            channels: BTreeMap::new(),
        }
    }

    /// Takes a part of the input, of any length.
    pub fn push_range(
        &mut self,
        audio: &Audio,
        input: &mut Input,
        place: std::ops::Range<u64>,
        mut time: Option<Interval>,
        scan: &mut Scan<'_>,
    ) -> Result<()> {
        for start in place.clone().step_by(PIECE_BYTES as usize) {
            if !scan.wants_sound() || self.has_failed {
                break;
            }
            match input.at(start, (place.end - start).min(PIECE_BYTES) as usize)? {
                [] => break,
                bytes => self.push(audio, bytes, time.take(), scan)?,
            }
        }
        Ok(())
    }

    /// Without a time, the bytes follow the last.
    pub fn push(
        &mut self,
        audio: &Audio,
        bytes: &[u8],
        time: Option<Interval>,
        scan: &mut Scan<'_>,
    ) -> Result<()> {
        if !scan.wants_sound() || self.has_failed {
            return Ok(());
        }
        let mut heard = Vec::new();
        match audio {
            Audio::Pcm(format) => {
                let samples = format.samples(&mut self.partial, bytes);
                self.search.push(
                    format.sample_rate,
                    format.channels,
                    &samples,
                    time,
                    &mut heard,
                );
            }
            Audio::Coded(format) => {
                let outcome = self.decode(format, bytes, time, scan);
                self.note(outcome, scan);
                // A decoder has a thread of its own. Waiting for its end keeps a listing's order fixed.
                let decoder = self
                    .decoder
                    .as_mut()
                    .filter(|_| scan.purpose != Purpose::Listing);
                heard.extend(decoder.into_iter().flat_map(|decoder| decoder.heard()));
            }
            Audio::Unknown(name) => {
                self.note(Err(anyhow::anyhow!("its codec, {name}, is unknown")), scan)
            }
        }
        self.list(heard, scan)
    }

    fn decode(
        &mut self,
        format: &CodedAudio,
        bytes: &[u8],
        time: Option<Interval>,
        scan: &Scan<'_>,
    ) -> Result<()> {
        match &mut self.decoder {
            Some(decoder) => decoder,
            None => self.decoder.insert((scan.open_decoder)(format)?),
        }
        .push(bytes, time)
    }

    /// The other carriers are listed all the same.
    fn note(&mut self, outcome: Result<()>, scan: &mut Scan<'_>) {
        if let Err(cause) = outcome {
            self.has_failed = true;
            scan.listing.warn(format_args!(
                "its audio could not be searched for LTC: {cause:#}"
            ));
        }
    }

    fn list(&mut self, heard: Vec<Heard>, scan: &mut Scan<'_>) -> Result<()> {
        for Heard {
            channel,
            word,
            time,
        } in heard
        {
            if !scan.is_listing() {
                scan.first_run.push((self.number, channel), word, time);
                continue;
            }
            let name = || format!("audio {} channel {channel}", self.number);
            let words = self
                .channels
                .entry(channel)
                .or_insert_with(|| Words::new(name(), &scan.listing));
            words.add_one(
                Carrier::Ltc,
                word.word,
                Some(time),
                Some(word.rate),
                &mut scan.listing,
            )?;
        }
        Ok(())
    }

    pub fn finish(&mut self, scan: &mut Scan<'_>) -> Result<()> {
        let mut heard = Vec::new();
        self.search.finish(&mut heard);
        if let Some(mut decoder) = self.decoder.take() {
            if !self.has_failed {
                self.note(decoder.finish(), scan);
            }
            heard.extend(decoder.heard());
        }
        self.list(heard, scan)?;
        self.channels
            .values_mut()
            .try_for_each(|words| words.flush(&mut scan.listing))
    }
}
