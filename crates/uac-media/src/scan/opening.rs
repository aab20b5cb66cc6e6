//! Works out a video's frame rate and start time from its first frames.

use uac_timecode::Interval;

use crate::codec::CodedFrame;
use crate::rules::display_order::REORDER_DEPTH;
use crate::rules::frame_rate::FrameRate;

/// If the frame rate is already known, or the timestamps confirm the stated rate, only this many frames are
/// collected from the start of the video. They are enough to include the first frame shown.
const FEW_FRAMES: usize = 12;
/// If the frame rate has to be measured from the timestamps, this many frames are collected.
const MANY_FRAMES: usize = 80;
/// Stop waiting for the stream's parameter sets or sequence header after this many frames. Real streams
/// repeat those headers more often.
const MOST_FRAMES: usize = 2000;

#[derive(Default)]
pub struct Opening {
    pub frames: Vec<CodedFrame>,
    /// This is a frame rate that the container states but that may be wrong. It is used only if the
    /// timestamps do not contradict it.
    pub hint: Option<FrameRate>,
}

impl Opening {
    /// Returns the collected frames that came after the stream's parameter sets or sequence header. Earlier
    /// pictures are left out, because it is not known whether they are fields or frames.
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
            // Leave out the latest timestamps. Frames arrive in decoding order, so frames that belong between those
            // timestamps may not have arrived yet. The gaps would distort the measured rate.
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
