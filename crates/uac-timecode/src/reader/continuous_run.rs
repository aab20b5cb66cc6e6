//! Follows a run of continuous timecode, in which the labels advance in step with their timestamps. The
//! run remembers the date and the UTC offset that its code words have carried so far.

use super::decoded_word::DecodedWord;
use crate::{
    BindingCode, Day, FrameNumber, Interval, Label, LeapTable, LocalOffset, Multiplex, Rate,
    TimecodeDay,
};

#[derive(Clone, Copy, Debug)]
pub(super) struct ContinuousRun {
    timestamp: Interval,
    label: Label,
    uac: bool,
    pub is_multiplexed: bool,
    binding: Option<BindingCode>,
    day: Option<Day>,
    local: Option<LocalOffset>,
    /// This pair holds the timecode day and the frame number of the last word. Both values assume that the
    /// word's label was generated with the UTC-aligned count.
    day_and_frame: Option<(TimecodeDay, FrameNumber)>,
}

/// Says whether `frames` frames at `rate` last for `elapsed`, to within three quarters of a frame. That
/// margin allows for timestamp jitter and for video whose frame rate differs from the timecode rate, but is
/// too small to hide a difference of a whole frame.
pub(super) fn is_in_step(frames: i64, elapsed: Interval, rate: Rate) -> bool {
    let margin = Interval::from_nanos(rate.duration(3).nanos() / 4);
    (rate.duration(frames) - elapsed).abs() < margin
}

impl ContinuousRun {
    pub fn begin(decoded: &DecodedWord, timestamp: Interval) -> Self {
        Self {
            timestamp,
            label: decoded.label,
            uac: decoded.uac,
            is_multiplexed: decoded.multiplex.is_some(),
            binding: match decoded.multiplex {
                Some(Multiplex::Offset(_, binding)) => Some(binding),
                _ => None,
            },
            day: decoded.day,
            local: decoded.local,
            day_and_frame: None,
        }
    }

    /// Returns a copy of the run with the word added, or `None` if the word does not continue the run.
    pub fn continued_by(
        &self,
        decoded: &DecodedWord,
        timestamp: Interval,
        leaps: &LeapTable,
    ) -> Option<Self> {
        let next = Self::begin(decoded, timestamp);
        let is_same_source = next.label.rate() == self.label.rate()
            && (next.uac, next.is_multiplexed) == (self.uac, self.is_multiplexed)
            && agree(next.binding, self.binding)
            // A source that uses the ST 262 multiplex puts the date in only some of its code words. Any other source
            // puts the date in all of its words or in none. Without the multiplex, a date that appears or disappears
            // therefore means that the source has changed.
            && (next.is_multiplexed || next.day.is_some() == self.day.is_some());
        if !is_same_source {
            return None;
        }
        let next = Self {
            binding: next.binding.or(self.binding),
            ..next
        };
        (self.continued_within_day(next)).or_else(|| self.continued_by_frame_number(next, leaps))
    }

    fn continued_within_day(&self, next: Self) -> Option<Self> {
        let offset_of = |run: &Self| run.local.map(|local| local.offset);
        let frames = i64::from(next.label.index().0) - i64::from(self.label.index().0);
        let is_continuous = agree(next.day, self.day)
            && agree(offset_of(&next), offset_of(self))
            && is_in_step(frames, next.timestamp - self.timestamp, next.label.rate());
        is_continuous.then(|| Self {
            day: next.day.or(self.day),
            local: next.local.or(self.local),
            day_and_frame: self.day_and_frame,
            ..next
        })
    }

    /// Continues the run across midnight or a change of UTC offset. The labels jump there, so the words are
    /// compared by their frame numbers since the epoch, which do not jump.
    fn continued_by_frame_number(&self, next: Self, leaps: &LeapTable) -> Option<Self> {
        let (today, last_frame) = self.day_and_frame?;
        let local = next.local.or(self.local)?;
        let rate = next.label.rate();
        // `steps` lists the changes of date to try, in days. If the UTC offset is unchanged, the new word may
        // be on the next day or the previous day. If the offset has changed, the date must stay the same,
        // because a change of both could just as well be a cut to other material.
        let steps: &[i64] = if local.offset == today.offset() {
            &[1, -1]
        } else {
            &[0]
        };
        steps.iter().find_map(|step| {
            let day = today.day().plus(*step).ok()?;
            let timecode_day = TimecodeDay::new(rate, day, local.offset, leaps);
            let frame = timecode_day.frame(next.label.index())?;
            let is_continuous = agree(next.day, Some(day))
                && is_in_step(frame - last_frame, next.timestamp - self.timestamp, rate);
            is_continuous.then_some(Self {
                day: Some(day),
                local: Some(local),
                day_and_frame: Some((timecode_day, frame)),
                ..next
            })
        })
    }

    /// Works out the frame number of the last word, if the run knows both the date and the offset.
    pub fn find_frame_number(&mut self, leaps: &LeapTable) {
        let day = self.day_and_frame.map(|(day, _)| day).or_else(|| {
            let (day, offset) = (self.day?, self.local?.offset);
            Some(TimecodeDay::new(self.label.rate(), day, offset, leaps))
        });
        self.day_and_frame = day.and_then(|day| Some((day, day.frame(self.label.index())?)));
    }

    pub fn day(&self) -> Option<Day> {
        self.day
    }

    pub fn local(&self) -> Option<LocalOffset> {
        self.local
    }

    pub fn frame(&self) -> Option<FrameNumber> {
        self.day_and_frame.map(|(_, frame)| frame)
    }
}

/// Returns true unless both values are known and they differ.
fn agree<T: PartialEq>(one: Option<T>, other: Option<T>) -> bool {
    one.zip(other).is_none_or(|(one, other)| one == other)
}
