//! Works out a video's frame rate and start time from its first frames.

use uac_timecode::Interval;

use crate::codec::CodedFrame;
use crate::rules::display_order::REORDER_DEPTH;
use crate::rules::frame_rate::FrameRate;

/// This many frames are enough to include the first frame shown, and to confirm a stated rate.
const FEW_FRAMES: usize = 12;
/// This many frames are enough to measure a rate.
const MANY_FRAMES: usize = 80;
/// Stop waiting for the stream's parameter sets or sequence header after this many frames. Real streams
/// repeat those headers more often.
const MOST_FRAMES: usize = 2000;

#[derive(Default)]
pub struct Opening {
    pub frames: Vec<CodedFrame>,
    /// This is the rate that the container states, if the timestamps still have to confirm it.
    pub hint: Option<FrameRate>,
}

impl Opening {
    /// Returns the frames that came after the stream's headers. Before the headers, a field cannot be told
    /// from a frame.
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

    /// Returns the frame rate, and whether it varies. `is_whole` says that no more frames follow.
    pub fn rate(&self, is_whole: bool) -> (Option<FrameRate>, bool) {
        let has_pull_down = self.known().any(|frame| frame.fields() > 2);
        let mut times: Vec<Interval> = self.known().filter_map(|frame| frame.pts).collect();
        if has_pull_down || times.len() < self.known().count() {
            // With pull-down, or if some frames have no timestamp, the interval between two timestamps is
            // not one frame period. The rate cannot be measured then, so use the stated rate.
            return (self.stated().pop(), false);
        }
        if times.is_empty() {
            times.extend(self.frames.iter().filter_map(|frame| frame.pts));
        }
        times.sort();
        if !is_whole {
            // The last timestamps are left out, because frames between them may still have to be decoded.
            times.truncate(times.len() - REORDER_DEPTH.min(times.len() / 3));
        }
        FrameRate::from_timestamps(&times, &self.stated())
    }

    /// Returns the time at which the first frame is shown, or `None` if no frame has a timestamp.
    pub fn first_pts(&self, rate: Option<FrameRate>) -> Option<Interval> {
        let earliest = self.frames.iter().filter_map(|frame| frame.pts).min()?;
        let field = self.known().find(|frame| frame.picture.fields == Some(1));
        let Some((pts, rate)) = field.and_then(|frame| frame.pts).zip(rate) else {
            return Some(earliest);
        };
        // The earliest timestamp may belong to a second field, whose frame began one field earlier.
        let is_second = rate.frames_in((pts - earliest) + (pts - earliest)) % 2 == 1;
        Some(earliest - rate.fields(is_second.into()))
    }
}
