//! Decides whether ANC belongs to a video frame, by comparing their times.

use uac_media::rules::tolerances::jitter_margin;
use uac_timecode::{Field, Interval, Ticks};

use crate::base::timestamps::interval;

/// If PTP times and timestamps disagree by more than this, the PTP times are from different clocks.
const SAME_CLOCK: Interval = Interval::from_millis(2000);

/// Holds the time of a video frame or of an ANC buffer.
#[derive(Clone, Copy, Debug)]
pub struct MediaTime {
    pub running_time: Interval,
    /// This is the PTP time at 90 kHz. Only its low 32 bits count, because RTP carries no more.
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
    /// This is the running time of the buffer's own timestamp, which is later than `start` if a decoder
    /// has cut the frame. ANC that was cut in the same way has this running time too.
    pub shown_from: Interval,
    pub duration: Interval,
    /// The frame takes this much running time, which differs from `duration` at another speed.
    pub running_duration: Interval,
    /// At a variable rate, the next frame may start sooner than `duration` after this one.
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
    /// Says whether ANC belongs to an earlier frame, to this frame, or to a later one.
    pub fn compare(&self, anc: MediaTime) -> Order {
        // ANC is sent during its frame, so the window lies mostly after the frame's start.
        let window_end = jitter_margin(self.until_next_frame);
        let window_start = jitter_margin(self.duration) - self.duration;
        let distance = self.distance_to(anc);
        if distance < window_start {
            Order::Earlier
        } else if distance < window_end {
            Order::Same
        } else {
            Order::Later
        }
    }

    /// PTP times decide where both sides have them, because the network's delay does not alter them.
    fn distance_to(&self, anc: MediaTime) -> Interval {
        let mut by_timestamp = self.at_normal_speed(anc.running_time - self.start.running_time);
        if anc.running_time == self.shown_from {
            by_timestamp = Interval::ZERO;
        }
        let Some((own, anc)) = self.start.ticks.zip(anc.ticks) else {
            return by_timestamp;
        };
        let by_ptp = Interval::from(own.nearest_with_low_bits(anc.0, 32) - own);
        if (by_ptp - by_timestamp).abs() < SAME_CLOCK {
            by_ptp
        } else {
            by_timestamp
        }
    }

    /// Returns how much of the video is played in this much running time.
    pub fn at_normal_speed(&self, running_time: Interval) -> Interval {
        let played = i128::from(running_time.nanos()) * i128::from(self.duration.nanos());
        let nanos = played.checked_div(self.running_duration.nanos().into());
        nanos
            .and_then(|nanos| nanos.try_into().ok())
            .map_or(running_time, Interval::from_nanos)
    }

    /// Returns the slot that lies this many frames earlier.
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
