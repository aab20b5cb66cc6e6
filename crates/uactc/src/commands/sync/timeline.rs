//! All groups on one timeline, each after the last, as the exports have them.

use std::fmt::Write;

use uac_timecode::{Interval, Rate};

use super::groups::{Placed, Source};

pub struct Timeline<'a> {
    /// That of the first video.
    pub rate: Rate,
    /// Each source, and when it starts.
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
                tracks.push((&own.source, start + own.offset));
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
        self.account.sample_rate.is_some()
    }

    /// No export can hold a control character.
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

    /// The absolute path, as a URL has it.
    pub fn url_path(&self) -> String {
        let path = std::path::absolute(&self.clip.path).unwrap_or_else(|_| self.clip.path.clone());
        path.as_os_str()
            .as_encoded_bytes()
            .iter()
            .fold(String::new(), |mut url, byte| {
                let _ = match byte.is_ascii_alphanumeric() || b"/-._~".contains(byte) {
                    true => url.write_char(char::from(*byte)),
                    false => write!(url, "%{byte:02X}"),
                };
                url
            })
    }
}

/// How many units an interval holds, to the nearest, at so many in so many seconds.
pub fn count(interval: Interval, (units, seconds): (u32, u32)) -> i64 {
    let second = i128::from(seconds) * 1_000_000_000;
    (i128::from(interval.nanos()) * i128::from(units) + second / 2).div_euclid(second) as i64
}
