//! Listens for LTC on every channel of one track.

use uac_timecode::{Interval, ltc};

use crate::bytes::interval;
use crate::pcm::MOST_CHANNELS;

/// A track has a gap if a timestamp differs by this much or more from the time that the count
/// of samples gives.
const GAP: Interval = Interval::from_millis(10);

#[derive(Clone, Copy, Debug)]
pub struct Heard {
    pub channel: usize,
    pub what: Hearing,
}

#[derive(Clone, Copy, Debug)]
pub enum Hearing {
    /// An LTC code word was decoded. Its `start` is a time on the file's timeline, and not a time since the
    /// track's first sample.
    Word(ltc::Word),
    /// This many code words were discarded, because they were damaged or neighbouring words did not confirm
    /// them.
    Dropped(u64),
}

#[derive(Debug, Default)]
pub struct LtcSearch {
    /// This holds the sample rate and the number of channels.
    format: (u32, usize),
    receivers: Vec<ltc::Receiver>,
    origin: Interval,
    samples: u64,
}

impl LtcSearch {
    /// Takes interleaved samples. If `time` is `None`, they directly follow the previous samples.
    pub fn push(
        &mut self,
        sample_rate: u32,
        channels: usize,
        samples: &[i16],
        time: Option<Interval>,
        heard: &mut Vec<Heard>,
    ) {
        if samples.is_empty() || !(1..=MOST_CHANNELS).contains(&channels) {
            return;
        }
        let due = self.origin + interval(self.samples, self.format.0.into());
        if self.format != (sample_rate, channels)
            || time.is_some_and(|time| (time - due).abs() >= GAP)
        {
            self.finish(heard);
            // If the sample rate cannot carry LTC, there are no receivers, and the audio is skipped.
            self.receivers = ltc::Receiver::new(sample_rate)
                .map_or(Vec::new(), |receiver| vec![receiver; channels]);
            (self.format, self.origin, self.samples) =
                ((sample_rate, channels), time.unwrap_or(due), 0);
        }
        self.samples += (samples.len() / channels) as u64;
        let mut own = Vec::new();
        self.listen(heard, |channel, receiver, words| {
            own.clear();
            own.extend(samples.chunks_exact(channels).map(|block| block[channel]));
            receiver.push(&own, words);
        });
    }

    pub fn finish(&mut self, heard: &mut Vec<Heard>) {
        self.listen(heard, |_, receiver, words| receiver.finish(words));
        *self = Self::default();
    }

    fn listen(
        &mut self,
        heard: &mut Vec<Heard>,
        mut feed: impl FnMut(usize, &mut ltc::Receiver, &mut Vec<ltc::Word>),
    ) {
        let mut words = Vec::new();
        for (channel, receiver) in self.receivers.iter_mut().enumerate() {
            let dropped_before = receiver.dropped();
            feed(channel, receiver, &mut words);
            for mut word in words.drain(..) {
                word.start = self.origin + word.start;
                heard.push(Heard {
                    channel,
                    what: Hearing::Word(word),
                });
            }
            if let dropped @ 1.. = receiver.dropped() - dropped_before {
                heard.push(Heard {
                    channel,
                    what: Hearing::Dropped(dropped),
                });
            }
        }
    }
}
