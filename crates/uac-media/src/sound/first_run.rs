//! Finds the first confirmed run of LTC on any channel, such as the LTC that a sync box feeds to a
//! camera's audio input.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail, ensure};
use uac_timecode::{Interval, LeapTable, Reader, Reading, Sighting, ltc};

use super::Hearing;

/// This many words always include the end of a second, where the frame count shows the rate for certain.
const WORDS: usize = 32;

/// Holds the number of a track, and the number of a channel in that track.
type Channel = (usize, usize);

#[derive(Clone, Copy, Debug)]
pub struct LtcStart {
    /// This is the first word, with the rate and the date that the next words show.
    pub reading: Reading,
    /// The first word starts this long after the first frame shown.
    pub delay: Interval,
    /// This many words were dropped before the run or in its first words.
    pub dropped: u64,
}

#[derive(Default)]
pub struct FirstRun {
    chosen: Option<Channel>,
    words: Vec<ltc::Word>,
    dropped: BTreeMap<Channel, u64>,
    is_complete: bool,
}

impl FirstRun {
    pub fn push(&mut self, channel: Channel, hearing: Hearing) {
        match hearing {
            Hearing::Dropped(words) => *self.dropped.entry(channel).or_default() += words,
            Hearing::Word(word) if *self.chosen.get_or_insert(channel) == channel => {
                let is_another_run = word.starts_run && !self.words.is_empty();
                self.is_complete |= self.words.len() == WORDS || is_another_run;
                if !self.is_complete {
                    self.words.push(word);
                }
            }
            Hearing::Word(_) => {}
        }
    }

    pub fn is_complete(&self) -> bool {
        self.is_complete
    }

    pub fn start(&self, first_pts: Interval, leaps: &LeapTable) -> Result<Option<LtcStart>> {
        let (Some(channel), Some(last)) = (self.chosen, self.words.last()) else {
            if !self.dropped.is_empty() {
                bail!("its LTC is too short or too damaged to be believed: give another --start");
            }
            return Ok(None);
        };
        let stands_still =
            (self.words.windows(2)).any(|pair| pair[0].word.address() == pair[1].word.address());
        ensure!(
            !stands_still,
            "its LTC stands still, and so tells no time: give another --start"
        );

        let mut reader = Reader::new(leaps.clone());
        let mut words = Vec::new();
        for word in &self.words {
            let sighting = Sighting::new(word.word, Some(word.start), Some(last.rate));
            words.push((sighting, reader.read(sighting).ok().flatten()));
        }
        reader.read_back(
            words
                .iter_mut()
                .map(|(sighting, reading)| (*sighting, reading)),
        );
        Ok(Some(LtcStart {
            reading: (words[0].1)
                .context("its LTC starts with an impossible label: give another --start")?,
            delay: self.words[0].start - first_pts,
            dropped: self.dropped.get(&channel).copied().unwrap_or_default(),
        }))
    }
}
