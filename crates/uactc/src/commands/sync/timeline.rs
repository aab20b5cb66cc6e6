//! Lays out the groups of overlapping recordings one after another on a single timeline, which is then
//! exported as OpenTimelineIO, XML or SVG.

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use uac_timecode::{Interval, Rate};

use super::groups::{Placed, Source};

const RESERVED_IN_A_PATH: &AsciiSet = &NON_ALPHANUMERIC
    .remove(b'/')
    .remove(b'-')
    .remove(b'.')
    .remove(b'_')
    .remove(b'~');

pub struct Timeline<'a> {
    /// This is the frame rate of the timeline. It is the timecode rate of the first video. Failing that, it
    /// is the timecode rate of the first sound file that has one, or else 25.
    pub rate: Rate,
    /// This lists each source with its start on the timeline.
    pub tracks: Vec<(&'a Source<'a>, Interval)>,
    pub length: Interval,
}

impl<'a> Timeline<'a> {
    pub fn new(placed: &'a [Placed<'a>]) -> Self {
        let rates = placed
            .iter()
            .filter_map(|own| Some((own.source.is_sound(), own.source.rate()?)));
        let rate = rates
            .min_by_key(|(is_sound, _)| *is_sound)
            .map_or(Rate::nearest(25, 1), |(_, rate)| rate);
        let (mut tracks, mut length) = (Vec::new(), Interval::ZERO);
        for group in placed.chunk_by(|one, next| one.group == next.group) {
            let start = rate.duration(
                rate.whole_frames(length + rate.duration(1) - Interval::from_nanos(2)) as i64,
            );
            for own in group {
                tracks.push((own.source, start + own.offset));
                length = length.max(start + own.offset + own.source.duration);
            }
        }
        Self {
            rate,
            tracks,
            length,
        }
    }
}

impl Source<'_> {
    pub fn is_sound(&self) -> bool {
        let account = self.account;
        account.sample_rate.is_some() || !account.has_video && !account.sound_tracks.is_empty()
    }

    pub fn has_sound(&self) -> bool {
        self.is_sound() || !self.account.sound_tracks.is_empty()
    }

    /// Returns the file's start as an editing program will see it, measured from midnight. The result differs
    /// from `since_midnight` only for a video that starts during a leap second. A timecode track cannot hold
    /// second 60, so the track holds the last label before the leap second instead. A sound file has no such
    /// limit, because it stores its start as a count of samples.
    pub fn media_start(&self) -> Interval {
        match self.label {
            Some(label) if label != label.held() && self.account.sample_rate.is_none() => {
                label.rate().duration(label.held().index().0.into())
            }
            _ => self.since_midnight,
        }
    }

    /// Returns the file's name, with control characters replaced because the exports cannot hold them.
    pub fn name(&self) -> String {
        let name = self
            .clip
            .path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy();
        name.replace(
            |letter: char| letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}'),
            "\u{fffd}",
        )
    }

    /// Returns the absolute path, percent-encoded for a URL.
    pub fn url_path(&self) -> String {
        let path = std::path::absolute(&self.clip.path).unwrap_or_else(|_| self.clip.path.clone());
        percent_encode(path.as_os_str().as_encoded_bytes(), RESERVED_IN_A_PATH).to_string()
    }
}

/// Converts an interval to the nearest whole number of frames or samples. The rate is the fraction
/// `units / seconds`, such as `(30000, 1001)` or `(48000, 1)`.
pub fn count(interval: Interval, (units, seconds): (u32, u32)) -> i64 {
    let second = i128::from(seconds) * 1_000_000_000;
    (i128::from(interval.nanos()) * i128::from(units) + second / 2).div_euclid(second) as i64
}
