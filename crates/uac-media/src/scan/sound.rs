//! Searches one audio track for LTC, and passes the code words that are found to the scan.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow};
use uac_timecode::Interval;

use super::{Purpose, Scan};
use crate::input::Input;
use crate::listing::{Carrier, Words};
use crate::pcm::MOST_CHANNELS;
use crate::sound::{Audio, AudioDecoder, CodedAudio, Heard, Hearing, LtcSearch};

const PIECE_BYTES: u64 = 256 << 10;
/// When a file is listed, the LTC found in compressed audio is collected each time the decoder has been
/// given this many more bytes.
const BYTES_BETWEEN_COLLECTIONS: usize = 1 << 20;

/// Searches one audio track for LTC.
pub(crate) struct Sound {
    /// This is the track's number among the file's audio tracks, counted from 0.
    number: usize,
    /// Leftover bytes of PCM wait here until they make up a sample for every channel.
    partial: Vec<u8>,
    search: LtcSearch,
    decoder: Option<Box<dyn AudioDecoder>>,
    has_failed: bool,
    bytes_since_collection: usize,
    channels: BTreeMap<usize, Words>,
    /// This holds, for each channel, the number of LTC code words that were discarded as damaged or
    /// unconfirmed.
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

    /// Takes the audio in a range of the input. The range is read in pieces, so it may have any length.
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

    /// Takes the next bytes of the track. If `time` is `None`, they directly follow the previous bytes.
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
            Audio::Pcm(format) if format.channels > MOST_CHANNELS => self.warn_of_failure(
                Err(anyhow!("it has more than {MOST_CHANNELS} channels")),
                scan,
            ),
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
                self.warn_of_failure(outcome, scan);
                heard = self.collect(bytes.len(), scan.purpose);
            }
            Audio::Unknown(name) => {
                self.warn_of_failure(Err(anyhow!("its codec, {name}, is unknown")), scan)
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

    /// Returns the LTC that has been found in the decoder's output. The decoder runs on its own thread, so
    /// the timing of its output varies. With `Purpose::Listing`, this function therefore collects the code
    /// words only at fixed places in the file, and first waits for the decoder to catch up. The listing then
    /// has the same order on every run.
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

    /// Turns a failure into a warning and stops searching this track, so that the file's other timecode
    /// is still listed.
    fn warn_of_failure(&mut self, outcome: Result<()>, scan: &mut Scan<'_>) {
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
                self.warn_of_failure(decoder.finish(), scan);
            }
            heard.extend(decoder.heard());
        }
        self.list(heard, scan)?;
        for words in self.channels.values_mut() {
            words.flush(&mut scan.listing)?;
        }
        for (channel, dropped) in std::mem::take(&mut self.dropped) {
            let new = || Words::new(stream_name(self.number, channel), &scan.listing);
            let words = self.channels.entry(channel).or_insert_with(new);
            words.summary(&mut scan.listing)?.bad_timecodes += dropped;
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
