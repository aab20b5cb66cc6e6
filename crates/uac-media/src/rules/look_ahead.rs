//! Holds frames back until later code words have supplied, or confirmed, their date and UTC offset.
//!
//! The date and the UTC offset take turns in the binary groups (the *multiplex*), so one code word never
//! states both. The first frames of a run of consecutive labels therefore lack the date or the offset, and
//! every later frame borrows what it lacks from an earlier word. If the labels continue without a break
//! across a splice, that earlier word may come from the old source. A frame is therefore *confirmed* only
//! once words before and after it have stated the same date, and likewise the same offset.

use std::collections::VecDeque;

use uac_timecode::{BindingCode, Interval, Multiplex, Reader, Reading, Sighting};

use super::continuity::{Cadence, LabelledFrame, Step};

/// Gives [`LookAhead`] access to the timecode of a frame that it holds.
pub trait HeldFrame {
    /// Returns the frame's code word and what has been read from it, or `None` if it has no word.
    fn word(&mut self) -> Option<(Sighting, &mut Option<Reading>)>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WaitFor {
    /// A frame is held only until its date and its UTC offset are known. Later code words do not have to
    /// confirm them.
    Date,
    Confirmation,
}

/// Says whether the code words after a frame have confirmed its date and UTC offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Believed,
    /// The frame may come from the source before a splice or from the source after it. The frame keeps only
    /// the date or offset that its own code word states.
    InDoubt,
    /// The wait ended before later code words confirmed the frame. The frame keeps only the date or offset
    /// that its own code word states.
    Unconfirmed,
    /// The frame's code word is the first to state a new date or UTC offset, and so reveals a splice to
    /// another source. The splice itself may lie some frames earlier.
    ShowsASplice,
}

#[derive(Debug)]
struct Waiting<T> {
    frame: T,
    is_settled: bool,
    verdict: Verdict,
}

/// Holds the earliest and the latest of some timestamps.
#[derive(Clone, Copy, Debug)]
struct Span(Interval, Interval);

impl Span {
    fn at(time: Interval) -> Self {
        Self(time, time)
    }

    fn widened_to(self, time: Interval) -> Self {
        Self(self.0.min(time), self.1.max(time))
    }

    fn contains(self, time: Interval) -> bool {
        (self.0..=self.1).contains(&time)
    }
}

/// Describes the code words since the last break in the timecode. Within a run, the labels advance in step
/// with the timestamps.
#[derive(Clone, Copy, Debug)]
struct Run {
    first_timestamp: Interval,
    last: (Interval, Reading),
    dates: Option<Span>,
    offsets: Option<Span>,
    binding: Option<BindingCode>,
    /// If the run began at a splice, this is the timestamp of a frame from the old source. Compressed video
    /// arrives out of display order, so more frames from the old source may still come. Their timestamps lie
    /// on the same side of `first_timestamp` as this timestamp.
    old_source_at: Option<Interval>,
}

impl Run {
    fn add(&mut self, time: Interval, reading: Reading) {
        self.last = (time, reading);
        let span = match reading.multiplex {
            Some(Multiplex::Date(_)) => &mut self.dates,
            Some(Multiplex::Offset(_, binding)) => {
                self.binding = Some(binding);
                &mut self.offsets
            }
            _ => return,
        };
        *span = Some(span.map_or(Span::at(time), |span| span.widened_to(time)));
    }

    /// Returns the range of timestamps in which frames are confirmed. A frame is confirmed once code words
    /// on both sides of it have stated the date, and code words on both sides have stated the UTC offset.
    /// The run's first frames have no earlier code words, so those frames count as confirmed as soon as any
    /// frame is confirmed.
    fn confirmed(&self) -> Option<Span> {
        let (dates, offsets) = (self.dates?, self.offsets?);
        let both = Span(dates.0.max(offsets.0), dates.1.min(offsets.1));
        (both.0 <= both.1).then(|| both.widened_to(self.first_timestamp))
    }

    fn is_on_the_old_side(&self, time: Interval) -> bool {
        let side = |time: Interval| time.cmp(&self.first_timestamp);
        self.old_source_at
            .is_some_and(|old| side(old) == side(time))
    }

