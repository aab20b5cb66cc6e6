//! Words whose labels run on in step with their timestamps, and what they have told so far.

use super::statement::Statement;
use crate::{
    BindingCode, Day, FrameNumber, Interval, Label, LeapTable, LocalOffset, Multiplex, Rate,
    TimecodeDay,
};

#[derive(Clone, Copy, Debug)]
pub(super) struct Run {
    timestamp: Interval,
    label: Label,
    uac: bool,
    pub is_multiplexed: bool,
    binding: Option<BindingCode>,
    day: Option<Day>,
    local: Option<LocalOffset>,
    /// Where the last word falls if it follows the UTC-aligned count.
    place: Option<(TimecodeDay, FrameNumber)>,
}

/// Whether `frames` fit `elapsed`. The margin takes timestamp jitter, and video whose own rate is
/// not the label rate, but never a whole frame.
pub(super) fn is_in_step(frames: i64, elapsed: Interval, rate: Rate) -> bool {
    let margin = Interval::from_nanos(rate.duration(3).nanos() / 4);
    (rate.duration(frames) - elapsed).abs() < margin
}

impl Run {
    pub fn begin(statement: &Statement, timestamp: Interval) -> Self {
        Self {
            timestamp,
            label: statement.label,
            uac: statement.uac,
            is_multiplexed: statement.multiplex.is_some(),
            binding: match statement.multiplex {
                Some(Multiplex::Offset(_, binding)) => Some(binding),
                _ => None,
            },
            day: statement.day,
            local: statement.local,
            place: None,
        }
    }

    /// The run with one more word, unless that word belongs to another.
    pub fn follow(
        &self,
        statement: &Statement,
        timestamp: Interval,
        leaps: &LeapTable,
    ) -> Option<Self> {
        let next = Self::begin(statement, timestamp);
        let is_same_source = next.label.rate() == self.label.rate()
            && (next.uac, next.is_multiplexed) == (self.uac, self.is_multiplexed)
            && agree(next.binding, self.binding)
            // A word without the multiplex has its date every time, or never.
            && (next.is_multiplexed || next.day.is_some() == self.day.is_some());
        if !is_same_source {
            return None;
        }
        let next = Self {
            binding: next.binding.or(self.binding),
            ..next
        };
        (self.follow_within_day(next)).or_else(|| self.follow_on_the_grid(next, leaps))
    }

    fn follow_within_day(&self, next: Self) -> Option<Self> {
        let offset_of = |run: &Self| run.local.map(|local| local.offset);
        let frames = i64::from(next.label.index().0) - i64::from(self.label.index().0);
        let runs_on = agree(next.day, self.day)
            && agree(offset_of(&next), offset_of(self))
            && is_in_step(frames, next.timestamp - self.timestamp, next.label.rate());
        runs_on.then(|| Self {
            day: next.day.or(self.day),
            local: next.local.or(self.local),
            place: self.place,
            ..next
        })
    }

    /// Across midnight or a change of offset, the labels jump but the frame numbers run on.
    fn follow_on_the_grid(&self, next: Self, leaps: &LeapTable) -> Option<Self> {
        let (today, last_frame) = self.place?;
        let local = next.local.or(self.local)?;
        let rate = next.label.rate();
        // Date and offset never change together here: that could as well be a cut.
        let steps: &[i64] = if local.offset == today.offset() {
            &[1, -1]
        } else {
            &[0]
        };
        steps.iter().find_map(|step| {
            let day = today.day().plus(*step).ok()?;
            let timecode_day = TimecodeDay::new(rate, day, local.offset, leaps);
            let frame = timecode_day.frame(next.label.index())?;
            let runs_on = agree(next.day, Some(day))
                && is_in_step(frame - last_frame, next.timestamp - self.timestamp, rate);
            runs_on.then_some(Self {
                day: Some(day),
                local: Some(local),
                place: Some((timecode_day, frame)),
                ..next
            })
        })
    }

    /// Finds the last word's frame, once date and offset are both known.
    pub fn locate(&mut self, leaps: &LeapTable) {
        let day = self.place.map(|(day, _)| day).or_else(|| {
            let (day, offset) = (self.day?, self.local?.offset);
            Some(TimecodeDay::new(self.label.rate(), day, offset, leaps))
        });
        self.place = day.and_then(|day| Some((day, day.frame(self.label.index())?)));
    }

    pub fn day(&self) -> Option<Day> {
        self.day
    }

    pub fn local(&self) -> Option<LocalOffset> {
        self.local
    }

    pub fn frame(&self) -> Option<FrameNumber> {
        self.place.map(|(_, frame)| frame)
    }
}

/// True unless both are known and differ.
fn agree<T: PartialEq>(one: Option<T>, other: Option<T>) -> bool {
    one.zip(other).is_none_or(|(one, other)| one == other)
}
