//! Makes buffer timestamps that have the spacing of the RTP timestamps, and stay near to the packets' arrival times.

use uac_timecode::Interval;

/// A packet's delay is its arrival time minus its RTP time. The delay is measured over windows of this much
/// RTP time, and the smallest delay in each window is used, because it contains the least jitter.
const WINDOW: Interval = Interval::from_millis(250);
/// The smallest delay in each window is compared with the smallest delay in the previous window. If the
/// two differ by less than this, the delay counts as steady. The difference is larger if there is
/// jitter, or if the sender does not pace its packets.
const STEADY: Interval = Interval::from_millis(2);
const WORTH_CORRECTING: Interval = Interval::from_millis(1);
/// If the delay changes by more than this between two packets, the sender's timestamps have had a break.
const BREAK: Interval = Interval::from_millis(2000);

#[derive(Debug, Default)]
pub struct Timing {
    /// Adding this to an RTP time gives the buffer's timestamp.
    offset: Option<Interval>,
    last_delay: Option<Interval>,
    /// This holds the RTP time at which the current `WINDOW` began, and the smallest delay seen in it so far.
    window: Option<(Interval, Interval)>,
    last_window: Option<Interval>,
}

impl Timing {
    pub fn pts(&mut self, rtp: Interval, arrival: Option<Interval>) -> Interval {
        let Some(delay) = arrival.map(|arrival| arrival - rtp) else {
            return rtp + *self.offset.get_or_insert(-rtp);
        };
        if self
            .last_delay
            .is_none_or(|last| (delay - last).abs() > BREAK)
        {
            *self = Self::default();
        }
        self.last_delay = Some(delay);
        let offset = self.offset.get_or_insert(delay);
        let (began, least) = self.window.get_or_insert((rtp, delay));
        *least = delay.min(*least);
        if (rtp - *began).abs() >= WINDOW {
            let least = *least;
            let is_steady = self
                .last_window
                .replace(least)
                .is_some_and(|last| (least - last).abs() < STEADY);
            if is_steady && (least - *offset).abs() > WORTH_CORRECTING {
                *offset = least;
            }
            self.window = None;
        }
        rtp + *offset
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns each frame's timestamp minus its RTP time, in milliseconds, for a stream at 25 fps.
    fn offsets(frames: i64, arrival_ms: impl Fn(i64) -> i64) -> Vec<i64> {
        let mut timing = Timing::default();
        let offset = |frame| {
            let rtp = Interval::from_millis(frame * 40);
            (timing.pts(rtp, Some(Interval::from_millis(arrival_ms(frame)))) - rtp).nanos()
                / 1_000_000
        };
        (0..frames).map(offset).collect()
    }

    #[test]
    fn jitter_is_removed_and_a_late_first_packet_is_forgotten() {
        let offsets = offsets(100, |frame| {
            frame * 40 + if frame == 0 { 130 } else { 100 + frame % 3 * 7 }
        });
        assert_eq!((offsets[0], &offsets[20..]), (130, &[100; 80][..]));
    }

    #[test]
    fn a_sender_that_does_not_pace_itself_keeps_its_spacing() {
        assert_eq!(offsets(500, |frame| 7 + frame / 10), [7; 500]);
    }

    #[test]
    fn drift_and_breaks_are_followed() {
        assert!((98..=100).contains(&offsets(25_001, |frame| frame * 40 + frame / 250)[25_000]));
        assert_eq!(
            offsets(11, |frame| frame * 40 + frame / 10 * 9000)[9..],
            [0, 9000]
        );
    }
}
