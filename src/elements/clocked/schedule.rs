//! Remembers the pipeline's pauses and changes of speed. Normally, base time plus running time gives the
//! time at which a frame was captured or will be on air. After a pause or a change of speed, that sum is
//! no longer right.

use std::collections::VecDeque;

use uac_timecode::Interval;

use crate::base::timestamps::interval;
use crate::clock::mapping::MappedTime;

/// This is roughly the largest number of pipeline pauses that are remembered. A pause matters only until
/// all the frames captured before the pause have reached this element. An encoder upstream, for example,
/// may delay those frames. Far fewer pauses than this can happen during such a delay.
const MOST_PAUSES: usize = 16;

/// Describes an instant rate change, which is a change of playback speed without a flush. Only the sink
/// applies such a change to its segment, so an element upstream has to convert its running times itself to
/// know when a frame is shown.
#[derive(Clone, Copy, Debug)]
pub struct RateChange {
    speed: gst::Fraction,
    on_air: Interval,
    upstream: Interval,
}

impl RateChange {
    pub fn of(event: &gst::event::InstantRateSyncTime) -> Option<Self> {
        Some(Self {
            speed: gst::Fraction::approximate_f64(event.rate_multiplier().abs())
                .filter(|speed| speed.numer() > 0)?,
            on_air: interval(event.running_time()),
            upstream: interval(event.upstream_running_time()),
        })
    }

    pub fn is_normal_speed(&self) -> bool {
        self.speed.numer() == self.speed.denom()
    }

    /// Converts a running time at this element to the running time at which the sink shows the frame. The
    /// two can differ, because the rate change affects only the sink.
    pub fn on_air(&self, running_time: Interval) -> Interval {
        let elapsed = i128::from((running_time - self.upstream).nanos());
        let elapsed = elapsed * i128::from(self.speed.denom()) / i128::from(self.speed.numer());
        self.on_air + Interval::from_nanos(elapsed.try_into().unwrap_or(i64::MAX))
    }
}

#[derive(Clone, Copy, Debug)]
struct Pause {
    /// Frames with an earlier running time than this were captured before the pause.
    at: Interval,
    /// This pair holds the running time at which the pause began, and the PTP time at that same moment.
    before: (Interval, MappedTime),
}

/// Remembers the latest pauses of the pipeline. A pause changes the base time, but frames that were
/// captured under the old base time may still be on their way to this element.
#[derive(Debug, Default)]
pub struct Pauses(VecDeque<Pause>);

impl Pauses {
    pub fn begin(&mut self, running_time: Interval, mapped: MappedTime) {
        self.0.drain(..self.0.len().saturating_sub(MOST_PAUSES));
        self.0.push_back(Pause {
            at: running_time,
            before: (running_time, mapped),
        });
    }

    /// Ends the last pause, at the running time at which the pipeline resumes. Sources pause a moment
    /// after this element does, so frames up to that running time were still captured before the pause.
    pub fn end(&mut self, running_time: Interval) {
        if let Some(pause) = self.0.back_mut() {
            pause.at = pause.at.max(running_time);
        }
    }

    /// Returns the PTP time of the frame at `running_time`, and the number of pauses since that frame was
    /// captured. Returns `None` if the pipeline has not paused since the capture.
    pub fn captured_before(&self, running_time: Interval) -> Option<(MappedTime, usize)> {
        let place = self.0.partition_point(|pause| pause.at <= running_time);
        let (then, mapped) = self.0.get(place)?.before;
        let time = mapped.time + (running_time - then);
        Some((
            MappedTime {
                time,
                is_rebased: false,
                ..mapped
            },
            self.0.len() - place,
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_goes_by_the_time_that_held_when_it_was_captured() {
        let (mut pauses, ms) = (Pauses::default(), Interval::from_millis);
        pauses.begin(ms(1000), MappedTime::exact("101".parse().unwrap()));
        pauses.end(ms(1005));
        pauses.begin(ms(2000), MappedTime::exact("105".parse().unwrap()));
        let times = [500, 1002, 1500, 2000].map(|time| pauses.captured_before(ms(time)));
        let times = times.map(|found| found.map(|(mapped, _)| mapped.time.nanos() / 1_000_000));
        assert_eq!(times, [Some(100_500), Some(101_002), Some(104_500), None]);
    }
}
