//! Holds back the first buffers of a file until the start time of the first displayed picture is known.

use uac_media::rules::display_order::{FirstShown, REORDER_DEPTH};
use uac_media::rules::tolerances::CONTAINER_ROUNDING_TWICE;
use uac_timecode::Interval;

use super::start_time::{StreamTiming, TimedBuffer};
use crate::base::timestamps::interval;
use crate::caps::frames::FramePart;
use crate::caps::video::VideoFormat;

/// At most this many buffers are held while waiting for the first frame that is shown. The limit is high
/// because, with an edit list, a whole group of pictures may be decoded but not shown before that frame.
const MOST_HELD_BUFFERS: usize = 1000;

#[derive(Debug, Default)]
pub struct LeadIn {
    pub buffers: Vec<(gst::Buffer, FramePart)>,
    first_shown: FirstShown,
    /// This lists the timestamps of the frames that are shown, in the order in which they are shown.
    shown: Vec<Interval>,
    /// This is set if the first picture may have a hidden cut. A decoder may have cut off the start of the
    /// picture, and a later element such as `videorate` may have restored the duration. The pair holds the
    /// number of frames that are made from the picture, and how long those frames would last without a cut.
    doubtful_picture: Option<(usize, Interval)>,
}

/// Describes the first frame that is shown. `start` is when its picture originally began, which is earlier
/// than `timestamp` if a decoder has clipped off the start of the picture.
#[derive(Clone, Copy, Debug)]
pub struct FirstPicture {
    pub timestamp: Interval,
    pub start: Interval,
}

impl LeadIn {
    /// Adds `buffer` to the held buffers. Returns true if another buffer is needed before the held buffers
    /// can be released.
    pub fn hold(&mut self, buffer: gst::Buffer, part: FramePart, stream: StreamTiming<'_>) -> bool {
        let StreamTiming {
            segment,
            format,
            path,
        } = stream;
        let mut dts = None;
        if let Some(pts) = part.pts {
            self.note(TimedBuffer {
                buffer: &buffer,
                pts,
                segment,
                format,
                path,
            });
            dts = buffer.dts().map(interval);
        }
        let has_timestamps = part.pts.is_some() || !self.buffers.is_empty();
        self.buffers.push((buffer, part));
        let may_be_overtaken = format.may_reorder && !self.first_shown.is_settled(dts);
        has_timestamps
            && self.buffers.len() < MOST_HELD_BUFFERS
            && (may_be_overtaken || self.awaits_second_picture(format, dts))
    }

    fn note(&mut self, timed: TimedBuffer<'_>) {
        let (pts, start) = (interval(timed.pts), interval(timed.start()));
        let duration = timed
            .buffer
            .duration()
            .map(|left| pts + interval(left) - start);
        let segment_start = timed.segment.start().map(interval);
        self.first_shown.push(start, duration, segment_start);
        if !timed.format.may_reorder {
            self.shown.push(pts);
        } else if let (true, Err(place)) =
            (Some(pts) >= segment_start, self.shown.binary_search(&pts))
        {
            self.shown.insert(place, pts);
        }
        if timed.path.has_decoder
            && timed.path.may_hide_a_cut()
            && (Some(pts), start) == (segment_start, pts)
            && let Some(rate) = timed.format.timecode_rate()
        {
            let picture = timed.path.rate_before_retiming.unwrap_or(rate).duration(1);
            let frames = rate.nearest_frames(picture).max(1);
            self.doubtful_picture = Some((frames as usize, rate.duration(frames)));
        }
    }

    /// Says whether to go on holding buffers until the second picture arrives. A decoder may have clipped off
    /// the start of the first picture, and a later element may have restored that picture's full duration. The
    /// clipping then shows only in the second picture's timestamp, which is less than one picture's duration
    /// after the first picture's.
    fn awaits_second_picture(&self, format: &VideoFormat, dts: Option<Interval>) -> bool {
        let Some((frames, _)) = self.doubtful_picture else {
            return false;
        };
        let Some(second) = self.shown.get(frames) else {
            return true;
        };
        format.may_reorder && dts < Some(*second) && self.shown.len() <= frames + REORDER_DEPTH
    }

    /// Returns how many frames late the first visible frame is as a result of being held. The delay is one
    /// less than the number of visible frames that have been held.
    pub fn frames_delayed(&self) -> u64 {
        self.shown.len().saturating_sub(1) as u64
    }

    pub fn first_picture(&self) -> Option<FirstPicture> {
        let timestamp = self.first_shown.pts()?;
        let mut start = timestamp;
        if let Some((frames, duration)) = self.doubtful_picture
            && let Some(second) = self.shown.get(frames)
            && timestamp + duration - *second > CONTAINER_ROUNDING_TWICE
        {
            start = *second - duration;
        }
        Some(FirstPicture { timestamp, start })
    }
}
