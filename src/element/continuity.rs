//! Finds the jumps in a stream's labels, in the order in which its frames are shown.

use uac_timecode::{FrameNumber, Interval, Label};

use super::display_order::DisplayOrder;
use super::outbox::{Item, Outbox};
use super::stats::{Counter, Stats};
use super::timestamps::clock_time;

#[derive(Clone, Copy, Debug)]
pub struct Seen {
    pub pts: Interval,
    pub running_time: Option<gst::ClockTime>,
    pub label: Label,
    pub frame: Option<FrameNumber>,
}

impl Seen {
    /// The frames from `earlier` to this one, as far as the two can tell.
    fn since(&self, earlier: &Self) -> Option<i64> {
        (self.label.rate() == earlier.label.rate()).then(|| match self.frame.zip(earlier.frame) {
            Some((frame, earlier)) => frame - earlier,
            None => self.label.frames_since(earlier.label),
        })
    }

    /// Whether the labels lie about as far apart as the timestamps.
    fn keeps_pace_with(&self, other: &Self) -> bool {
        let rate = self.label.rate();
        self.since(other).is_some_and(|frames| {
            (rate.duration(frames) - (self.pts - other.pts)).abs() < rate.duration(2)
        })
    }
}

#[derive(Debug, Default)]
pub struct Continuity {
    may_reorder: bool,
    /// Whether the video has a frame for every label, so that a gap is news.
    has_every_frame: bool,
    waiting: DisplayOrder<Seen>,
    last_shown: Option<Seen>,
    last_arrived: Option<Seen>,
    /// Slips that have been reported as such, and are no jumps as well.
    excused: u32,
}

impl Continuity {
    pub fn expect(&mut self, may_reorder: bool, has_every_frame: bool) {
        (self.may_reorder, self.has_every_frame) = (may_reorder, has_every_frame);
    }

    pub fn excuse_slip(&mut self) {
        self.excused += 1;
    }

    /// Takes the next frame to arrive, and says whether it breaks with the one before.
    pub fn push(&mut self, seen: Seen, stats: &mut Stats, out: &mut Outbox) -> bool {
        if !self.may_reorder {
            return self.show(seen, stats, out);
        }
        self.waiting.push(clock_time(seen.pts), seen);
        if let Some(earliest) = self.waiting.pop(None) {
            self.show(earliest, stats, out);
        }
        (self.last_arrived.replace(seen)).is_none_or(|last| !seen.keeps_pace_with(&last))
    }

    /// No frame still to come is shown before those that have arrived.
    pub fn drain(&mut self, stats: &mut Stats, out: &mut Outbox) {
        self.last_arrived = None;
        while let Some(seen) = self.waiting.pop_any() {
            self.show(seen, stats, out);
        }
    }

    fn show(&mut self, seen: Seen, stats: &mut Stats, out: &mut Outbox) -> bool {
        let Some(last) = self.last_shown.replace(seen) else {
            return true;
        };
        let frames = seen.since(&last);
        let runs_on = match self.has_every_frame {
            true => frames == Some(1) && seen.label.follows(last.label),
            false => seen.keeps_pace_with(&last),
        };
        // The slices of one picture may come in buffers of their own.
        if runs_on || (seen.pts, seen.label) == (last.pts, last.label) {
            return false;
        }
        if self.excused > 0 && matches!(frames, Some(0 | 2)) {
            self.excused -= 1;
            return true;
        }
        stats.count(Counter::Jumps);
        let jump = gst::Structure::builder("uactimecode-jump")
            .field("from", last.label.to_string())
            .field("to", seen.label.to_string())
            .field_if_some("skipped", frames.map(|frames| frames - 1))
            .field("running-time", seen.running_time);
        out.push(Item::Message(jump.build()));
        true
    }
}
