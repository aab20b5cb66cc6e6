//! `--start ltc`: the LTC that a sync box has put on a camera's audio track.

use std::ops::ControlFlow;
use std::path::Path;

use anyhow::{Context, Result};
use uac_timecode::{Interval, LeapTable, Reader, Reading, Sighting};

use crate::media::ltc::{self, Heard};

/// Enough to see a second end, which tells the rate for certain, and a word's turns of date and zone.
const WORDS: usize = 32;
/// Enough to hold the first frame shown, whatever the order.
const PICTURES: usize = 32;

pub struct Sync {
    pub reading: Reading,
    /// From the first frame shown to that word.
    pub delay: Interval,
}

/// From the first channel on which LTC is heard.
pub fn find(path: &Path, leaps: LeapTable) -> Result<Sync> {
    let (mut reader, mut chosen, mut last) = (Reader::new(leaps), None, None);
    let (mut words, mut pictures) = (0, Vec::new());
    ltc::listen(path, |heard| {
        match heard {
            Heard::Picture(time) if time >= Interval::default() && pictures.len() < PICTURES => {
                pictures.push(time)
            }
            Heard::Word(channel, word, time)
                if words < WORDS && *chosen.get_or_insert(channel) == channel =>
            {
                if let Ok(Some(reading)) =
                    reader.read(Sighting::new(word.word, Some(time), Some(word.rate)))
                {
                    (words, last) = (words + 1, Some((reading, time)));
                }
            }
            _ => {}
        }
        Ok(if (words, pictures.len()) == (WORDS, PICTURES) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        })
    })?;
    let (reading, time) = last.context("its audio has no LTC: give another --start")?;
    Ok(Sync {
        reading,
        delay: time - pictures.into_iter().min().unwrap_or_default(),
    })
}
