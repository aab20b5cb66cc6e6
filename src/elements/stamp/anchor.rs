//! An anchor ties one stream time to one frame of the epoch grid, which is the sequence of frames counted
//! from the PTP epoch. Every other buffer gets its frame number from its distance to the anchor.
//!
//! A frame is called *cut* here if a decoder has clipped it to the start of the segment, which gives it a
//! later timestamp and a shorter duration. That happens when a seek or an edit list lands inside the frame.

use uac_media::rules::label_rate::frames_after;
use uac_media::rules::tolerances::{
    CALCULATION_ROUNDING, CONTAINER_ROUNDING, CONTAINER_ROUNDING_TWICE,
};
use uac_timecode::{FrameNumber, Interval, PtpTime, Rate, Ticks};

use super::upstream_path::UpstreamPath;

#[derive(Clone, Copy, Debug)]
pub struct Anchor {
    pub stream_time: Interval,
    pub frame: FrameNumber,
    /// `frame` is counted at this rate, which is the rate of the labels.
    pub rate: Rate,
    /// A decoder may have clipped the start off the anchor's picture, as an edit list can make it do, and a
    /// later element may have hidden that cut by restoring the picture's duration. In that case, this is the
    /// stream time at which the picture was cut.
    pub hidden_cut: Option<Interval>,
}

/// Holds what a buffer's timestamps say, in stream time.
#[derive(Clone, Copy, Debug)]
pub struct BufferTimes {
    pub timestamp: Interval,
    /// The frame began at this stream time. That is earlier than `timestamp` if the buffer's short duration
    /// shows that a decoder has cut off the start of the frame.
    pub start: Interval,
    /// This is where the segment starts. A frame with exactly this timestamp may have been cut, because
    /// a decoder clips frames to the segment.
    pub segment_start: Option<Interval>,
    /// This is the segment's stop, where reverse playback begins. It is `None` in forward playback.
    pub reverse_from: Option<Interval>,
    /// This many frames of the segment were shown before this one. It is zero if that is unknown.
    pub frames_before: u32,
}

impl Anchor {
    /// Returns how long after the anchor a buffer's picture begins, or `None` if that cannot be told.
    /// `video_rate` is `None` for video whose frames differ in length.
    pub fn place(
        &self,
        buffer: BufferTimes,
        video_rate: Option<Rate>,
        path: UpstreamPath,
    ) -> Option<Interval> {
        let elapsed = buffer.start - self.stream_time;
        let may_be_cut = path.is_decoded && Some(buffer.timestamp) == buffer.segment_start;
        let Some(video_rate) = video_rate else {
            // The frame rate is variable, so if a decoder has clipped the start off this frame, we cannot
            // work out where the frame began. Return `None` for a frame that may be clipped, unless it is the
            // anchor itself.
            return (!may_be_cut || elapsed == Interval::ZERO).then_some(elapsed);
        };
        let shows_its_cut = buffer.start != buffer.timestamp;
        if shows_its_cut || !path.may_hide_a_cut() {
            let is_on_grid =
                self.distance_from_grid(buffer.start, video_rate).abs() <= CONTAINER_ROUNDING_TWICE;
            return (!may_be_cut || is_on_grid).then_some(elapsed);
        }
        let picture_rate = path.rate_before_retiming.unwrap_or(video_rate);
        if let Some((cut, steps)) = made_from_cut_picture(buffer, video_rate, picture_rate) {
            if Some(cut) == self.hidden_cut {
                return Some(video_rate.duration(steps));
            }
            // A decoder may have clipped this picture at the time `cut`. If `cut` is a frame boundary,
            // nothing was clipped off, and otherwise the frame cannot be placed. A container's rounding of
            // timestamps is tolerated only after the boundary, because a time slightly before the boundary
            // may be a real cut at the very end of the previous picture.
            let on_grid = -CALCULATION_ROUNDING..=CONTAINER_ROUNDING_TWICE;
            if !on_grid.contains(&self.distance_from_grid(cut, picture_rate)) {
                return None;
            }
        }
        // After a seek, `videorate` starts its output frames at the seek's position, which may lie between
        // two input pictures. Each output frame shows the nearest input picture, and the earlier picture on a
        // tie. `elapsed` is rounded in the same way, to find the picture that is shown.
        if path.is_retimed {
            if picture_rate == video_rate && self.is_an_inexact_tie(buffer.start, video_rate, path)
            {
                return None;
            }
            return Some(
                video_rate.duration(video_rate.nearest_frames(elapsed - CALCULATION_ROUNDING)),
            );
        }
        Some(elapsed)
    }

