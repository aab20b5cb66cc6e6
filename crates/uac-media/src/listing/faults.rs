//! Finds labels that do not follow on from the previous label. A gap of lost frames is not a fault,
//! because the labels on both sides of it are right.

use uac_timecode::{Interval, Rate};

use super::Found;
use crate::rules::continuity::{Cadence, Step};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The labels or the timestamps jump.
    Break,
    Frozen,
}

#[derive(Debug, Default)]
pub struct FaultFinder {
    /// This is set if the sender has restarted since the last label, so that the next label counts as a
    /// break.
    pub has_restarted: bool,
    /// This is the total time that the stream's timestamps have advanced. Backward steps and restarts add
    /// nothing.
    pub elapsed: Interval,
    pub last: Option<Found>,
    /// This is the timestamp at which the current time address (HH:MM:SS:FF) first appeared. An address that
    /// lasts too long is reported as `Fault::Frozen`.
    address_since: Option<Interval>,
}

impl FaultFinder {
    pub fn check(&mut self, found: &Found, rate: Option<Rate>) -> Option<Fault> {
        let has_restarted = std::mem::take(&mut self.has_restarted);
        let last = self.last.replace(*found);
        let is_same = last.is_some_and(|last| match found.address {
            Some(_) => last.address == found.address,
            None => last.label == found.label,
        });
        if !is_same {
            self.address_since = found.timestamp;
        }
        let last = last?;
        let step =
            (found.timestamp.zip(last.timestamp)).map_or(Interval::ZERO, |(now, then)| now - then);
        let has_stepped = has_restarted || step < Interval::ZERO;
        if !has_stepped {
            self.elapsed = self.elapsed + step;
        }
        if found.follows_splice {
            let frames = found.labelled().zip(last.labelled());
            let runs_on = frames.is_some_and(|(frame, last)| frame.frames_since(&last) == Some(1));
            return (!runs_on).then_some(Fault::Break);
        }
        let has_overstayed = || {
            let rate = rate?;
            let frames = found.address.map_or(1, |_| rate.multiplier().into());
            let margin = Interval::from_nanos(rate.duration(1).nanos() / 4);
            Some(found.timestamp? - self.address_since? + margin > rate.duration(frames))
        };
        if is_same && has_overstayed() == Some(true) {
            return Some(Fault::Frozen);
        }
        let frames = found
            .labelled()
            .filter(|_| found.has_own_rate)
            .zip(last.labelled());
        let step = frames.map(|(frame, last)| frame.step_from(&last, Cadence::EveryLabel));
        (has_stepped || matches!(step, Some(Step::Break | Step::Retimed))).then_some(Fault::Break)
    }
}
