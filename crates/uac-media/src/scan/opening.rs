//! What a video's first frames show: its rate, and when it starts.

use uac_timecode::Interval;

use crate::codec::CodedFrame;
use crate::rules::display_order::REORDER_DEPTH;
use crate::rules::frame_rate::FrameRate;

/// Enough to hold the first frame shown, and to bear out a stated rate.
const FEW_FRAMES: usize = 12;
/// Enough to measure a rate.
const MANY_FRAMES: usize = 80;
/// Headers come more often than this.
const MOST_FRAMES: usize = 2000;

#[derive(Default)]
pub struct Opening {
    pub frames: Vec<CodedFrame>,
    /// The container's rate, where that is no more than a hint.
    pub hint: Option<FrameRate>,
}

impl Opening {
    /// Before a stream's headers, a field cannot be told from a frame.
    fn known(&self) -> impl Iterator<Item = &CodedFrame> {
        self.frames
            .iter()
            .filter(|frame| frame.picture.fields.is_some())
    }

    fn stated(&self) -> Vec<FrameRate> {
        let own = self.known().find_map(|frame| frame.frame_rate);
        self.hint
            .into_iter()
            .chain(own)
            .map(FrameRate::snapped)
            .collect()
    }

    pub fn is_enough(&self, is_rate_known: bool) -> bool {
        let is_borne_out = || {
            self.rate(false)
                .0
                .is_some_and(|rate| self.stated().contains(&rate))
        };
        match self.known().count() {
            MANY_FRAMES.. => true,
            FEW_FRAMES => is_rate_known || is_borne_out(),
            _ => self.frames.len() >= MOST_FRAMES,
        }
    }

    /// With whether it varies. `is_whole` says that no frames follow.
    pub fn rate(&self, is_whole: bool) -> (Option<FrameRate>, bool) {
        let has_pull_down = self.known().any(|frame| frame.fields() > 2);
        let mut times: Vec<Interval> = self.known().filter_map(|frame| frame.pts).collect();
        if has_pull_down || times.len() < self.known().count() {
            // Steps between timestamps say nothing where they span several frames, or part of one.
            return (self.stated().pop(), false);
        }
        if times.is_empty() {
            times.extend(self.frames.iter().filter_map(|frame| frame.pts));
        }
        times.sort();
        if !is_whole {
            // The last may lack neighbours that are still to be decoded.
            times.truncate(times.len() - REORDER_DEPTH.min(times.len() / 3));
        }
        FrameRate::from_timestamps(&times, &self.stated())
    }

    /// `None` if no frame has a timestamp.
    pub fn first_pts(&self, rate: Option<FrameRate>) -> Option<Interval> {
        let earliest = self.frames.iter().filter_map(|frame| frame.pts).min()?;
        let field = self.known().find(|frame| frame.picture.fields == Some(1));
        let Some((pts, rate)) = field.and_then(|frame| frame.pts).zip(rate) else {
            return Some(earliest);
        };
        // The earliest may be a second field, whose frame began before it.
        let is_second = rate.frames_in((pts - earliest) + (pts - earliest)) % 2 == 1;
        Some(earliest - rate.fields(is_second.into()))
    }
}
