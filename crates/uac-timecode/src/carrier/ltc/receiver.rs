//! Filters out damaged LTC words, by checking each decoded word against its neighbours.

use std::collections::VecDeque;

use super::decoder::SURE_RUN;
use super::run::{HeardWord, Run, Stretch};
use super::{Decoder, Word};
use crate::{Error, Interval, LeapTable, Reader};

/// The receiver trusts one series of agreeing words at a time, which is called the confirmed run. It abandons
/// that run once this many words contradict the run and agree with each other.
const OBJECTIONS_TO_OVERTURN: u32 = 4;
/// A word is dropped if it has not been confirmed by the time that this many more words have been decoded.
/// Undamaged LTC never has to wait longer, even if only every third word carries the date.
const LONGEST_WAIT: i64 = 10;
/// No word lasts longer than this many milliseconds, even at 23.976 fps played 10 % too slowly.
const LONGEST_WORD_MS: i64 = 47;
/// At most this many words are held while they wait for later words to confirm or refute them. If there are
/// more, the oldest is dropped.
const MOST_HELD: usize = 32;

/// Decodes LTC from one channel of audio. A code word is output only if the neighbouring words confirm
/// it.
///
/// LTC has no checksum, and a lossy codec can make the same error in several words. A word is therefore
/// trusted only as part of a *run*. A run is a series of words whose labels, rate, flags, date and
/// offset agree.
///
/// - Six words in a row confirm a run. If the run states a date or an offset, three of the words have
///   to state that value.
/// - A word that agrees with the confirmed run is output as soon as it is one of three words with no
///   gap between them. This rule applies even after a dropout.
/// - A word that disagrees with the confirmed run is held back, together with the words after it. If a
///   later word agrees with the confirmed run, the disagreeing word is dropped. If four disagreeing
///   words belong to a second run, and the second run is itself confirmed, the second run takes over.
///
/// Two kinds of data may change in every word: user bits that hold no date, and ST 262's application
/// data.
///
/// ```
/// use uac_timecode::{BaseRate, CodeWord, Label, ltc};
///
/// let rate: uac_timecode::Rate = "25".parse()?;
/// let (mut encoder, mut levels) = (ltc::Encoder::new(48_000, 8000)?, Vec::new());
/// for count in 0..10 {
///     let word = CodeWord::from_label(Label::from_count(count as u64, rate));
///     let bytes = word.ltc_bytes(BaseRate::Fps25, false);
///     encoder.word(bytes, rate.duration(count), rate.duration(count + 1), &mut levels);
/// }
/// let samples: Vec<i16> = levels.iter().map(|level| *level as i16).collect();
///
/// let (mut receiver, mut words) = (ltc::Receiver::new(48_000)?, Vec::new());
/// receiver.push(&samples, &mut words);
/// receiver.finish(&mut words);
/// assert_eq!(words[9].word.address()?.to_string(), "00:00:00:09");
/// assert_eq!(receiver.dropped(), 0);
/// # Ok::<(), uac_timecode::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Receiver {
    decoder: Decoder,
    /// This reader never reads a word itself. Each word is read by a clone of it, so that no earlier word
    /// affects the result.
    fresh_reader: Reader,
    stretch: Stretch,
    /// This is the run of agreeing words that the receiver currently trusts. Words that are still waiting
    /// in `held` are not part of it.
    confirmed: Option<Run>,
    /// This is true from the confirmation of a new run until the first of its words is output.
    is_new_run: bool,
    last_given_at: Option<Interval>,
    /// This run holds the most recent words that agree with each other, whether or not they agree with
    /// `confirmed`.
    latest: Option<Run>,
    /// This counts the words in `latest` that disagree with `confirmed`. If there are enough, `latest` can
    /// replace `confirmed`.
    objections: u32,
    held: VecDeque<HeardWord>,
    dropped: u64,
}

impl Receiver {
    /// The receiver outputs each word no later than this long after the word's start in the audio.
    pub const LATENCY: Interval = Interval::from_millis(LONGEST_WORD_MS * (LONGEST_WAIT + 1));

    /// Makes a receiver for audio of this many samples a second.
    ///
    /// # Errors
    ///
    /// Returns `OutOfRange` if the sample rate is outside [`SAMPLE_RATES`](super::SAMPLE_RATES).
    pub fn new(sample_rate: u32) -> Result<Self, Error> {
        Ok(Self {
            decoder: Decoder::new(sample_rate)?,
            // The built-in leap second table is enough, even if it is out of date. A leap second that the
            // table lacks looks like a jump in the timecode, and the receiver loses no words at a jump.
            fresh_reader: Reader::new(LeapTable::built_in()),
            stretch: Stretch::default(),
            confirmed: None,
            is_new_run: false,
            last_given_at: None,
            latest: None,
            objections: 0,
            held: VecDeque::new(),
            dropped: 0,
        })
    }

    /// Decodes the next `samples`, and adds each newly confirmed word to `out`.
    ///
    /// A run is a series of words that agree with each other. [`Word::starts_run`] is set on the first word
    /// of each confirmed run. Missing words do not end a run, so a gap can be seen only from the start
    /// times of the words on either side.
    ///
    /// `starts_run` is not set if the labels continue in sequence and only the date or the offset has
    /// changed. In that case, the audio may have been spliced at some point before the first word that
    /// shows the change.
    pub fn push(&mut self, samples: &[i16], out: &mut Vec<Word>) {
        let mut decoded = Vec::new();
        self.decoder.push(samples, &mut decoded);
        for word in decoded {
            self.take(word, out);
        }
    }

