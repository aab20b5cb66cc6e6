//! Ties one stream time to one frame of the epoch grid, and places every other buffer by that.

use uac_media::rules::label_rate::frames_after;
use uac_media::rules::tolerances::{CALCULATION_ROUNDING, CONTAINER_ROUNDING_TWICE};
use uac_timecode::{FrameNumber, Interval, PtpTime, Rate};

use super::upstream_path::UpstreamPath;

#[derive(Clone, Copy, Debug)]
pub struct Anchor {
    pub stream_time: Interval,
    pub frame: FrameNumber,
    /// The frame is counted at this rate, which is the rate of the labels.
    pub rate: Rate,
}

/// Holds what a buffer's timestamps say, in stream time.
#[derive(Clone, Copy, Debug)]
pub struct BufferTimes {
    pub timestamp: Interval,
    /// The frame began here. This is earlier than the timestamp if its duration shows a cut.
    pub start: Interval,
    /// A decoder cuts the frames that reach over either end of the segment.
    pub segment_start: Option<Interval>,
    /// This is set only if the segment plays backwards, and so begins at its stop.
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
        if path.is_decoded && self.may_hide_a_cut(buffer, video_rate, path) {
            return None;
        }
        // After a seek, `videorate` counts from the seek's position. Each of its frames then shows
        // the nearest picture, and the earlier one on a tie.
        if path.is_retimed
            && let Some(rate) = video_rate
        {
            let frames = rate.nearest_frames(elapsed - CALCULATION_ROUNDING);
            return Some(rate.duration(frames));
        }
        Some(elapsed)
    }

    /// Says whether a buffer may come from a picture that began before the buffer's timestamps say.
    fn may_hide_a_cut(
        &self,
        buffer: BufferTimes,
        video_rate: Option<Rate>,
        path: UpstreamPath,
    ) -> bool {
        let is_at_the_start = Some(buffer.timestamp) == buffer.segment_start;
        let Some(video_rate) = video_rate else {
            return is_at_the_start && buffer.start != self.stream_time;
        };
        let shows_its_cut = buffer.start != buffer.timestamp;
        if shows_its_cut || !(path.is_retimed || path.is_encoded_again) {
            let off_grid = self.distance_from_grid(buffer.start, video_rate);
            return is_at_the_start && off_grid.abs() > CONTAINER_ROUNDING_TWICE;
        }
        // Here an element has restored the durations, and may have made several frames of the cut
        // picture. Those are the first frames of the segment, and they follow the cut at even steps.
        let picture_rate = path.rate_before_retiming.unwrap_or(video_rate);
        let frame = video_rate.duration(1);
        let (cut, distance) = match (buffer.reverse_from, buffer.segment_start) {
            _ if is_at_the_start => (buffer.timestamp, Interval::ZERO),
            (Some(stop), _) => (stop, stop - frame - buffer.timestamp),
            (None, Some(start)) => (start, buffer.timestamp - start),
            (None, None) => return false,
        };
        let steps = video_rate.nearest_frames(distance);
        let place = steps.max(buffer.frames_before.into());
        let is_made_from_the_cut_picture = steps >= 0
            && (distance - video_rate.duration(steps)).abs() <= CALCULATION_ROUNDING
            && video_rate.duration(place) + CALCULATION_ROUNDING < picture_rate.duration(1);
        // A cut just before a picture begins would look like rounding, so rounding is allowed for
        // only after a point of the grid.
        let on_grid = -CALCULATION_ROUNDING..=CONTAINER_ROUNDING_TWICE;
        (is_at_the_start || is_made_from_the_cut_picture)
            && !on_grid.contains(&self.distance_from_grid(cut, picture_rate))
    }

    /// Returns how long after the nearest frame start a stream time lies. Before it, that is negative.
    fn distance_from_grid(&self, stream_time: Interval, rate: Rate) -> Interval {
        let elapsed = stream_time - self.stream_time;
        elapsed - rate.duration(rate.nearest_frames(elapsed))
    }

    /// Returns the frame whose label a picture gets that begins this long after the anchor.
    pub fn frame_after(&self, elapsed: Interval) -> FrameNumber {
        self.frame + frames_after(elapsed, self.rate)
    }

    pub fn time_after(&self, elapsed: Interval) -> PtpTime {
        self.rate.start_of(self.frame) + elapsed
    }

    /// Returns an anchor at the first frame of another rate. Measured from the old anchor, the new
    /// frames might lie half way between two labels, and fall now to one side and now to the other.
    pub fn at_rate(&self, rate: Rate, stream_time: Interval) -> Self {
        Self {
            stream_time,
            frame: rate.nearest_frame(self.time_after(stream_time - self.stream_time)),
            rate,
        }
    }
}
