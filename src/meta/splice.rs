//! Looks for signs of a splice, which is a switch to another source between one buffer and the next.
//!
//! The code words are not enough to detect every splice at once. The words reveal a splice only when a
//! label jumps, or when the first word that states a new date or offset arrives.

use uac_timecode::{Interval, PtpTime, Rate, Ticks};

use super::reference;
use super::timecode::{self, Extras};

/// From one buffer to the next, the PTP or RTP time should advance as far as the buffer timestamp does. If
/// the two advances differ by more than this, the new buffer comes from another source. A leap second is far
/// shorter than this limit, and the difference between two time zones is far longer.
const LEAST_LEAP: Interval = Interval::from_millis(60_000);

#[derive(Clone, Copy, Debug)]
struct Times {
    timestamp: Interval,
    ptp: Option<PtpTime>,
    rtp: Option<Ticks>,
}

impl Times {
    fn leaps_from(&self, last: &Self) -> bool {
        let by_ptp = self.ptp.zip(last.ptp).map(|(now, then)| now - then);
        let by_rtp = (self.rtp.zip(last.rtp))
            .map(|(now, then)| Interval::from(then.nearest_with_low_bits(now.0, 32) - then));
        let elapsed = self.timestamp - last.timestamp;
        by_ptp
            .or(by_rtp)
            .is_some_and(|stated| (stated - elapsed).abs() > LEAST_LEAP)
    }
}

#[derive(Debug, Default)]
pub struct SpliceFinder {
    /// This is true in reverse playback. Every group of pictures then has the DISCONT flag, so the flag is
    /// no sign of a splice.
    pub is_reverse: bool,
    last: Option<Times>,
}

impl SpliceFinder {
    /// Examines the next buffer. Returns true if the buffer follows a splice, which means that it seems to come
    /// from a different source than the previous buffer.
    pub fn push(
        &mut self,
        buffer: &gst::BufferRef,
        timestamp: Option<Interval>,
        rate: Option<Rate>,
    ) -> bool {
        let Extras {
            time,
            follows_a_splice,
            ..
        } = timecode::extras(buffer).unwrap_or_default();
        let times = timestamp.map(|timestamp| Times {
            timestamp,
            ptp: time.or_else(|| Some(reference::ptp(buffer)?.time)),
            rtp: reference::rtp_time(buffer),
        });
        let both = times.zip(std::mem::replace(&mut self.last, times));
        // If the timestamps have advanced by more than one and a half frames, a DISCONT flag only means
        // that frames were lost, and is no sign of a splice.
        let follows_a_gap = both.zip(rate).is_some_and(|((now, last), rate)| {
            let elapsed = now.timestamp - last.timestamp;
            elapsed + elapsed > rate.duration(3)
        });
        let is_flagged = buffer.flags().contains(gst::BufferFlags::DISCONT)
            && !self.is_reverse
            && !follows_a_gap;
        follows_a_splice || is_flagged || both.is_some_and(|(now, last)| now.leaps_from(&last))
    }
}