    /// Says whether a stream time lies so near to the middle between two pictures that the rounding of
    /// their timestamps decides which of them `videorate` takes.
    fn is_an_inexact_tie(&self, stream_time: Interval, rate: Rate, path: UpstreamPath) -> bool {
        let frame = rate.duration(1).nanos();
        if frame % CONTAINER_ROUNDING.nanos() == 0 {
            return false;
        }
        let rounding = if path.has_millisecond_timestamps {
            CONTAINER_ROUNDING
        } else {
            Ticks(1).into()
        };
        let half_a_frame = Interval::from_nanos(frame / 2);
        half_a_frame - self.distance_from_grid(stream_time, rate).abs() <= rounding
    }

    /// Returns the distance from the nearest frame start to a stream time. The distance is negative if
    /// the stream time is the earlier of the two.
    fn distance_from_grid(&self, stream_time: Interval, rate: Rate) -> Interval {
        let elapsed = stream_time - self.stream_time;
        elapsed - rate.duration(rate.nearest_frames(elapsed))
    }

    /// Returns the grid frame that labels a picture which begins `elapsed` after the anchor.
    pub fn frame_after(&self, elapsed: Interval) -> FrameNumber {
        self.frame + frames_after(elapsed, self.rate)
    }

    pub fn time_after(&self, elapsed: Interval) -> PtpTime {
        self.rate.start_of(self.frame) + elapsed
    }

    /// Returns a new anchor for when the labels change to another rate. `stream_time` is that of the first
    /// frame at the new rate. Measured from the old anchor, the new frames might lie half way between two
    /// labels, and be rounded sometimes up and sometimes down.
    pub fn at_rate(&self, rate: Rate, stream_time: Interval) -> Self {
        Self {
            stream_time,
            frame: rate.nearest_frame(self.time_after(stream_time - self.stream_time)),
            rate,
            hidden_cut: None,
        }
    }
}

/// Checks whether a frame was made from the segment's first picture, which a decoder may have cut (clipped to
/// the segment). `videorate` or a deinterlacer can make several frames from that one picture. For such a
/// frame, returns the stream time of the cut and the number of frame periods between the cut and the frame.
fn made_from_cut_picture(
    buffer: BufferTimes,
    video_rate: Rate,
    picture_rate: Rate,
) -> Option<(Interval, i64)> {
    let (cut, distance) = match buffer.reverse_from {
        Some(stop) if Some(buffer.timestamp) != buffer.segment_start => {
            (stop, stop - video_rate.duration(1) - buffer.timestamp)
        }
        _ => (
            buffer.segment_start?,
            buffer.timestamp - buffer.segment_start?,
        ),
    };
    // Frames made from the cut picture come first in the segment, a whole number of frame periods after
    // the cut.
    let steps = video_rate.nearest_frames(distance);
    let is_at_a_step =
        steps >= 0 && (distance - video_rate.duration(steps)).abs() <= CALCULATION_ROUNDING;
    let place = steps.max(buffer.frames_before.into());
    let is_among_the_first =
        video_rate.duration(place) + CALCULATION_ROUNDING < picture_rate.duration(1);
    let is_at_the_start = Some(buffer.timestamp) == buffer.segment_start;
    (is_at_the_start || is_at_a_step && is_among_the_first).then_some((cut, steps))
}
