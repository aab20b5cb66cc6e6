//! Decodes audio samples into LTC words, keeps the words whose addresses agree with their neighbours, and
//! works out the frame rate.

use super::NANOS;
use super::edges::{Edges, STEPS};
use super::slicer::{Sliced, Slicer};
use crate::word::st309;
use crate::{Address, BaseRate, CodeWord, Error, Interval, Rate, Sighting};

/// LTC has no checksum, so the decoder outputs a word only once the word belongs to a run of this many
/// words. The words of a run must follow each other without a gap. The addresses in a run must either
/// count up or repeat.
pub(super) const SURE_RUN: i64 = 3;
const BASES: [BaseRate; 3] = [BaseRate::Fps24, BaseRate::Fps25, BaseRate::Fps30];
/// The rates 23.976 and 29.97 are 1000 parts per million slower than 24 and 30. The decoder measures
/// how far the word rate falls below 24 or 30 a second, in parts per million. If the shortfall lies in
/// this range, the frame rate is taken to be 23.976 or 29.97.
const FRACTIONAL_SLOWNESS: std::ops::Range<i64> = 500..1500;

/// Holds a word that has been decoded from the audio.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Word {
    /// The word has all 64 bits as they were received, including the polarity bit.
    pub word: CodeWord,
    /// This is the time from the first sample of the audio to the edge that opens bit 0.
    pub start: Interval,
    /// This is the number of words a second, which is never above 30.
    pub rate: Rate,
    /// This flag marks the first word after a break in the timecode. A [`Decoder`] sets it if the previous
    /// word is missing, or if this word's address does not follow from the previous address.
    /// [`Receiver::push`](super::Receiver::push) has a different rule, which is described there.
    pub starts_run: bool,
}

/// Reads one channel of audio, which has to be played forwards and within 10 % of its proper speed.
#[derive(Clone, Debug)]
pub struct Decoder {
    edges: Edges,
    slicer: Slicer,
    run: Run,
}

impl Decoder {
    /// Makes a decoder for audio of this many samples a second.
    ///
    /// # Errors
    ///
    /// Returns `OutOfRange` if the sample rate is outside [`SAMPLE_RATES`](super::SAMPLE_RATES).
    pub fn new(sample_rate: u32) -> Result<Self, Error> {
        let sample_rate = super::checked(sample_rate)?;
        Ok(Self {
            edges: Edges::new(sample_rate),
            slicer: Slicer::new(sample_rate),
            run: Run {
                steps_a_second: i64::from(sample_rate) * STEPS,
                ..Run::default()
            },
        })
    }

    /// Decodes the next samples, and appends their words to `out`. After a break in the LTC, the first two
    /// words are held back until a third word confirms them.
    pub fn push(&mut self, samples: &[i16], out: &mut Vec<Word>) {
        self.edges.push(samples, |edge| {
            if let Some(sliced) = self.slicer.push(edge) {
                self.run.push(sliced, out);
            }
        });
    }

    /// Returns how many words have been discarded, either because the address was impossible or because too
    /// few consecutive words confirmed them. Counting begins when the decoder outputs its first word.
    pub(super) fn discarded(&self) -> u64 {
        self.run.discarded
    }

    /// Returns the start time of the newest word that had been decoded when `word` was output. The newest
    /// word is normally `word` itself. However, the first two words after a break are held back until the
    /// third word arrives, so the result for those two words is the start of the third. `place` is the
    /// position of `word` since the break, counted from 1.
    pub(super) fn latest_word_heard_with(word: &Word, place: u32) -> Interval {
        word.start + word.rate.duration((SURE_RUN - i64::from(place)).max(0))
    }

    /// Decodes the few samples that are still buffered. Call this method at the end of the audio.
    pub fn finish(&mut self, out: &mut Vec<Word>) {
        self.edges.flush(&mut |edge| {
            if let Some(sliced) = self.slicer.push(edge) {
                self.run.push(sliced, out);
            }
        });
    }
}

#[derive(Clone, Debug, Default)]
struct Run {
    steps_a_second: i64,
    last: Option<(Sliced, Address)>,
    last_length: i64,
    began: i64,
    words: i64,
    held: Vec<Sliced>,
    highest_frame: u8,
    /// This is the number of frames in a second, as the addresses show it. For example, frame 24 followed
    /// by frame 00 gives 25. The value is `None` until the addresses have passed the end of a second.
    counted: Option<u8>,
    has_given_a_word: bool,
    discarded: u64,
}

