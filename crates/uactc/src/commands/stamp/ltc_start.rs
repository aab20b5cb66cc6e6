//! `--start ltc`: the LTC that a sync box has put on a camera's audio track.

use std::ops::ControlFlow;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use uac_media::rules::date_wait::DateWait;
use uac_media::rules::display_order::FirstShown;
use uac_timecode::{Interval, LeapTable, Reader, Reading, Sighting};

use crate::gstreamer::ltc::{self, Heard};

/// Enough to see a second end, which tells the rate for certain.
const WORDS: usize = 32;

pub struct LtcStart {
    /// Of the first word, with the rate and date that the next ones show.
    pub reading: Reading,
    /// From the first frame shown to that word.
    pub delay: Interval,
}

/// From the first unbroken run of LTC on any channel.
pub fn find(path: &Path, leaps: LeapTable) -> Result<LtcStart> {
    let (mut chosen, mut is_complete, mut words, mut first_shown) =
        (None, false, Vec::new(), FirstShown::default());
    ltc::listen(path, |heard| {
        match heard {
            Heard::Picture(time) => first_shown.push(time, None, Some(Interval::ZERO)),
            Heard::Word(channel, word, time) if *chosen.get_or_insert(channel) == channel => {
                is_complete |= words.len() == WORDS || word.starts_run && !words.is_empty();
                words.extend((!is_complete).then_some((word, time)));
            }
            _ => {}
        }
        Ok(match is_complete && first_shown.is_settled(None) {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        })
    })?;
    let (last, _) = *words
        .last()
        .context("its audio has no LTC: give another --start")?;
    let stands_still = words
        .windows(2)
        .any(|pair| pair[0].0.word.address() == pair[1].0.word.address());
    ensure!(
        !stands_still,
        "its LTC stands still, and so tells no time: give another --start"
    );

    let (mut reader, mut held) = (Reader::new(leaps), DateWait::default());
    for (word, time) in &words {
        let sighting = Sighting::new(word.word, Some(*time), Some(last.rate));
        held.hold((sighting, reader.read(sighting).ok().flatten()));
    }
    Ok(LtcStart {
        reading: held.release(&reader, 0)[0]
            .1
            .context("its LTC starts with an impossible label: give another --start")?,
        delay: words[0].1 - first_shown.pts().unwrap_or_default(),
    })
}
