//! Finds the first confirmed run of LTC on any channel, such as the LTC that a timecode generator feeds to
//! a camera's audio input.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail, ensure};
use uac_timecode::{Interval, Label, LeapTable, Reader, Sighting, ltc};

use super::Hearing;
use crate::account::LtcStart;

/// The rate and the date are read from this many code words at the start of the LTC. A run of this
/// length always includes the last frame of a second. The number of that frame shows the rate for
/// certain.
const WORDS: usize = 32;
/// The LTC is watched for jumps for this long after its first word. A jump happens if the LTC generator is
/// jammed (set to another clock) after the recording has begun.
const WATCHED_FOR: Interval = Interval::from_millis(60_000);
/// Each unbroken run of LTC implies a label for the file's first frame. Two runs may imply labels that
/// differ by up to this many frames. Only a larger difference counts as a jump in the LTC.
const SAME_START: i64 = 2;

/// Holds the number of a track, and the number of a channel in that track.
type Channel = (usize, usize);

#[derive(Default)]
pub struct FirstRun {
    chosen: Option<Channel>,
    words: Vec<ltc::Word>,
    dropped: BTreeMap<Channel, u64>,
    /// This holds the last word of each run, and the number of words in that run.
    runs: Vec<(ltc::Word, u64)>,
}

impl FirstRun {
    pub fn push(&mut self, channel: Channel, hearing: Hearing) {
        match hearing {
            Hearing::Dropped(words) if self.runs.len() <= 1 && self.words.len() < WORDS => {
                *self.dropped.entry(channel).or_default() += words
            }
            Hearing::Word(word) if *self.chosen.get_or_insert(channel) == channel => {
                if self.is_complete() {
                    return;
                }
                match self.runs.last_mut() {
                    Some((last, count)) if !word.starts_run => (*last, *count) = (word, *count + 1),
                    _ => self.runs.push((word, 1)),
                }
                if self.runs.len() == 1 && self.words.len() < WORDS {
                    self.words.push(word);
                }
            }
            _ => {}
        }
    }

    pub fn is_complete(&self) -> bool {
        match (self.words.first(), self.runs.last()) {
            (Some(first), Some((last, _))) => last.start - first.start > WATCHED_FOR,
            _ => false,
        }
    }

    /// Works out the label of the file's first frame from each run of LTC, by counting backwards from the run.
    /// If the runs give different labels, returns the label that the most code words support. Returns `None` if
    /// the runs agree.
    fn majority_after_jump(&self, first_pts: Interval, leaps: &LeapTable) -> Option<Label> {
        let mut starts: Vec<(Label, u64)> = Vec::new();
        for (word, count) in &self.runs {
            let sighting = Sighting::new(word.word, None, Some(word.rate));
            let Ok(Some(reading)) = Reader::new(leaps.clone()).read(sighting) else {
                continue;
            };
            let start = reading
                .label
                .held()
                .plus(-word.rate.nearest_frames(word.start - first_pts));
            let is_same = |other: Label| {
                other.rate() == start.rate() && other.frames_since(start).abs() <= SAME_START
            };
            match starts.iter_mut().find(|(other, _)| is_same(*other)) {
                Some((_, words)) => *words += count,
                None => starts.push((start, *count)),
            }
        }
        let (majority, _) = starts.iter().max_by_key(|(_, words)| *words)?;
        (starts.len() > 1).then_some(*majority)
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
            majority_after_jump: self.majority_after_jump(first_pts, leaps),
            delay: self.words[0].start - first_pts,
            dropped: self.dropped.get(&channel).copied().unwrap_or_default(),
        }))
    }
}
