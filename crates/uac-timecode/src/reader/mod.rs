//! Turns a stream of code words back into dates and instants.
//!
//! A [`Sighting`] is a received word with its timestamp. A `DecodedWord` holds what that one word says
//! by itself. The date and the UTC offset arrive in different words, so a `ContinuousRun` collects both
//! for as long as the timecode is continuous. [`Reader`] uses these three types to produce a
//! [`Reading`].

mod continuous_run;
mod decoded_word;
mod sighting;

use continuous_run::ContinuousRun;
use decoded_word::DecodedWord;
pub use sighting::Sighting;

use crate::{
    Day, Error, FrameNumber, Label, LeapTable, LocalOffset, Multiplex, PtpTime, Timeline, Zone,
};

/// Holds the timecode that has been decoded from one word, together with any date and offset that are known
/// from earlier words.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "decoded timecode")]
pub struct Reading {
    /// This is the frame's label, which includes the rate.
    pub label: Label,
    /// This holds the raw user bits.
    pub binary_groups: u32,
    /// This is the page of the ST 262 multiplex that the word carries, if the word uses the multiplex.
    pub multiplex: Option<Multiplex>,
    /// This is true if the word carries the UAC flag, which says that its label follows the UTC-aligned
    /// count.
    pub uac: bool,
    /// This is the local date, if it is known.
    pub day: Option<Day>,
    /// This is the UTC offset of the date and the label, if it is known.
    pub local: Option<LocalOffset>,
    /// This is the frame's number, counted from the SMPTE epoch, if that number is certain.
    pub frame: Option<FrameNumber>,
    /// This is true if the label continues from the previous label, in step with the timestamps.
    pub in_step: bool,
    /// This is true if the drop-frame flag is set at a rate that has no drop frame. The flag
    /// is then ignored.
    pub illegal_drop_frame: bool,
}

impl Reading {
    /// Makes a reading that holds only a label.
    pub fn of_label(label: Label) -> Self {
        Self {
            label,
            binary_groups: 0,
            multiplex: None,
            uac: false,
            day: None,
            local: None,
            frame: None,
            in_step: false,
            illegal_drop_frame: false,
        }
    }

    /// Says whether the reading lacks a date or an offset that later words may supply. The ST 262 multiplex
    /// sends the date and the offset in different words.
    pub fn is_incomplete(&self) -> bool {
        self.multiplex.is_some() && self.day.zip(self.local).is_none()
    }

    /// Says whether the reading still lacks its date or its UTC offset, and later words can be expected to
    /// supply what is missing. Unlike `is_incomplete`, this is false for a source that has sent only
    /// application data without the UAC (UTC-aligned count) flag, because such a source may have no date at
    /// all.
    pub fn may_yet_be_dated(&self) -> bool {
        let is_application_only =
            matches!(self.multiplex, Some(Multiplex::Application(_))) && !self.uac;
        self.is_incomplete() && !(is_application_only && self.day.is_none() && self.local.is_none())
    }
    /// Returns the instant at which the frame starts, rounded up to a nanosecond, if that
    /// instant is certain.
    pub fn start(&self) -> Option<PtpTime> {
        Some(self.label.rate().start_of(self.frame?))
    }
}

/// Reads code words, and combines the date and the offset that arrive in different words.
///
/// The reader keeps the date and the offset only while the labels stay in step with the timestamps. The
/// words may come in any order and with any gaps. After a cut, the reader gives no instants until it has
/// seen both the date and the offset again.
///
/// ```
/// use uac_timecode::{CodeWord, Interval, LeapTable, Reader, Sighting};
///
/// let mut reader = Reader::new(LeapTable::built_in());
/// let mut read = |bits, millis| {
///     reader.read(Sighting::new(CodeWord(bits), Some(Interval::from_millis(millis)), None))
/// };
/// // At 25 fps: 03:00:00:00 with the offset -04:00, then 03:00:00:01 with the date 2024-03-10.
/// assert_eq!(read(0x6403_0890_7800_0010, 0)?.unwrap().start(), None);
/// let start = "1710054037.04".parse()?;
/// assert_eq!(read(0x4403_0890_48D0_5001, 40)?.unwrap().start(), Some(start));
/// # Ok::<(), uac_timecode::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "timecode decoder")]
pub struct Reader {
    leaps: LeapTable,
    assume_uac: bool,
    zone: Option<Zone>,
    run: Option<ContinuousRun>,
    sub_frames: decoded_word::SubFrameCounter,
}

