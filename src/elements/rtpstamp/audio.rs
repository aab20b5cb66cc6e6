//! Adds a constant offset to the RTP timestamps of sound, so that they still advance by exactly the number of samples
//! in each packet.

use uac_media::rules::tolerances::CALCULATION_ROUNDING;
use uac_timecode::{Interval, PtpTime};

use super::stream::Instant;
use crate::base::outbox::Outbox;
use crate::base::stats::Counter;
use crate::caps::rtp::ClockRate;

/// The RTP timestamps may drift this far from the time source. Drift is corrected by changing the offset
/// that is added to the timestamps, and each change makes a click in the receiver. The offset is therefore
/// changed only after the drift has stayed above this limit for `PATIENCE`. A sound card's timestamps may
/// jitter by more than the limit, but not for that long.
const MOST_DRIFT: Interval = Interval::from_millis(5);
const PATIENCE: Interval = Interval::from_millis(1000);
/// A drift of at least this size is too large to be jitter, and comes from a step of the clock or from a
/// pause. The offset that is added to the RTP timestamps is then changed at once.
const STEP: Interval = Interval::from_millis(100);

pub struct AudioTimes {
    /// The time source is ahead of the timestamps by this much.
    pub drift: Interval,
    clock_rate: ClockRate,
    offset: Option<u32>,
    last_carried: Option<PtpTime>,
    /// While the drift exceeds `MOST_DRIFT`, this marks the packet at which the drift first passed that limit.
    /// The value is the packet's original RTP timestamp.
    astray_since: Option<u32>,
}

impl AudioTimes {
    pub fn new(clock_rate: ClockRate) -> Self {
        Self {
            drift: Interval::ZERO,
            clock_rate,
            offset: None,
            last_carried: None,
            astray_since: None,
        }
    }

    /// Returns a packet's new RTP timestamp. `own` is the payloader's timestamp, and `instant` is the time of the
    /// packet's first sample.
    pub fn timestamp(&mut self, own: u32, instant: Instant, out: &mut Outbox<'_>) -> u32 {
        let time = match instant {
            Instant::ByClock(time) => Some(time),
            Instant::Carried(time) if self.last_carried.replace(time) != Some(time) => Some(time),
            Instant::Carried(_) => None,
        };
        if let Some(time) = time {
            let right = self
                .clock_rate
                .media_time(time + CALCULATION_ROUNDING)
                .timestamp();
            if self.needs_a_new_offset(own, right, out) {
                (self.offset, self.astray_since) = (Some(right.wrapping_sub(own)), None);
                self.drift = Interval::ZERO;
            }
        }
        own.wrapping_add(self.offset.unwrap_or_default())
    }

    fn needs_a_new_offset(&mut self, own: u32, right: u32, out: &mut Outbox<'_>) -> bool {
        let Some(offset) = self.offset else {
            return true;
        };
        self.drift = self.clock_rate.between(own.wrapping_add(offset), right);
        if self.drift.abs() <= MOST_DRIFT {
            self.astray_since = None;
            return false;
        }
        let since = *self.astray_since.get_or_insert(own);
        if self.drift.abs() < STEP && self.clock_rate.between(since, own) < PATIENCE {
            return false;
        }
        let text = format_args!(
            "the sound's RTP timestamps leap by {} s to get back to the time source: if this comes again, lock the sound card to PTP",
            self.drift
        );
        out.trouble(Counter::Slips, text);
        true
    }
}
