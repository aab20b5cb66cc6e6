//! Decodes one unbroken stretch of audio, and works out each word's timestamp from the audio's
//! timestamps.

use std::collections::VecDeque;

use uac_media::rules::frame_rate::FrameRate;
use uac_media::rules::tolerances::CONTAINER_ROUNDING_TWICE;
use uac_timecode::{Error, Interval, ltc};

/// Maps places in the audio to timestamps. A sample that lies `from` or more into the audio has the
/// timestamp `origin` plus its place.
#[derive(Clone, Copy, Debug)]
struct Origin {
    from: Interval,
    origin: Interval,
}

pub struct Listening {
    receiver: ltc::Receiver,
    sample_rate: Option<FrameRate>,
    samples: u64,
    /// These are the earlier mappings from places in the audio to timestamps. Timestamps may drift or leap while
    /// the receiver holds a word back, and that word needs the mapping that was in force when it arrived.
    earlier_origins: VecDeque<Origin>,
    latest_origin: Origin,
    dropped: u64,
}

pub struct TimedWords {
    /// Each word's `start` is a timestamp here, and not a distance from the first sample.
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

    /// Returns the timestamp before which no more words will start.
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
            // The word's middle chooses the origin, because the word's first edge may lie just before
            // the buffer that holds the rest of the word.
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
