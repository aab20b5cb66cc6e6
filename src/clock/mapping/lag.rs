//! Notices timestamps that fall ever further behind the clock. That happens when a source counts its
//! frames and cannot keep up.

use uac_timecode::Interval;

/// The lag is measured as its least value in this much running time, which takes the jitter out.
const WINDOW: Interval = Interval::from_millis(500);
/// The lag has to grow in this many windows. A backlog builds up once, but a slow source loses more in each.
const LEAST_WINDOWS: u32 = 3;
const WORTH_A_WARNING: Interval = Interval::from_millis(300);

#[derive(Debug, Default)]
pub struct LagWatch {
    /// This holds the start of the current window, and the least lag in it.
    window: Option<(Interval, Interval)>,
    /// This holds the greatest lag so far, the lag at which the growth began, and in how many windows it grew.
    growth: Option<(Interval, Interval, u32)>,
}

impl LagWatch {
    /// Takes the clock's reading, and the reading at which a frame is due. Returns the time that has been
    /// lost, once it is clear that the loss goes on.
    pub fn push(&mut self, clock: Interval, frame: Interval) -> Option<Interval> {
        let (began, least) = self.window.get_or_insert((frame, clock - frame));
        *least = (clock - frame).min(*least);
        let (lag, is_over) = (*least, frame - *began >= WINDOW);
        self.window.take_if(|_| is_over)?;
        let (greatest, from, windows) = self.growth.get_or_insert((lag, lag, 0));
        if lag <= *from {
            (*greatest, *from, *windows) = (lag, lag, 0);
        } else if lag - *greatest > Interval::from_nanos((*greatest - *from).nanos() / 20) {
            (*greatest, *windows) = (lag, *windows + 1);
        }
        (*windows >= LEAST_WINDOWS && lag - *from > WORTH_A_WARNING).then(|| lag - *from)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_warned_of(lag_ms: impl Fn(i64) -> i64) -> bool {
        let (mut watch, ms) = (LagWatch::default(), Interval::from_millis);
        (0..600_000)
            .step_by(280)
            .any(|time| watch.push(ms(time + lag_ms(time)), ms(time)).is_some())
    }

    #[test]
    fn a_slow_source_is_told_from_latency_jitter_and_a_backlog() {
        assert!(is_warned_of(|time| time / 10) && is_warned_of(|time| time / 1000));
        assert!(!is_warned_of(|time| 2000 + time % 37));
        assert!(!is_warned_of(
            |time| time % 7 + if time > 5000 { 900 } else { 0 }
        ));
    }
}
