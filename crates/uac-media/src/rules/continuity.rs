//! Classifies how one frame's label follows another's.
//!
//! In a *gap*, frames have been lost: labels and timestamps leap together, and every label is still right.
//! A *break* is a fault in the labels: they do not lie as far apart as their timestamps do.

use uac_timecode::{FrameNumber, Interval, Label};

use super::tolerances::jitter_margin;

#[derive(Clone, Copy, Debug)]
pub struct LabelledFrame {
    pub timestamp: Option<Interval>,
    pub label: Label,
    pub number: Option<FrameNumber>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    Next,
    /// Frames have been lost. This variant is also used if the UTC offset has changed, so that the labels
    /// jump although no frame is missing.
    Gap,
    Break,
    /// The label is the next in sequence, but its timestamp is not the one that was due.
    Retimed,
}

/// Says how closely labels can be expected to follow timestamps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cadence {
    /// The video has a frame for every label.
    EveryLabel,
    /// The video's rate differs from the timecode rate, so each label may be up to half a frame out.
    Loose,
}

impl LabelledFrame {
    /// Returns the number of frames since `earlier`, or `None` if the two labels have different rates.
    pub fn frames_since(&self, earlier: &Self) -> Option<i64> {
        (self.label.rate() == earlier.label.rate()).then(|| match self.number.zip(earlier.number) {
            Some((number, earlier)) => number - earlier,
            None => self.label.frames_since(earlier.label),
        })
    }

    pub fn step_from(&self, earlier: &Self, cadence: Cadence) -> Step {
        let Some(frames) = self.frames_since(earlier) else {
            return Step::Break;
        };
        let rate = self.label.rate();
        let margin = match cadence {
            Cadence::EveryLabel => jitter_margin(rate.duration(1)),
            Cadence::Loose => rate.duration(2),
        };
        let keeps_pace = match self.timestamp.zip(earlier.timestamp) {
            Some((now, then)) => (rate.duration(frames) - (now - then)).abs() < margin,
            None => frames == 1,
        };
        match (keeps_pace, frames == 1 && self.label.follows(earlier.label)) {
            (true, true) => Step::Next,
            (true, false) => Step::Gap,
            (false, true) => Step::Retimed,
            (false, false) => Step::Break,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lost_frames_are_a_gap_and_wrong_labels_a_break() {
        let frame = |ms, count| LabelledFrame {
            timestamp: Some(Interval::from_millis(ms)),
            label: Label::from_count(count, "25".parse().unwrap()),
            number: None,
        };
        let steps = [(45, 1), (200, 5), (40, 5), (40, 0), (200, 1)]
            .map(|(ms, count)| frame(ms, count).step_from(&frame(0, 0), Cadence::EveryLabel));
        use Step::*;
        assert_eq!(steps, [Next, Gap, Break, Break, Retimed]);
    }
}
