//! Decides whether ANC belongs to a frame, by when each of them lies.

use uac_media::rules::tolerances::jitter_margin;
use uac_timecode::{Field, Interval, Ticks};

use crate::base::timestamps::interval;

/// If PTP times and timestamps disagree by more than this, the PTP times are from different clocks.
const SAME_CLOCK: Interval = Interval::from_millis(2000);

/// Says when a frame, or a unit of ANC, lies.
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
    /// A decoder may have cut the frame to this running time, and then its ANC may be cut alike.
    pub shown_from: Interval,
    pub duration: Interval,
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
        let window_end = jitter_margin(self.duration);
        let window_start = window_end - self.duration;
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
        let mut by_timestamp = anc.running_time - self.start.running_time;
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

    /// Returns the slot that lies this many frames earlier.
    pub fn earlier_by(mut self, frames: i64) -> Self {
        let distance = Interval::from_nanos(self.duration.nanos().saturating_mul(frames));
        self.start = MediaTime {
            running_time: self.start.running_time - distance,
            ticks: self.start.ticks.map(|ticks| ticks - distance.into()),
        };
        self
    }
}
