//! Reads the code words of one stream, and adds them to the listing.

use anyhow::Result;
use uac_timecode::{
    AncPacket, AtcPacket, CodeWord, Interval, Rate, Reader, Reading, Sighting, Ticks,
};

use super::{Carrier, Found, Listing, StreamId, Summary};
use crate::rules::look_ahead::{HeldFrame, LookAhead};

/// At most this many frames are held back while they wait for later code words to supply their date and
/// UTC offset. The limit is enough even at 960 fps. At that rate, 32 frames share each time address, so
/// 256 frames span eight addresses.
const MOST_HELD: usize = 256;

/// Holds the words of one frame or field.
struct Held {
    sighting: Sighting,
    reading: Option<Reading>,
    words: Vec<(Found, CodeWord)>,
}

impl HeldFrame for Held {
    fn word(&mut self) -> Option<(Sighting, &mut Option<Reading>)> {
        Some((self.sighting, &mut self.reading))
    }
}

/// Lists the code words of one stream. A code word carries either the date or the UTC offset, so each
/// word is held until later words have supplied or confirmed both values. Waiting for later words is
/// possible because a file, unlike live video, can be read ahead.
pub struct Words {
    name: String,
    /// This is `None` until the stream has something to report, so that empty streams are not listed.
    stream: Option<StreamId>,
    reader: Reader,
    held: LookAhead<Held>,
    last_timestamp: Option<Interval>,
}

impl Words {
    pub fn new(name: impl Into<String>, listing: &Listing<'_>) -> Self {
        Self {
            name: name.into(),
            stream: None,
            reader: listing.reader.clone(),
            held: LookAhead::new(listing.wait_for),
            last_timestamp: None,
        }
    }

    pub fn stream(&mut self, listing: &mut Listing<'_>) -> Result<StreamId> {
        listing.stream(&mut self.stream, &self.name)
    }

    pub fn summary<'a>(&mut self, listing: &'a mut Listing<'_>) -> Result<&'a mut Summary> {
        let stream = self.stream(listing)?;
        Ok(listing.summary(stream))
    }

    /// Takes the packets of a frame or field. `timestamp` is the timestamp of the whole frame.
    pub fn add_anc(
        &mut self,
        packets: &[AncPacket],
        timestamp: Ticks,
        is_rtp: bool,
        rate: Option<Rate>,
        listing: &mut Listing<'_>,
    ) -> Result<()> {
        let summary = self.summary(listing)?;
        let mut timecodes = Vec::new();
        for packet in packets {
            match AtcPacket::from_anc(packet) {
                Ok(timecode) => {
                    *summary.anc.entry(packet.id()).or_default() += 1;
                    timecodes.extend(timecode.map(|timecode| (timecode, packet.line)));
                }
                Err(_) => summary.bad_checksums += 1,
            }
        }
        summary.rate = summary.rate.or(rate);
        let time = Some(timestamp.into());
        let Some(sighting) = Sighting::of_packets(
            timecodes.iter().map(|(packet, _)| *packet),
            time,
            listing.rate.or(rate),
        ) else {
            return Ok(());
        };
        let words = timecodes.iter().map(|(packet, line)| {
            let found = Found::new(Carrier::Atc(packet.atc_type), time);
            (
                Found {
                    rtp_timestamp: is_rtp.then_some(timestamp),
                    line: Some(*line),
                    ..found
                },
                packet.word,
            )
        });
        self.add(sighting, words.collect(), listing)
    }

    /// Adds a frame that carries just one code word.
    pub fn add_one(
        &mut self,
        carrier: Carrier,
        word: CodeWord,
        time: Option<Interval>,
        rate: Option<Rate>,
        listing: &mut Listing<'_>,
    ) -> Result<()> {
        let sighting = Sighting::new(word, time, listing.rate.or(rate));
        self.add(sighting, vec![(Found::new(carrier, time), word)], listing)
    }

    /// Adds a frame or field. `words` lists all the code words that it carries. `sighting` holds the one
    /// code word that decides the frame's timecode.
    fn add(
        &mut self,
        sighting: Sighting,
        words: Vec<(Found, CodeWord)>,
        listing: &mut Listing<'_>,
    ) -> Result<()> {
        let outcome = self.reader.read(sighting);
        let reading = outcome.as_ref().ok().copied().flatten();
        let is_illegal = outcome.is_err() && sighting.rate.is_some()
            || reading.is_some_and(|reading| reading.illegal_drop_frame);
        self.summary(listing)?.bad_timecodes += u64::from(is_illegal);
        self.held.push(
            Held {
                sighting,
                reading,
                words,
            },
            &self.reader,
        );
        if outcome.is_err() && sighting.rate.is_none() {
            // The word could not be read, and the rate is unknown. Later words cannot help in that case, so
            // release all the held frames.
            self.held.end_run();
        }
        if self.held.held().len() >= MOST_HELD {
            self.held.give_up_on_oldest();
        }
        self.list_settled_frames(listing)
    }

    /// Handles a change of sender. The code words that are still held are listed now, and the old sender's
    /// date and UTC offset are forgotten, so that they are not applied to the new sender's words.
    pub fn restart(&mut self, listing: &mut Listing<'_>) -> Result<()> {
        self.flush(listing)?;
        self.reader.reset();
        self.summary(listing)?.faults.has_restarted = true;
        Ok(())
    }

    pub fn flush(&mut self, listing: &mut Listing<'_>) -> Result<()> {
        self.held.end_run();
        self.list_settled_frames(listing)
    }

    fn list_settled_frames(&mut self, listing: &mut Listing<'_>) -> Result<()> {
        while let Some((held, _)) = self.held.pop() {
            // Only one code word of each frame is marked as its main timecode. A second field has the same
            // timestamp as the first field, and so none of its words is marked.
            let timestamp = held.sighting.timestamp;
            let mut lacks_main =
                std::mem::replace(&mut self.last_timestamp, timestamp) != timestamp;
            let main_address = held.sighting.word.address().ok();
            for (found, word) in held.words {
                let address = word.address().ok();
                let is_main = word == held.sighting.word && std::mem::take(&mut lacks_main);
                let alone = || {
                    listing
                        .reader
                        .clone()
                        .read(Sighting::new(word, None, held.sighting.rate))
                        .ok()?
                };
                let reading = if address == main_address {
                    held.reading
                } else {
                    alone()
                };
                let found = Found {
                    is_main,
                    address,
                    binary_groups: Some(word.binary_groups()),
                    ..found
                };
                let stream = self.stream(listing)?;
                listing.add(stream, &found.with_reading(reading))?;
            }
        }
        Ok(())
    }
}