    /// Detects a splice (a switch to another source) across which the labels run on unbroken. Returns true
    /// if `next` continues the run's labels, but has a different date, UTC offset or binding code. No single
    /// code word states all three values, so the splice may lie some frames before `next`. Every other kind
    /// of break is visible at the first frame of the new source.
    fn is_spliced_before(&self, time: Interval, next: &Reading) -> bool {
        let (last_time, last) = self.last;
        let frame = |time: Interval, reading: &Reading| LabelledFrame {
            timestamp: Some(time),
            label: reading.label,
            number: None,
        };
        let step = frame(time, next).step_from(&frame(last_time, &last), Cadence::Loose);
        // Midnight must not be mistaken for a splice. With some ways of counting frames, a `Reader` reports a
        // break at the first label after midnight, and this function is then called. At midnight, a date that
        // advances by exactly one day is therefore taken to come from the same source.
        let is_midnight = (last.label.hours(), next.label.hours()) == (23, 0);
        let is_another_source = match next.multiplex {
            Some(Multiplex::Date(day)) if is_midnight => {
                last.day.is_some_and(|eve| eve.plus(1).ok() != Some(day))
            }
            Some(Multiplex::Offset(local, _)) if is_midnight => {
                last.local.is_some_and(|old| old != local)
            }
            Some(Multiplex::Date(day)) => last.day.is_some_and(|old| old != day),
            Some(Multiplex::Offset(local, binding)) => {
                last.local.is_some_and(|old| old != local)
                    || self.binding.is_some_and(|old| old != binding)
            }
            _ => false,
        };
        is_another_source && last.uac == next.uac && matches!(step, Step::Next | Step::Gap)
    }
}

#[derive(Debug)]
pub struct LookAhead<T> {
    wait_for: WaitFor,
    held: VecDeque<Waiting<T>>,
    run: Option<Run>,
}

impl<T: HeldFrame> LookAhead<T> {
    pub fn new(wait_for: WaitFor) -> Self {
        Self {
            wait_for,
            held: VecDeque::new(),
            run: None,
        }
    }

    /// Adds `frame` to the held frames. This function uses `reader` to fill in the date and the UTC offset
    /// of earlier frames, so the last code word that `reader` read must be that of `frame`.
    pub fn push(&mut self, mut frame: T, reader: &Reader) {
        let word = frame
            .word()
            .map(|(sighting, reading)| (sighting.timestamp, *reading));
        let mut verdict = Verdict::Believed;
        if let Some((Some(time), Some(reading))) = word {
            verdict = self.follow_run(time, reading);
        }
        // A frame does not wait if it lacks either a code word or a timestamp, because other code words cannot be
        // related to such a frame.
        let is_settled = !matches!(word, Some((Some(_), _)));
        self.held.push_back(Waiting {
            frame,
            is_settled,
            verdict,
        });
        if let Some((_, Some(reading))) = word
            && !reading.is_incomplete()
        {
            self.fill_in_earlier_frames(reader);
            self.settle_confirmed_frames(reading);
        }
    }

    fn follow_run(&mut self, time: Interval, reading: Reading) -> Verdict {
        if let Some(run) = &mut self.run
            && reading.in_step
        {
            run.add(time, reading);
            return if run.is_on_the_old_side(time) {
                Verdict::InDoubt
            } else {
                Verdict::Believed
            };
        }
        let mut old_source_at = None;
        if let Some(old) = self.run
            && self.wait_for == WaitFor::Confirmation
            && old.is_spliced_before(time, &reading)
        {
            old_source_at = Some(self.doubt_frames_before_splice(&old, &reading));
        }
        // A new run of consecutive labels starts here, so stop holding the frames of the old run. The
        // exception is a frame whose code word could not be read yet. That frame keeps waiting, because its
        // label may still be found by counting back from the new run.
        for waiting in &mut self.held {
            waiting.is_settled |= waiting
                .frame
                .word()
                .is_some_and(|(_, reading)| reading.is_some());
        }
        let run = self.run.insert(Run {
            first_timestamp: time,
            last: (time, reading),
            dates: None,
            offsets: None,
            binding: None,
            old_source_at,
        });
        run.add(time, reading);
        match old_source_at {
            Some(_) => Verdict::ShowsASplice,
            None => Verdict::Believed,
        }
    }

