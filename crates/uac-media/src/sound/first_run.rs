//! The first unbroken run of LTC on any channel, as a sync box puts it on a camera's audio.

use anyhow::{Context, Result, ensure};
use uac_timecode::{Interval, LeapTable, Reader, Reading, Sighting, ltc};

use crate::rules::date_wait::DateWait;

/// Enough to see a second end, which tells the rate for certain.
const WORDS: usize = 32;

#[derive(Clone, Copy, Debug)]
pub struct LtcStart {
    /// Of the first word, with the rate and date that the next ones show.
    pub reading: Reading,
    /// From the first frame shown to that word.
    pub delay: Interval,
}

#[derive(Default)]
pub struct FirstRun {
    /// The track, and the channel in it.
    chosen: Option<(usize, usize)>,
    words: Vec<(ltc::Word, Interval)>,
    is_complete: bool,
}

impl FirstRun {
    pub fn push(&mut self, channel: (usize, usize), word: ltc::Word, time: Interval) {
        if *self.chosen.get_or_insert(channel) == channel {
            self.is_complete |=
                self.words.len() == WORDS || word.starts_run && !self.words.is_empty();
            self.words
                .extend((!self.is_complete).then_some((word, time)));
        }
    }

    pub fn is_complete(&self) -> bool {
        self.is_complete
    }

    pub fn start(&self, first_pts: Interval, leaps: &LeapTable) -> Result<Option<LtcStart>> {
        let Some((last, _)) = self.words.last() else {
            return Ok(None);
        };
        let stands_still = (self.words.windows(2))
            .any(|pair| pair[0].0.word.address() == pair[1].0.word.address());
        ensure!(
            !stands_still,
            "its LTC stands still, and so tells no time: give another --start"
        );

        let (mut reader, mut held) = (Reader::new(leaps.clone()), DateWait::default());
        for (word, time) in &self.words {
            let sighting = Sighting::new(word.word, Some(*time), Some(last.rate));
            held.hold((sighting, reader.read(sighting).ok().flatten()));
        }
        Ok(Some(LtcStart {
            reading: (held.release(&reader, 0)[0].1)
                .context("its LTC starts with an impossible label: give another --start")?,
            delay: self.words[0].1 - first_pts,
        }))
    }
}
