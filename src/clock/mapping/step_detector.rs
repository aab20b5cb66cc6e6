//! Converts successive readings of a clock to PTP time, and detects when the clock steps. A clock that counts
//! UTC is also followed through leap seconds.

use uac_timecode::{Error, Interval, LeapTable, PtpTime, UtcTime};

use crate::clock::LEAST_STEP;

const ABOUT_A_SECOND: Interval = Interval::from_millis(1100);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClockReading {
    Ptp(PtpTime),
    /// This reading comes from a clock that does not count leap seconds.
    Posix(UtcTime),
}

impl ClockReading {
    pub fn ptp_time(self, leaps: &LeapTable) -> Result<PtpTime, Error> {
        match self {
            Self::Ptp(time) => Ok(time),
            Self::Posix(utc) => leaps.ptp(utc),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ClockStep {
    pub by: Interval,
    /// This is true if a UTC clock has stepped only to apply a leap second that is in the table. PTP time
    /// is continuous across such a step.
    pub is_leap_second: bool,
}

#[derive(Clone, Copy, Debug)]
struct Sample {
    steady: Interval,
    reading: ClockReading,
    time: PtpTime,
}

#[derive(Debug, Default)]
pub struct StepDetector {
    last: Option<Sample>,
}

impl StepDetector {
    /// Predicts the PTP time from the last reading, on the assumption that the clock has not stepped since
    /// then. `steady` is the current time on a clock that never steps.
    pub fn expected(&self, steady: Interval) -> Option<PtpTime> {
        self.last.map(|last| last.time + (steady - last.steady))
    }

    /// Returns the PTP time of `reading`. If the clock has stepped since the last reading, the step is
    /// returned too. `steady` is a reading of a second clock, taken at the same moment as `reading`. The
    /// second clock runs at the same rate as the first, but never steps.
    pub fn read(
        &mut self,
        steady: Interval,
        reading: ClockReading,
        leaps: &LeapTable,
    ) -> Result<(PtpTime, Option<ClockStep>), Error> {
        let stated = reading.ptp_time(leaps);
        // At a leap second a POSIX clock repeats or skips a second, and the kernel makes that step one
        // timer tick late. So during the leap second the reading is ignored, and the time is the last
        // time plus what has elapsed on the steady clock.
        let time = match (reading, self.expected(steady)) {
            (ClockReading::Posix(utc), Some(expected))
                if (stated.is_err() || leaps.utc(expected).in_leap_second())
                    && apart(utc, leaps.utc(expected)).abs() < ABOUT_A_SECOND =>
            {
                expected
            }
            _ => stated?,
        };
        let last = self.last.replace(Sample {
            steady,
            reading,
            time,
        });
        let step = last.and_then(|last| {
            let elapsed = steady - last.steady;
            let in_ptp = (time - last.time) - elapsed;
            let is_leap_second = in_ptp.abs() <= LEAST_STEP;
            let by = match (reading, last.reading) {
                (ClockReading::Posix(now), ClockReading::Posix(then)) if is_leap_second => {
                    apart(now, then) - elapsed
                }
                _ => in_ptp,
            };
            (by.abs() > LEAST_STEP).then_some(ClockStep { by, is_leap_second })
        });
        Ok((time, step))
    }
}

fn apart(later: UtcTime, earlier: UtcTime) -> Interval {
    Interval::from_nanos(later.unix_nanos().saturating_sub(earlier.unix_nanos()))
}

#[cfg(test)]
mod tests {
    use super::*;

    const END_OF_2016_MS: i64 = 1_483_228_800_000;

    /// Feeds a `StepDetector` one clock reading every 4 ms, starting two seconds before the leap second.
    /// `reading_ms` maps the true time to the clock's reading, both in milliseconds from the end of 2016.
    /// Returns the resulting PTP times in milliseconds, and the steps that the detector found.
    fn follow(reading_ms: impl Fn(i64) -> i64) -> (Vec<u64>, Vec<ClockStep>) {
        let mut detector = StepDetector::default();
        let (times, steps): (Vec<_>, Vec<_>) = (-2000..3000)
            .step_by(4)
            .map(|ms| {
                let reading =
                    UtcTime::from_unix_nanos((END_OF_2016_MS + reading_ms(ms)) * 1_000_000);
                let steady = Interval::from_millis(ms);
                let (time, step) = detector
                    .read(steady, ClockReading::Posix(reading), &LeapTable::built_in())
                    .unwrap();
                (time.nanos() / 1_000_000, step)
            })
            .unzip();
        (times, steps.into_iter().flatten().collect())
    }

    fn step(ms: i64, is_leap_second: bool) -> ClockStep {
        ClockStep {
            by: Interval::from_millis(ms),
            is_leap_second,
        }
    }

    #[test]
    fn ptp_time_runs_on_while_the_kernel_repeats_a_second_a_tick_late() {
        let (times, steps) = follow(|ms| if ms < 8 { ms } else { ms - 1000 });
        assert!(
            times
                .iter()
                .copied()
                .eq((1_483_228_834_000..1_483_228_839_000).step_by(4))
        );
        assert_eq!(steps, [step(-1000, true)]);
    }

    #[test]
    fn a_clock_that_ignores_the_leap_second_is_followed_once_it_is_over() {
        let (times, steps) = follow(|ms| ms);
        assert_eq!(times[749..751], [1_483_228_836_996, 1_483_228_838_000]);
        assert_eq!(steps, [step(1000, false)]);
    }

    #[test]
    fn other_steps_are_followed_at_once() {
        let (times, steps) = follow(|ms| ms - if ms < -1000 { 60_000 } else { 60_500 });
        assert_eq!(times[249..251], [1_483_228_774_996, 1_483_228_774_500]);
        assert_eq!(steps, [step(-500, false)]);
    }
}