    /// Marks a held frame as `InDoubt` if it may come from the new source. A frame is certain to come from the
    /// old source only if it is no later than the last code word that stated the old date or offset. Returns
    /// the timestamp of a frame from the old source.
    fn doubt_frames_before_splice(&mut self, old: &Run, new: &Reading) -> Interval {
        let stated = match new.multiplex {
            Some(Multiplex::Date(_)) => old.dates,
            _ => old.offsets,
        };
        let certain = old
            .confirmed()
            .and(stated)
            .map(|span| span.widened_to(old.first_timestamp));
        for waiting in self.held.iter_mut().filter(|waiting| !waiting.is_settled) {
            if !waiting.lies_within(certain) {
                waiting.verdict = Verdict::InDoubt;
            }
        }
        stated.map_or(old.first_timestamp, |span| span.0)
    }

    fn fill_in_earlier_frames(&mut self, reader: &Reader) {
        let lacks_something = |waiting: &mut Waiting<T>| {
            let word = waiting.frame.word();
            !waiting.is_settled
                && word.is_some_and(|(_, reading)| {
                    reading.is_none_or(|reading| reading.is_incomplete())
                })
        };
        if let Some(first) = self.held.iter_mut().position(lacks_something) {
            let unsettled = self
                .held
                .range_mut(first..)
                .filter(|waiting| !waiting.is_settled);
            reader.read_back(unsettled.filter_map(|waiting| waiting.frame.word()));
        }
    }

    fn settle_confirmed_frames(&mut self, latest: Reading) {
        let borrows_nothing = latest.multiplex.is_none();
        let confirmed = self.run.and_then(|run| run.confirmed());
        for waiting in self.held.iter_mut().filter(|waiting| !waiting.is_settled) {
            waiting.is_settled = self.wait_for == WaitFor::Date
                || borrows_nothing
                || waiting.verdict == Verdict::InDoubt
                || waiting.lies_within(confirmed);
        }
    }

    /// Ends the current run of consecutive labels, and releases all held frames with the date and the UTC
    /// offset that they have so far. Call this at the end of the stream, at a dropout, or where the stream
    /// itself signals a splice.
    pub fn end_run(&mut self) {
        self.run = None;
        for waiting in &mut self.held {
            waiting.is_settled = true;
        }
    }

    /// Stops waiting for the oldest frame. If that frame was waiting for confirmation, its verdict is
    /// [`Verdict::Unconfirmed`].
    pub fn give_up_on_oldest(&mut self) {
        if let Some(oldest) = self.held.front_mut()
            && !oldest.is_settled
        {
            oldest.is_settled = true;
            if self.wait_for == WaitFor::Confirmation {
                oldest.verdict = Verdict::Unconfirmed;
            }
        }
    }

    /// Removes and returns the oldest held frame, with its verdict. Returns `None` if no frame is held, or
    /// if the oldest frame must still wait for later frames.
    pub fn pop(&mut self) -> Option<(T, Verdict)> {
        let Waiting {
            mut frame, verdict, ..
        } = self.held.pop_front_if(|oldest| oldest.is_settled)?;
        if matches!(verdict, Verdict::InDoubt | Verdict::Unconfirmed)
            && let Some((_, Some(reading))) = frame.word()
        {
            forget_what_is_borrowed(reading);
        }
        Some((frame, verdict))
    }

    /// Returns the frames that are held, with the oldest first.
    pub fn held(&self) -> impl ExactSizeIterator<Item = &T> {
        self.held.iter().map(|waiting| &waiting.frame)
    }
}

impl<T: HeldFrame> Waiting<T> {
    fn lies_within(&mut self, span: Option<Span>) -> bool {
        let time = self
            .frame
            .word()
            .and_then(|(sighting, _)| sighting.timestamp);
        span.zip(time)
            .is_some_and(|(span, time)| span.contains(time))
    }
}

fn forget_what_is_borrowed(reading: &mut Reading) {
    (reading.day, reading.local) = match reading.multiplex {
        Some(Multiplex::Date(day)) => (Some(day), None),
        Some(Multiplex::Offset(local, _)) => (None, Some(local)),
        Some(Multiplex::Application(_)) => (None, None),
        None => return,
    };
    reading.frame = None;
}