impl Reader {
    /// Makes a reader. The words do not carry TAI - UTC, so the reader takes it from `leaps`.
    pub fn new(leaps: LeapTable) -> Self {
        Self {
            leaps,
            assume_uac: false,
            zone: None,
            run: None,
            sub_frames: decoded_word::SubFrameCounter::default(),
        }
    }

    /// Sets whether every word is assumed to follow the UTC-aligned count (UAC). Normally the reader works
    /// out a word's instant only if the word has the UAC flag.
    #[must_use]
    pub fn assume_uac(self, assume_uac: bool) -> Self {
        Self { assume_uac, ..self }
    }

    /// Says whether the reader works out instants even for words without the UAC (UTC-aligned count) flag.
    pub fn assumes_uac(&self) -> bool {
        self.assume_uac
    }

    /// Sets the time zone in which to look up the UTC offset, for timecode that carries a date but no
    /// offset.
    #[must_use]
    pub fn zone(self, zone: Option<Zone>) -> Self {
        Self { zone, ..self }
    }

    /// Forgets all earlier words, as after a seek.
    pub fn reset(&mut self) {
        self.run = None;
        self.sub_frames = decoded_word::SubFrameCounter::default();
    }

    /// Reads the next word.
    ///
    /// Above the base rate, several frames share a time address. If a word does not say which of those frames
    /// it belongs to, the reader counts frames from the last change of address. For such words, the result is
    /// `None` until the reader has seen the address change.
    ///
    /// # Errors
    ///
    /// Returns `Corrupt`, `OutOfRange` or `Nonexistent` if the word holds no possible label. Returns
    /// `Ambiguous` if neither the word nor the sighting gives a rate.
    pub fn read(&mut self, sighting: Sighting) -> Result<Option<Reading>, Error> {
        let follows_a_multiplex = self.run.is_some_and(|run| run.is_multiplexed);
        let Some(mut decoded) = DecodedWord::decode(
            &sighting,
            follows_a_multiplex,
            self.assume_uac,
            &mut self.sub_frames,
        )?
        else {
            return Ok(None);
        };
        let is_utc_aligned = decoded.uac || self.assume_uac;
        if decoded.multiplex.is_none() && decoded.local.is_none() {
            decoded.local = self.offset_in_zone(&decoded);
        }
        let continued = (self.run.as_ref().zip(sighting.timestamp))
            .and_then(|(run, timestamp)| run.continued_by(&decoded, timestamp, &self.leaps));
        let timestamp = sighting.timestamp.unwrap_or_default();
        let mut run = continued.unwrap_or_else(|| ContinuousRun::begin(&decoded, timestamp));
        run.find_frame_number(&self.leaps);
        self.run = sighting.timestamp.map(|_| run);
        Ok(Some(Reading {
            label: decoded.label,
            binary_groups: sighting.word.binary_groups(),
            multiplex: decoded.multiplex,
            uac: decoded.uac,
            day: run.day(),
            local: run.local(),
            frame: run.frame().filter(|_| is_utc_aligned),
            in_step: continued.is_some(),
            illegal_drop_frame: decoded.illegal_drop_frame,
        }))
    }

    /// Completes earlier readings with the date and the offset that arrived only in later words. `words`
    /// holds the words that this reader has just read, each with its reading. A copy of the reader reads
    /// them again, from the last to the first.
    pub fn read_back<'a>(
        &self,
        words: impl DoubleEndedIterator<Item = (Sighting, &'a mut Option<Reading>)>,
    ) {
        let mut reader = self.clone();
        for (sighting, first) in words.rev() {
            if let Ok(Some(again)) = reader.read(sighting)
                && first.is_none_or(|first| first.frame.is_none())
            {
                *first = Some(Reading {
                    in_step: first.is_none_or(|first| first.in_step),
                    ..again
                });
            }
        }
    }

    /// Looks up the UTC offset for the word's date and label in `self.zone`, if a zone is set. Returns `None`
    /// in the hour that is repeated when the clocks go back, because the label then has two possible offsets,
    /// and only earlier words can tell which is right.
    fn offset_in_zone(&self, decoded: &DecodedWord) -> Option<LocalOffset> {
        let (zone, day, label) = (self.zone.as_ref()?, decoded.day?, decoded.label);
        let mut timeline = Timeline::new(label.rate(), zone.clone(), self.leaps.clone());
        Some(timeline.find(day, label, None).ok()?.local)
    }
}
