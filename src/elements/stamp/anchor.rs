//! An anchor ties one stream time to one frame of the epoch grid, which is the sequence of frames
//! counted from the PTP epoch. The frame number of any other buffer follows from that buffer's distance
//! to the anchor.
//!
//! When a seek or an edit list lands inside a frame, a decoder clips the frame to the start of the
//! segment. The frame then has a later timestamp and a shorter duration. This module calls such a frame
//! *cut*.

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
    /// This is the stream time at which a decoder clipped the start off the anchor's picture, if a decoder
    /// did so. An edit list can cause such clipping. A later element may have hidden the cut by restoring
    /// the picture's duration.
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
    /// This is the number of frames in the segment that were shown before this frame. The value is zero if
    /// the number is unknown.
    pub frames_before: u32,
}

impl Anchor {
    /// Returns the time from the anchor to the start of the picture in `buffer`, or `None` if that time cannot
    /// be worked out. `video_rate` is `None` if the video has a variable frame rate.
    pub fn place(
        &self,
        buffer: BufferTimes,
        video_rate: Option<Rate>,
        path: UpstreamPath,
    ) -> Option<Interval> {
        let elapsed = buffer.start - self.stream_time;
        let may_be_cut = path.is_decoded && Some(buffer.timestamp) == buffer.segment_start;
        let Some(video_rate) = video_rate else {
            // The frame rate is variable. If a decoder has clipped the start off this frame, we cannot work out
            // where the frame began. Return `None` for a frame that may have been clipped, unless the frame starts
            // exactly at the anchor.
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
            // A decoder may have clipped this picture at the time `cut`. If `cut` is a frame boundary, nothing was
            // clipped off. Otherwise the start of the picture is unknown, so `None` is returned. A container may
            // have rounded `cut`, but that rounding is tolerated only after the boundary. A time slightly before the
            // boundary may be a real cut at the very end of the previous picture.
            let on_grid = -CALCULATION_ROUNDING..=CONTAINER_ROUNDING_TWICE;
            if !on_grid.contains(&self.distance_from_grid(cut, picture_rate)) {
                return None;
            }
            // Timestamps that are rounded to the millisecond make pictures overlap, so the end of the previous
            // picture may reach past the boundary. No picture comes before the anchor.
            let may_overlap =
                path.has_millisecond_timestamps && !lasts_whole_milliseconds(picture_rate);
            if may_overlap && cut != self.stream_time {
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

    /// Says whether `stream_time` lies almost exactly half way between two pictures whose timestamps are
    /// rounded. In that case, the rounding decides which of the two pictures `videorate` takes.
    fn is_an_inexact_tie(&self, stream_time: Interval, rate: Rate, path: UpstreamPath) -> bool {
        if lasts_whole_milliseconds(rate) {
            return false;
        }
        let rounding = if path.has_millisecond_timestamps {
            CONTAINER_ROUNDING
        } else {
            Ticks(1).into()
        };
        let half_a_frame = Interval::from_nanos(rate.duration(1).nanos() / 2);
        half_a_frame - self.distance_from_grid(stream_time, rate).abs() <= rounding
    }

    /// Returns the distance from the nearest frame start to a stream time. The distance is negative if
    /// the stream time is the earlier of the two.
    fn distance_from_grid(&self, stream_time: Interval, rate: Rate) -> Interval {
        let elapsed = stream_time - self.stream_time;
        elapsed - rate.duration(rate.nearest_frames(elapsed))
    }

    /// Returns the frame number with which to label a picture. `elapsed` is the time from the anchor to the
    /// start of the picture.
    pub fn frame_after(&self, elapsed: Interval) -> FrameNumber {
        self.frame + frames_after(elapsed, self.rate)
    }

    pub fn time_after(&self, elapsed: Interval) -> PtpTime {
        self.rate.start_of(self.frame) + elapsed
    }

    /// Returns a new anchor for use after the labels have changed to `rate`. `stream_time` is the stream
    /// time of the first frame at the new rate.
    ///
    /// If the new frames were measured from the old anchor, they might lie half way between two labels.
    /// Some of the frames would then be rounded up, and others down.
    pub fn at_rate(&self, rate: Rate, stream_time: Interval) -> Self {
        Self {
            stream_time,
            frame: rate.nearest_frame(self.time_after(stream_time - self.stream_time)),
            rate,
            hidden_cut: None,
        }
    }
}

fn lasts_whole_milliseconds(rate: Rate) -> bool {
    rate.duration(1).nanos() % CONTAINER_ROUNDING.nanos() == 0
}

/// Checks whether a frame was made from the segment's first picture. A decoder may have clipped that
/// picture to the segment, and `videorate` or a deinterlacer can then make several frames from it. If
/// the frame is one of those, returns the stream time at which the picture was clipped, and the number
/// of frame periods between that time and the frame.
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
    // A frame that was made from the clipped picture meets two conditions. The frame lies a whole number of
    // frame periods after the cut, and is among the first frames of the segment.
    let steps = video_rate.nearest_frames(distance);
    let is_at_a_step =
        steps >= 0 && (distance - video_rate.duration(steps)).abs() <= CALCULATION_ROUNDING;
    let place = steps.max(buffer.frames_before.into());
    let is_among_the_first =
        video_rate.duration(place) + CALCULATION_ROUNDING < picture_rate.duration(1);
    let is_at_the_start = Some(buffer.timestamp) == buffer.segment_start;
    (is_at_the_start || is_at_a_step && is_among_the_first).then_some((cut, steps))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_seek_to_a_rounded_boundary_behind_an_encoder_leaves_the_picture_unknown() {
        let first = Interval::from_millis(83);
        let place = |rate: &str, seek_in_micros: i64| {
            let rate: Rate = rate.parse().unwrap();
            let anchor = Anchor {
                stream_time: first,
                frame: rate.nearest_frame(PtpTime::from_nanos(0)),
                rate,
                hidden_cut: None,
            };
            let time = Interval::from_nanos(seek_in_micros * 1000);
            let buffer = BufferTimes {
                timestamp: time,
                start: time,
                segment_start: Some(time),
                reverse_from: None,
                frames_before: 0,
            };
            let path = UpstreamPath {
                is_decoded: true,
                is_encoded_again: true,
                has_millisecond_timestamps: true,
                ..UpstreamPath::default()
            };
            anchor.place(buffer, Some(rate), path)
        };
        // In FLV at 23.976, picture 12 has the timestamp 584 ms and so lasts until 625.708 ms.
        assert_eq!(place("24000/1001", 625_625), None);
        assert_eq!(place("24000/1001", 83_000), Some(Interval::ZERO));
        assert_eq!(place("25", 603_000), Some(Interval::from_millis(520)));
    }
}
