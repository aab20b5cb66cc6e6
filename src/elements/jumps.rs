//! Finds the jumps in a stream's labels, in the order in which its frames are shown. A jump is any label
//! that is not the successor of the previous label. The elements report it in the same way whether frames
//! were lost (`Step::Gap`) or the timecode itself has changed (`Step::Break`).

use uac_media::rules::continuity::{Cadence, LabelledFrame, Step};
use uac_media::rules::display_order::DisplayOrder;
use uac_timecode::{Interval, Label};

use crate::caps::video::VideoFormat;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Jump {
    pub from: Label,
    pub to: Label,
    /// This many labels were left out between `from` and `to`. It is `None` if the two labels have
    /// different rates.
    pub skipped: Option<i64>,
    pub running_time: Option<gst::ClockTime>,
}

#[derive(Clone, Copy, Debug)]
struct Arrival {
    frame: LabelledFrame,
    running_time: Option<gst::ClockTime>,
    cadence: Cadence,
}

#[derive(Debug, Default)]
pub struct JumpFinder {
    waiting: DisplayOrder<Option<Interval>, Arrival>,
    last_shown: Option<LabelledFrame>,
    last_arrived: Option<LabelledFrame>,
    /// This counts the slips that have been announced by `excuse_slip` but have not yet reached `show`. A
    /// slip is a label that the stamper has skipped or repeated to keep up with its clock. A slip has a bus
    /// message of its own, so it must not be reported as a jump too.
    excused: u32,
}

impl JumpFinder {
    pub fn excuse_slip(&mut self) {
        self.excused += 1;
    }

    /// Takes the next frame in order of arrival, and returns a pair. The first value is true if the frame's
    /// label does not follow on from the previous frame's label. The second value is the jump that was found,
    /// if any. In compressed video with reordered frames, the jump may belong to a frame that arrived earlier.
    pub fn push(
        &mut self,
        frame: LabelledFrame,
        running_time: Option<gst::ClockTime>,
        format: &VideoFormat,
    ) -> (bool, Option<Jump>) {
        let cadence = match format.runs_at(frame.label.rate()) {
            true => Cadence::EveryLabel,
            false => Cadence::Loose,
        };
        let arrival = Arrival {
            frame,
            running_time,
            cadence,
        };
        if !format.may_reorder {
            return self.show(arrival);
        }
        self.waiting.push(frame.timestamp, arrival);
        let jump = self.waiting.pop(None).and_then(|due| self.show(due).1);
        let step =
            (self.last_arrived.replace(frame)).map(|last| frame.step_from(&last, Cadence::Loose));
        (!matches!(step, Some(Step::Next | Step::Gap)), jump)
    }

    /// Returns the jumps among the frames that are still waiting to be put in order. Call this when no
    /// later frame can be shown before those frames, as at the end of a segment.
    pub fn drain(&mut self) -> Vec<Jump> {
        self.last_arrived = None;
        let due = std::iter::from_fn(|| self.waiting.pop_any().map(|due| self.show(due).1));
        due.flatten().collect()
    }

    fn show(
        &mut self,
        Arrival {
            frame,
            running_time,
            cadence,
        }: Arrival,
    ) -> (bool, Option<Jump>) {
        let Some(last) = self.last_shown.replace(frame) else {
            return (true, None);
        };
        let runs_on = match frame.step_from(&last, cadence) {
            Step::Next => true,
            Step::Retimed => cadence == Cadence::EveryLabel,
            Step::Gap => cadence == Cadence::Loose,
            Step::Break => false,
        };
        // The slices of one picture may come in separate buffers, so a repeat of both the timestamp and the
        // label is not a jump.
        if runs_on || (frame.timestamp, frame.label) == (last.timestamp, last.label) {
            return (false, None);
        }
        let skipped = frame.frames_since(&last).map(|frames| frames - 1);
        if self.excused > 0 && matches!(skipped, Some(-1 | 1)) {
            self.excused -= 1;
            return (true, None);
        }
        let (from, to) = (last.label, frame.label);
        (
            true,
            Some(Jump {
                from,
                to,
                skipped,
                running_time,
            }),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reordered_frames_make_no_jump_and_a_lost_one_does() {
        gst::init().unwrap();
        let caps: gst::Caps = "video/x-h264,framerate=25/1".parse().unwrap();
        let (mut finder, format) = (JumpFinder::default(), VideoFormat::from_caps(&caps));
        for count in [0, 3, 1, 2, 6, 5] {
            let frame = LabelledFrame {
                timestamp: Some(Interval::from_millis(40 * count)),
                label: Label::from_count(count as u64, "25".parse().unwrap()),
                number: None,
            };
            assert_eq!(finder.push(frame, None, &format), (count == 0, None));
        }
        let [jump] = finder.drain()[..] else { panic!() };
        assert_eq!((jump.to.frames(), jump.skipped), (5, Some(1)));
    }
}
