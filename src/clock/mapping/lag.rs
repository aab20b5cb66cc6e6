//! Notices timestamps that fall ever further behind the clock. That happens when a source counts its
//! frames and cannot keep up.

use uac_timecode::Interval;

/// The lag is how far a frame's timestamp is behind the clock. Only the least lag in each window of this
/// length counts, so that jitter is ignored.
const WINDOW: Interval = Interval::from_millis(500);
/// A warning is given only once the lag has grown in this many windows. This distinguishes a slow source,
/// whose lag grows in every window, from a backlog, which raises the lag only once.
const LEAST_WINDOWS: u32 = 3;
const WORTH_A_WARNING: Interval = Interval::from_millis(300);

#[derive(Debug, Default)]
pub struct LagWatch {
    /// The lag is how far a frame's timestamp is behind the clock. This pair holds the start of the current
    /// measuring window, and the smallest lag seen in that window.
    window: Option<(Interval, Interval)>,
    /// The tuple holds three values: the greatest lag so far, the lag from before the growth began, and the
    /// number of windows in which the lag has grown.
    growth: Option<(Interval, Interval, u32)>,
}

impl LagWatch {
    /// Takes one measurement of the lag, which is `clock` minus `frame`. `clock` is the current reading of the
    /// pipeline's clock, and `frame` is the time on that clock at which a frame is due. Once it is clear that
    /// the lag keeps growing, this method returns how much the lag has grown.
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
