//! Tells whether LTC words agree with each other, and counts how many do.

use super::Word;
use crate::{Interval, Rate, Reader, Reading, Sighting};

/// A run is a series of words that agree with each other. A run is trusted, or "confirmed", once it has
/// this many words.
const WORDS_TO_CONFIRM: u32 = 6;
/// A date or an offset is confirmed once this many words of a run have stated it.
const STATEMENTS_TO_CONFIRM: u32 = 3;
/// The decoder's estimate of the frame rate improves with each consecutive word, up to this many words.
/// Estimates from more words count as equally good.
const WORDS_TO_MEASURE_THE_RATE: u32 = 32;

/// Counts the words that the decoder has output since the last gap or jump in the addresses.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Stretch {
    pub words: u32,
    /// The first of the counted words starts at this time in the audio.
    start: Interval,
}

impl Stretch {
    pub fn add(&mut self, word: &Word) {
        if word.starts_run {
            *self = Self {
                words: 0,
                start: word.start,
            };
        }
        self.words = self.words.saturating_add(1);
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct HeardWord {
    pub word: Word,
    /// This is the result of reading the word by itself, with no date or offset carried over from other
    /// words.
    alone: Reading,
    /// The word's rate and `length` were measured over this many consecutive words.
    measured_over: u32,
    /// This is the mean duration of a word since the last break in the LTC. It differs from the nominal
    /// duration if the audio is played too fast or too slowly.
    length: Interval,
}

impl HeardWord {
    /// Reads the label of one decoded LTC word by itself, without help from other words. Returns `None` if
    /// the word holds no possible label.
    pub fn read(mut word: Word, stretch: Stretch, fresh_reader: &Reader) -> Option<Self> {
        let sighting = Sighting::new(word.word, None, Some(word.rate));
        let alone = fresh_reader.clone().read(sighting).ok()??;
        // After a break in the LTC, the decoder gives the first two words the rate of the third word. The third
        // word may be damaged, so replace the decoder's rate with the rate in `alone`. `alone` is the result of
        // reading this word by itself, and prefers any rate that the word's user bits state.
        word.rate = alone.label.rate().at_base();
        let mean = (word.start - stretch.start)
            .nanos()
            .checked_div(i64::from(stretch.words) - 1);
        Some(Self {
            word,
            alone,
            measured_over: stretch.words.min(WORDS_TO_MEASURE_THE_RATE),
            length: mean.map_or(word.rate.duration(1), Interval::from_nanos),
        })
    }

    fn sighting(&self, timestamp: Interval, rate: Rate) -> Sighting {
        Sighting::new(self.word.word, Some(timestamp), Some(rate))
    }

    fn has_the_same_form_as(&self, other: &Self) -> bool {
        let form = |heard: &Self| {
            let Reading {
                multiplex,
                uac,
                local,
                ..
            } = heard.alone;
            // A source that uses the ST 262 multiplex states its time zone in only some words. Any other
            // source states the zone either in every word or in none, so only for such a source must two
            // words agree on having a zone.
            let always_has_a_zone = multiplex.is_none() && local.is_some();
            let is_drop_frame = heard.word.word.is_drop_frame();
            (multiplex.is_some(), uac, always_has_a_zone, is_drop_frame)
        };
        form(self) == form(other)
    }
}

/// Says whether a run's labels advance. A generator that has been stopped sends the same label
/// again and again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Pace {
    Counting,
    StandingStill,
}

#[derive(Clone, Debug)]
pub(super) struct Run {
    /// This reader has been given every word of the run. The reader can therefore tell whether a new word
    /// continues the run.
    reader: Reader,
    last: HeardWord,
    last_reading: Reading,
    /// This is the timestamp that `reader` was given with the last word. It advances by the nominal
    /// duration of a word, and not by the measured duration, so that the labels stay in step with the
    /// timestamps even if the audio is played too fast or too slowly.
    last_timestamp: Interval,
    /// This says whether the run's labels advance or stand still. The value is `None` until the run has a
    /// second word.
    pace: Option<Pace>,
    /// The decoder measures each word's rate over a series of consecutive words. This field holds the run's
    /// word with the longest such series, because that word's rate is the most reliable.
    best_measured: HeardWord,
    words: u32,
    dates: u32,
    offsets: u32,
}

impl Run {
    pub fn begin(heard: &HeardWord, fresh_reader: &Reader) -> Self {
        let mut reader = fresh_reader.clone();
        // The result is ignored, because it is the same as `heard.alone`. The call only makes the reader
        // remember the word.
        let _ = reader.read(heard.sighting(Interval::ZERO, heard.word.rate));
        Self {
            reader,
            last: *heard,
            last_reading: heard.alone,
            last_timestamp: Interval::ZERO,
            pace: None,
            best_measured: *heard,
            words: 1,
            dates: heard.alone.day.is_some().into(),
            offsets: heard.alone.local.is_some().into(),
        }
    }