impl Run {
    fn push(&mut self, sliced: Sliced, out: &mut Vec<Word>) {
        let Some(address) = sliced
            .word
            .address()
            .ok()
            .filter(|address| address.is_possible())
        else {
            self.last = None;
            self.discard(1);
            return;
        };
        let last = self
            .last
            .replace((sliced, address))
            .filter(|(last, earlier)| {
                let is_adjacent =
                    (sliced.start - last.start - last.length).abs() < last.length / 40;
                is_adjacent && (address == *earlier || address.may_follow(*earlier))
            });
        match last {
            Some((_, earlier)) => {
                self.counted = address.frames_in_second_of(earlier).or(self.counted)
            }
            None => {
                // `counted` is the number of frames in a second. The number is kept across a dropout only if the LTC
                // still has the same speed.
                let is_same_speed = (sliced.length - self.last_length).abs() < sliced.length / 100;
                self.counted = self.counted.filter(|_| is_same_speed);
                (self.began, self.words, self.highest_frame) = (sliced.start, 0, 0);
                self.discard(self.held.len());
                self.held.clear();
            }
        }
        (self.words, self.last_length) = (self.words + 1, sliced.length);
        self.highest_frame = self.highest_frame.max(address.frames());
        self.held.push(sliced);
        let Some(rate) = self.rate(sliced) else {
            return;
        };
        let nanos =
            |steps: i64| (i128::from(steps) * NANOS / i128::from(self.steps_a_second)) as i64;
        self.has_given_a_word = true;
        out.extend(self.held.drain(..).map(|held| Word {
            word: held.word,
            start: Interval::from_nanos(nanos(held.start)),
            rate,
            starts_run: held.start == self.began,
        }));
    }

    /// Adds to the count of discarded words. Nothing is counted until the decoder has output its first word,
    /// because even audio that is not LTC happens to decode as a word now and then.
    fn discard(&mut self, words: usize) {
        if self.has_given_a_word {
            self.discarded += words as u64;
        }
    }

    /// Returns the frame rate. A rate that is stated in the word's user bits is preferred. The next choice
    /// is the rate shown by where the frame numbers wrap, and the last is the rate nearest to the measured
    /// speed of the words. Returns `None` while the run is too short to trust.
    fn rate(&self, last: Sliced) -> Option<Rate> {
        if self.words < SURE_RUN {
            return None;
        }
        let is_drop_frame = last.word.is_drop_frame();
        let slowness = |base: BaseRate| {
            let nominal = i128::from(self.steps_a_second) * i128::from(self.words - 1);
            (i128::from(last.start - self.began) * i128::from(base as u8) * 1_000_000 / nominal
                - 1_000_000) as i64
        };
        // Ignore the rate that the user bits seem to state if they more probably hold an ST 309 date at 25
        // fps. The flags that identify the format of the user bits have different positions at 25 fps than at
        // 24 and 30 fps. So a 25 fps word with an ST 309 date and the polarity bit set can look like an ST
        // 262 word that states another rate. The interpretation whose rate is nearer to the measured speed
        // wins.
        let is_st309_at_25 = |stated: Rate| {
            st309::read_flagged(last.word, BaseRate::Fps25).is_some()
                && slowness(BaseRate::Fps25).abs() < slowness(stated.base()).abs()
        };
        let mut stated = Sighting::new(last.word, None, None).stated_rate();
        stated.take_if(|stated| is_st309_at_25(*stated));
        let (base, is_fractional) = match stated {
            Some(rate) => (rate.base(), rate.is_fractional()),
            None => {
                let base = (BASES
                    .into_iter()
                    .filter(|base| *base as u8 > self.highest_frame))
                .min_by_key(|base| (Some(*base as u8) != self.counted, slowness(*base).abs()))?;
                let is_slow = FRACTIONAL_SLOWNESS.contains(&slowness(base));
                (
                    base,
                    base != BaseRate::Fps25 && is_slow || base == BaseRate::Fps30 && is_drop_frame,
                )
            }
        };
        Some(
            Rate::new(base, 1, is_fractional)
                .ok()?
                .with_drop_frame(is_drop_frame),
        )
    }
}
