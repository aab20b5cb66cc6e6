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
pub use search::{Heard, Hearing, LtcSearch};
use uac_timecode::Interval;

use crate::input::Input;
use crate::listing::{Carrier, Words};
use crate::scan::{Purpose, Scan};

const PIECE_BYTES: u64 = 256 << 10;
/// A listing takes a decoder's words whenever it has given the decoder this many bytes.
const BYTES_BETWEEN_COLLECTIONS: usize = 1 << 20;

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

    /// Waits until the decoder has taken all that it has been given.
    fn catch_up(&mut self);

    /// Waits for the last samples.
    fn finish(&mut self) -> Result<()>;

    /// Returns what has been heard since the last call.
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
    bytes_since_collection: usize,
    channels: BTreeMap<usize, Words>,
    /// This holds the number of dropped words for each channel.
    dropped: BTreeMap<usize, u64>,
}

impl Sound {
    pub fn new(number: usize) -> Self {
        Self {
            number,
            partial: Vec::new(),
            search: LtcSearch::default(),
            decoder: None,
            has_failed: false,
            bytes_since_collection: 0,
            channels: BTreeMap::new(),
            dropped: BTreeMap::new(),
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
                heard = self.collect(bytes.len(), scan.purpose);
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

    /// A decoder has a thread of its own. A file's listing takes its words only at fixed places in the
    /// file, so that the rows come in the same order every time.
    fn collect(&mut self, new_bytes: usize, purpose: Purpose) -> Vec<Heard> {
        let Some(decoder) = &mut self.decoder else {
            return Vec::new();
        };
        if purpose == Purpose::Listing {
            self.bytes_since_collection += new_bytes;
            if self.bytes_since_collection < BYTES_BETWEEN_COLLECTIONS {
                return Vec::new();
            }
            self.bytes_since_collection = 0;
            decoder.catch_up();
        }
        decoder.heard()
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
        for Heard { channel, what } in heard {
            if !scan.is_listing() {
                scan.first_run.push((self.number, channel), what);
                continue;
            }
            match what {
                Hearing::Dropped(words) => *self.dropped.entry(channel).or_default() += words,
                Hearing::Word(word) => {
                    let name = || stream_name(self.number, channel);
                    let listing = &mut scan.listing;
                    let words = self
                        .channels
                        .entry(channel)
                        .or_insert_with(|| Words::new(name(), listing));
                    words.add_one(
                        Carrier::Ltc,
                        word.word,
                        Some(word.start),
                        Some(word.rate),
                        listing,
                    )?;
                }
            }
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
        for words in self.channels.values_mut() {
            words.flush(&mut scan.listing)?;
        }
        for (channel, dropped) in std::mem::take(&mut self.dropped) {
            if let Some(words) = self.channels.get_mut(&channel) {
                words.summary(&mut scan.listing)?.bad_timecodes += dropped;
            }
            scan.listing.warn(format_args!(
                "{} has LTC words that the others do not confirm, which are left out: {dropped}",
                stream_name(self.number, channel)
            ));
        }
        Ok(())
    }
}

fn stream_name(track: usize, channel: usize) -> String {
    format!("audio {track} channel {channel}")
}
