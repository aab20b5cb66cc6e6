//! Decides whether ANC belongs to a video frame, by comparing their times.

use uac_media::rules::tolerances::{CALCULATION_ROUNDING, jitter_margin};
use uac_timecode::{Field, Interval, Ticks};

use crate::base::timestamps::interval;

/// The distance from a video frame to some ANC can be measured by their PTP times or by their running
/// times. If the two results differ by this much or more, the PTP times are taken to come from different
/// clocks, and are ignored.
const SAME_CLOCK: Interval = Interval::from_millis(2000);

/// Holds the time of a video frame or of an ANC buffer.
#[derive(Clone, Copy, Debug)]
pub struct MediaTime {
    pub running_time: Interval,
    /// This is the PTP time in ticks of the 90 kHz RTP clock. Only its low 32 bits are compared, because an
    /// RTP timestamp carries no more.
    pub ticks: Option<Ticks>,
}

impl MediaTime {
    /// Returns the end of a gap that begins at this time.
    pub fn end_of_gap(self, gap: &gst::BufferRef) -> Self {
        Self {
            running_time: self.running_time + gap.duration().map(interval).unwrap_or_default(),
            ticks: None,
        }
    }
}

/// A slot is the stretch of time that one frame, or one field, of the video takes.
#[derive(Clone, Copy, Debug)]
pub struct VideoSlot {
    pub start: MediaTime,
    /// This is the running time of the buffer's PTS. It is later than `start` if a decoder has clipped the
    /// frame to the start of the segment, as after a seek. ANC that was clipped in the same way has this
    /// running time too.
    pub shown_from: Interval,
    /// This is true for the first frame after a seek in variable-rate video. A decoder may have moved that
    /// frame to the start of the segment, and the original PTS cannot be recovered.
    pub is_start_unknown: bool,
    pub duration: Interval,
    /// The frame lasts this long in running time. This differs from `duration` if the segment plays faster
    /// or slower than normal.
    pub running_duration: Interval,
    /// The previous frame is taken to start this long before this frame. With a variable frame rate, that
    /// may be less than `duration`.
    pub since_last_frame: Interval,
    /// The next frame is taken to start this long after this frame. With a variable frame rate, that may be
    /// less than `duration`.
    pub until_next_frame: Interval,
    pub field: Option<Field>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Order {
    Earlier,
    Same,
    Later,
}

impl VideoSlot {
    /// Says whether ANC belongs to an earlier frame, to this frame, or to a later one. ANC belongs to this
    /// frame if its time lies in the frame's *window*.
    pub fn compare(&self, anc: MediaTime) -> Order {
        let by_timestamp = self.distance_by_timestamp(anc);
        // PTP times are preferred to running times, because a delay in the network does not alter them.
        if let Some(by_ptp) = self.distance_by_ptp(anc)
            && (by_ptp - by_timestamp).abs() < SAME_CLOCK
        {
            return self.order_at(by_ptp);
        }
        // If the frame's start is unknown, the frame accepts only ANC with the same running time.
        if self.is_start_unknown {
            return self
                .narrowed_to(CALCULATION_ROUNDING)
                .order_at(by_timestamp);
        }
        self.order_at(by_timestamp)
    }

    /// Places ANC that lies `distance` after the start of this frame. The window reaches a quarter of the way
    /// back to the previous frame, and three quarters of the way to the next. Most of it comes after the
    /// start, because a sender transmits a frame's ANC while that frame lasts.
    fn order_at(&self, distance: Interval) -> Order {
        let window_start = jitter_margin(self.since_last_frame) - self.since_last_frame;
        let window_end = jitter_margin(self.until_next_frame);
        if distance < window_start {
            Order::Earlier
        } else if distance < window_end {
            Order::Same
        } else {
            Order::Later
        }
    }

    fn distance_by_timestamp(&self, anc: MediaTime) -> Interval {
        if anc.running_time == self.shown_from {
            return Interval::ZERO;
        }
        self.at_normal_speed(anc.running_time - self.start.running_time)
    }

    fn distance_by_ptp(&self, anc: MediaTime) -> Option<Interval> {
        let (own, anc) = self.start.ticks.zip(anc.ticks)?;
        Some(Interval::from(own.nearest_with_low_bits(anc.0, 32) - own))
    }

    /// Converts a length of running time to the length of video that plays in that time. For example, at
    /// double speed 20 ms of running time is 40 ms of video.
    pub fn at_normal_speed(&self, running_time: Interval) -> Interval {
        let played = i128::from(running_time.nanos()) * i128::from(self.duration.nanos());
        let nanos = played.checked_div(self.running_duration.nanos().into());
        nanos
            .and_then(|nanos| nanos.try_into().ok())
            .map_or(running_time, Interval::from_nanos)
    }

    /// Returns a copy whose window excludes ANC that lies `spacing` away. The window then opens at most half
    /// of `spacing` before the frame's start, and closes at most three quarters of `spacing` after it.
    pub fn narrowed_to(mut self, spacing: Interval) -> Self {
        self.since_last_frame = self.since_last_frame.min(spacing + spacing);
        self.until_next_frame = self.until_next_frame.min(spacing);
        self
    }

    /// Returns this `VideoSlot` with its start moved earlier by `frames` frame durations.
    pub fn earlier_by(mut self, frames: i64) -> Self {
        let times_frames = |one: Interval| Interval::from_nanos(one.nanos().saturating_mul(frames));
        self.start = MediaTime {
            running_time: self.start.running_time - times_frames(self.running_duration),
            ticks: self
                .start
                .ticks
                .map(|ticks| ticks - times_frames(self.duration).into()),
        };
        self
    }
}
