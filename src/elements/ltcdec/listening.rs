//! Decodes LTC from one stretch of audio that has no discontinuity, and gives each LTC word a buffer
//! timestamp.
//!
//! The LTC receiver reports where a word starts as a position in the audio, which is the time since the
//! first sample. This module converts those positions by way of the timestamps of the audio buffers.

use std::collections::VecDeque;

use uac_media::rules::frame_rate::FrameRate;
use uac_media::rules::tolerances::CONTAINER_ROUNDING_TWICE;
use uac_timecode::{Error, Interval, ltc};

/// Converts positions in the audio to timestamps, for the audio from position `from` onwards. The timestamp
/// of a sample is `origin` plus the sample's position. For example, if the buffer that begins 2 s into the
/// audio has the timestamp 12 s, then `from` is 2 s and `origin` is 10 s.
#[derive(Clone, Copy, Debug)]
struct Origin {
    from: Interval,
    origin: Interval,
}

pub struct Listening {
    receiver: ltc::Receiver,
    sample_rate: Option<FrameRate>,
    samples: u64,
    /// This holds the conversions from position to timestamp that applied before `latest_origin`, with the
    /// oldest first. The receiver may report a word some time after its samples arrived, and the audio's
    /// timestamps may drift or jump in between. Such a word needs the conversion that applied to its own
    /// samples.
    earlier_origins: VecDeque<Origin>,
    latest_origin: Origin,
    dropped: u64,
}

pub struct TimedWords {
    /// In these words, `start` is a buffer timestamp. The receiver reports `start` as the time since the first
    /// sample, and that value has been converted.
    pub words: Vec<ltc::Word>,
    pub dropped: u64,
}

impl Listening {
    pub fn new(sample_rate: u32, origin: Interval) -> Result<Self, Error> {
        Ok(Self {
            receiver: ltc::Receiver::new(sample_rate)?,
            sample_rate: FrameRate::new((sample_rate, 1)),
            samples: 0,
            earlier_origins: VecDeque::new(),
            latest_origin: Origin {
                from: Interval::ZERO,
                origin,
            },
            dropped: 0,
        })
    }

    /// Returns the timestamp up to which decoding is complete. No word that is reported later will start
    /// before this timestamp.
    pub fn settled_until(&self) -> Interval {
        let settled = self.receiver.settled_until(self.length());
        self.origin_at(settled) + settled
    }

    fn origin_at(&self, place: Interval) -> Interval {
        let mut origins = self.earlier_origins.iter().chain([&self.latest_origin]);
        let in_force = origins.rfind(|origin| origin.from <= place);
        in_force
            .or(self.earlier_origins.front())
            .unwrap_or(&self.latest_origin)
            .origin
    }

    fn end(&self) -> Interval {
        self.latest_origin.origin + self.length()
    }

    fn length(&self) -> Interval {
        self.sample_rate
            .map_or(Interval::ZERO, |rate| rate.duration(self.samples as i64))
    }

    pub fn push(&mut self, samples: &[i16], pts: Option<Interval>) -> TimedWords {
        let from = self.length();
        if let Some(pts) = pts
            && (pts - self.end()).abs() > CONTAINER_ROUNDING_TWICE
        {
            self.earlier_origins.push_back(self.latest_origin);
            self.latest_origin = Origin {
                from,
                origin: pts - from,
            };
        }
        while (self.earlier_origins.get(1))
            .is_some_and(|next| from - next.from > ltc::Receiver::LATENCY)
        {
            self.earlier_origins.pop_front();
        }
        let mut words = Vec::new();
        self.receiver.push(samples, &mut words);
        self.samples += samples.len() as u64;
        self.timed(words)
    }

    pub fn finish(mut self) -> TimedWords {
        let mut words = Vec::new();
        self.receiver.finish(&mut words);
        self.timed(words)
    }

    fn timed(&mut self, mut words: Vec<ltc::Word>) -> TimedWords {
        for word in &mut words {
            // Convert the word's start from a position in the audio to a timestamp, by adding the origin that
            // applies at the middle of the word. The origin at the word's start could be the wrong one: the
            // word's first edge may lie at the very end of the previous audio buffer, and that buffer may
            // have a different origin.
            let middle = word.start + Interval::from_nanos(word.rate.duration(1).nanos() / 2);
            word.start = self.origin_at(middle) + word.start;
        }
        let dropped_before = std::mem::replace(&mut self.dropped, self.receiver.dropped());
        TimedWords {
            words,
            dropped: self.dropped - dropped_before,
        }
    }
}