    /// Reads the last few samples at the end of the audio, and drops the words that are still in doubt.
    pub fn finish(&mut self, out: &mut Vec<Word>) {
        let mut decoded = Vec::new();
        self.decoder.finish(&mut decoded);
        for word in decoded {
            self.take(word, out);
        }
        self.dropped += self.held.len() as u64;
        self.held.clear();
    }

    /// Returns a time up to which the output is complete: no word that is output later will start before
    /// that time. `pushed` is the length of the audio that has been pushed. The result is at most
    /// [`Self::LATENCY`] before `pushed`, and is much nearer to `pushed` while no word is waiting to be
    /// confirmed.
    pub fn settled_until(&self, pushed: Interval) -> Interval {
        let by_the_decoder = pushed - Interval::from_millis(LONGEST_WORD_MS * SURE_RUN);
        let oldest_held = self.held.front().map_or(pushed, |heard| heard.word.start);
        by_the_decoder.min(oldest_held).max(pushed - Self::LATENCY)
    }

    /// Returns how many words have been decoded and then dropped, because they were damaged or were not
    /// confirmed.
    pub fn dropped(&self) -> u64 {
        self.dropped + self.decoder.discarded()
    }

    fn take(&mut self, word: Word, out: &mut Vec<Word>) {
        self.stretch.add(&word);
        let Some(heard) = HeardWord::read(word, self.stretch, &self.fresh_reader) else {
            self.dropped += 1;
            return;
        };
        let now = Decoder::latest_word_heard_with(&word, self.stretch.words);
        self.held.push_back(heard);
        if let Some(run) = self.extend_latest_run(&heard) {
            self.take_over(run, now, out);
        }
        self.settle_held_words(now, out);
    }

    /// Adds `heard` to the run `self.latest`. If `heard` does not continue that run, a new `self.latest`
    /// begins with `heard`. Returns a copy of `self.latest` if the run is ready to become the confirmed run.
    fn extend_latest_run(&mut self, heard: &HeardWord) -> Option<Run> {
        let continued = self.latest.as_ref().and_then(|run| run.continued_by(heard));
        if continued.is_none() {
            self.objections = 0;
        }
        if !self.bears_out_the_run(heard) {
            self.objections = self.objections.saturating_add(1);
        }
        let latest = self
            .latest
            .insert(continued.unwrap_or_else(|| Run::begin(heard, &self.fresh_reader)));
        let may_take_over = self.confirmed.is_none() || self.objections >= OBJECTIONS_TO_OVERTURN;
        (may_take_over && latest.is_confirmed()).then(|| latest.clone())
    }

    /// Outputs the held words that belong to a run which has just been confirmed, and drops the others.
    fn take_over(&mut self, run: Run, now: Interval, out: &mut Vec<Word>) {
        (self.is_new_run, self.objections) = (true, 0);
        while let Some(mut heard) = self.held.pop_front() {
            // The decoder may have guessed this word's rate from the speed of the audio alone. So a word
            // that does not state its rate gets the rate of the run's last word.
            run.lend_rate_to(&mut heard);
            let is_in_the_run = self.held.len() < run.words();
            if is_in_the_run || run.vouch_for(&heard).is_some() {
                self.give_unless_late(&heard, &run, now, out);
            } else {
                self.dropped += 1;
            }
        }
        self.confirmed = Some(run);
    }

    fn bears_out_the_run(&self, heard: &HeardWord) -> bool {
        self.confirmed
            .as_ref()
            .is_some_and(|run| run.vouch_for(heard).is_some())
    }

    /// Outputs or drops the held words, oldest first, and stops at a word that is neither confirmed nor
    /// refuted yet. `now` is the start of the newest word that the decoder has heard.
    fn settle_held_words(&mut self, now: Interval, out: &mut Vec<Word>) {
        while let Some(&oldest) = self.held.front() {
            if let Some(run) = self
                .confirmed
                .as_ref()
                .and_then(|run| run.vouch_for(&oldest))
            {
                self.give_unless_late(&oldest, &run, now, out);
                self.confirmed = Some(run);
            } else if self.is_refuted(&oldest) || self.held.len() > MOST_HELD {
                self.dropped += 1;
            } else {
                return;
            }
            self.held.pop_front();
        }
    }

    fn give_unless_late(
        &mut self,
        heard: &HeardWord,
        run: &Run,
        now: Interval,
        out: &mut Vec<Word>,
    ) {
        if run.words_in(now - heard.word.start) > LONGEST_WAIT {
            self.dropped += 1;
            return;
        }
        let Word {
            start, starts_run, ..
        } = heard.word;
        let last = self.last_given_at.replace(start);
        let follows_the_last =
            !starts_run && last.is_some_and(|last| run.words_in(start - last) == 1);
        out.push(Word {
            rate: run.rate_of(heard),
            starts_run: std::mem::take(&mut self.is_new_run) && !follows_the_last,
            ..heard.word
        });
    }

    /// Says whether `objection` should be dropped as damaged. `objection` is the oldest word in `held`, and
    /// does not fit `confirmed`, the series of words that we trust. `objection` counts as damaged if a newer
    /// word in `held` fits `confirmed` and does not follow on from `objection`.
    fn is_refuted(&self, objection: &HeardWord) -> bool {
        let rival = Run::begin(objection, &self.fresh_reader);
        let mut later = self.held.iter().skip(1);
        later.any(|heard| self.bears_out_the_run(heard) && rival.continued_by(heard).is_none())
    }
}