    pub fn words(&self) -> usize {
        self.words as usize
    }

    pub fn is_confirmed(&self) -> bool {
        let is_sure = |statements: u32| statements == 0 || statements >= STATEMENTS_TO_CONFIRM;
        self.words >= WORDS_TO_CONFIRM && is_sure(self.dates) && is_sure(self.offsets)
    }

    /// Returns a copy of the run with `heard` added. Returns `None` if `heard` contradicts the run, or if the
    /// extended run fails `is_confirmed`. A date is confirmed only once several words have stated it, and so is
    /// an offset. The result is therefore `None` if `heard` is the first word in the run to state a date, or
    /// the first to state an offset.
    pub fn vouch_for(&self, heard: &HeardWord) -> Option<Self> {
        self.continued_by(heard).filter(Self::is_confirmed)
    }

    /// Returns a copy of the run with `heard` added, or `None` if the word contradicts the run. The word
    /// may be earlier than the run's last word.
    pub fn continued_by(&self, heard: &HeardWord) -> Option<Self> {
        if !heard.has_the_same_form_as(&self.last) {
            return None;
        }
        [Pace::Counting, Pace::StandingStill]
            .into_iter()
            .filter(|pace| self.pace.is_none_or(|own| own == *pace))
            .find_map(|pace| self.continued_at(pace, heard))
    }

    pub fn lend_rate_to(&self, earlier: &mut HeardWord) {
        if earlier.alone.multiplex.is_none() {
            earlier.word.rate = self.last.word.rate;
        }
    }

    fn continued_at(&self, pace: Pace, heard: &HeardWord) -> Option<Self> {
        let rate = heard.word.rate;
        let words_later = match pace {
            Pace::Counting => self.words_in(heard.word.start - self.last.word.start),
            Pace::StandingStill => 0,
        };
        let (mut reader, mut last) = (self.reader.clone(), self.last_reading);
        if last.multiplex.is_none() && self.last.word.rate != rate {
            // The last word states no rate, and the decoder has changed its guess, so read that word again at
            // the new rate.
            last = reader
                .read(self.last.sighting(self.last_timestamp, rate))
                .ok()??;
        }
        let timestamp = self.last_timestamp + rate.duration(words_later);
        let reading = reader.read(heard.sighting(timestamp, rate)).ok()??;
        let is_in_step =
            reading.in_step || is_across_an_undated_midnight(&last, &reading, words_later);
        if !is_in_step || has_only_another_dst_flag(&last, &reading) {
            return None;
        }
        let is_better_measured = heard.measured_over >= self.best_measured.measured_over
            || rate.base() != self.best_measured.word.rate.base();
        Some(Self {
            reader,
            last: *heard,
            last_reading: reading,
            last_timestamp: timestamp,
            pace: Some(pace),
            best_measured: if is_better_measured {
                *heard
            } else {
                self.best_measured
            },
            words: self.words.saturating_add(1),
            dates: self.dates.saturating_add(heard.alone.day.is_some().into()),
            offsets: self
                .offsets
                .saturating_add(heard.alone.local.is_some().into()),
        })
    }

    /// Returns how many words fit in `interval`, to the nearest word, at the speed at which
    /// this run is played.
    pub fn words_in(&self, interval: Interval) -> i64 {
        let length = self.best_measured.length.nanos().max(1);
        (interval.nanos() + length / 2).div_euclid(length)
    }

    /// Returns the rate of a word of this run. Just after a dropout the decoder has too few words to
    /// tell 24 from 23.976, so the run's best measurement is used.
    pub fn rate_of(&self, heard: &HeardWord) -> Rate {
        let best = self.best_measured.word.rate;
        if best.base() == heard.word.rate.base() {
            best
        } else {
            heard.word.rate
        }
    }
}

/// Says whether `last` and `next` have no date, lie on opposite sides of midnight, and have labels that are
/// exactly `words_later` words apart. A `Reader` does not report such labels as in step, because it follows
/// labels across midnight only if they have a date.
fn is_across_an_undated_midnight(last: &Reading, next: &Reading, words_later: i64) -> bool {
    let rate = next.label.rate();
    let has_wrapped = last.label.hours().abs_diff(next.label.hours()) == 23;
    has_wrapped
        && (last.day, next.day) == (None, None)
        && last.label.rate() == rate
        && next.label.frames_since(last.label) == words_later * i64::from(rate.multiplier())
}

/// Says whether the DST flag has changed while the UTC offset has not. A word with such a change is treated
/// as contradicting the words before it. This separate check is needed because a `Reader` accepts the change,
/// as the flag does not affect the instant.
fn has_only_another_dst_flag(last: &Reading, next: &Reading) -> bool {
    (last.local.zip(next.local))
        .is_some_and(|(last, next)| last.offset == next.offset && last.dst != next.dst)
}
