//! Keeps `GstPtpClock`'s measurements usable across a step.
//!
//! That clock fits one line through its last 32 measurements, on both sides of a step, and cannot
//! go back. The same regression runs here, begun afresh at each step.

use std::collections::VecDeque;

use uac_timecode::{Interval, PtpTime};

use super::CAT;
use crate::clock::seconds;

/// A measurement further than this from the line is late, or is the first of a step.
const OUTLIER: Interval = Interval::from_millis(4);
/// Measurements this close together tell the same time.
const CONSISTENT: Interval = Interval::from_millis(1);
const TO_ACQUIRE: usize = 2;
const TO_STEP: usize = 5;
/// One point a second. A minute of them gives the rate that holdover runs on.
const WINDOW: usize = 64;
const LEAST_POINTS_FOR_A_RATE: usize = 8;
/// Far more than any oscillator is off.
const GREATEST_DRIFT_PPB: i64 = 500_000;
const BILLION: i64 = 1_000_000_000;
/// Only after this long without a full measurement do rough ones go into the line.
const FULL_MEASUREMENT_PATIENCE: Interval = seconds(4);

/// The grandmaster's time against the monotonic clock.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FittedLine {
    local: Interval,
    time: PtpTime,
    /// How much faster the grandmaster runs.
    drift_ppb: i64,
}

impl FittedLine {
    pub fn at(&self, local: Interval) -> PtpTime {
        let elapsed = local - self.local;
        let drift = i128::from(elapsed.nanos()) * i128::from(self.drift_ppb) / i128::from(BILLION);
        self.time + elapsed + Interval::from_nanos(drift as i64)
    }

    /// The grandmaster's rate, as numerator and denominator.
    pub fn rate(&self) -> (u64, u64) {
        ((BILLION + self.drift_ppb) as u64, BILLION as u64)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Measurement {
    pub local: Interval,
    pub time: PtpTime,
    /// From `GstPtpClock`, with a path delay of its own; else just a Sync's arrival.
    pub is_full: bool,
}

#[derive(Debug, Default)]
pub struct GrandmasterFit {
    line: Option<FittedLine>,
    /// Measurements that agree with each other, and not with the line.
    outliers: Vec<Measurement>,
    this_second: Vec<Measurement>,
    points: VecDeque<Measurement>,
    last_full: Option<Interval>,
}

impl GrandmasterFit {
    pub fn line(&self) -> Option<FittedLine> {
        self.line
    }

    /// Says whether the line now agrees with the measurement.
    pub fn add(&mut self, measurement: Measurement) -> bool {
        if measurement.is_full {
            self.last_full = Some(measurement.local);
        }
        let Some(line) = self
            .line
            .filter(|line| error(line, &measurement).abs() <= OUTLIER)
        else {
            return self.add_outlier(measurement);
        };
        self.outliers.clear();
        let lacks_full = self
            .last_full
            .is_none_or(|last| measurement.local - last > FULL_MEASUREMENT_PATIENCE);
        if measurement.is_full || lacks_full {
            self.add_point(measurement, line);
        }
        true
    }

    fn add_outlier(&mut self, measurement: Measurement) -> bool {
        let proposal = FittedLine {
            local: measurement.local,
            time: measurement.time,
            drift_ppb: self.line.map_or(0, |line| line.drift_ppb),
        };
        // Late ones scatter, so they neither make a step nor, among a step's own, undo one.
        self.outliers.push(measurement);
        self.outliers
            .drain(..self.outliers.len().saturating_sub(2 * TO_STEP));
        let support = self
            .outliers
            .iter()
            .filter(|other| error(&proposal, other).abs() <= CONSISTENT)
            .count();
        let is_confirmed = match self.line {
            Some(_) => support >= TO_STEP,
            None => support >= TO_ACQUIRE && measurement.is_full,
        };
        if is_confirmed {
            let step = self.line.map(|line| error(&line, &measurement));
            gst::debug!(
                CAT,
                "the fit starts afresh at {}, after a step of {step:?}",
                measurement.time
            );
            *self = Self {
                line: Some(proposal),
                last_full: self.last_full,
                ..Self::default()
            };
        }
        is_confirmed
    }

    fn add_point(&mut self, measurement: Measurement, line: FittedLine) {
        self.this_second.push(measurement);
        if measurement.local - self.this_second[0].local < seconds(1) {
            return;
        }
        self.this_second
            .sort_by_key(|measurement| error(&line, measurement));
        let median = self.this_second[self.this_second.len() / 2];
        self.this_second.clear();
        self.points.push_back(median);
        self.points
            .drain(..self.points.len().saturating_sub(WINDOW));
        self.line = Some(self.fit().unwrap_or(FittedLine {
            local: median.local,
            time: median.time,
            ..line
        }));
    }

    fn fit(&self) -> Option<FittedLine> {
        let pairs: Vec<(u64, u64)> = (self.points.iter())
            .map(|point| (point.local.nanos() as u64, point.time.nanos()))
            .collect();
        if pairs.len() < LEAST_POINTS_FOR_A_RATE {
            return None;
        }
        let (numerator, denominator, time, local, _) =
            gst::calculate_linear_regression(&pairs, None)?;
        let rate = (i128::from(numerator) * i128::from(BILLION)).checked_div(denominator.into())?;
        let drift_ppb = i64::try_from(rate).ok()? - BILLION;
        (drift_ppb.abs() <= GREATEST_DRIFT_PPB).then_some(FittedLine {
            local: Interval::from_nanos(local as i64),
            time: PtpTime::from_nanos(time),
            drift_ppb,
        })
    }
}

fn error(line: &FittedLine, measurement: &Measurement) -> Interval {
    measurement.time - line.at(measurement.local)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A grandmaster that runs 50 ppm fast, `step_s` seconds from where it began.
    fn truth(local: Interval, step_s: i64) -> PtpTime {
        PtpTime::from_nanos(1_797_811_237_000_000_000)
            + local
            + Interval::from_nanos(local.nanos() / 20_000)
            + seconds(step_s)
    }

    /// Eight a second with 50 us of noise; every seventh is up to 30 ms late.
    fn feed(fit: &mut GrandmasterFit, span: std::ops::Range<i64>, step_s: i64, is_full: bool) {
        gst::init().unwrap();
        let mut random = fastrand::Rng::with_seed(span.start as u64);
        for count in span.start * 8..span.end * 8 {
            let sent = Interval::from_millis(count * 125);
            let delay = if count % 7 == 6 {
                random.i64(0..30_000_000)
            } else {
                random.i64(-50_000..50_000)
            };
            let local = sent + Interval::from_nanos(delay);
            fit.add(Measurement {
                local,
                time: truth(sent, step_s),
                is_full,
            });
        }
    }

    fn error_us(fit: &GrandmasterFit, second: i64, step_s: i64) -> i64 {
        (fit.line().unwrap().at(seconds(second)) - truth(seconds(second), step_s))
            .abs()
            .nanos()
            / 1000
    }

    #[test]
    fn the_rate_carries_an_hour_of_holdover() {
        let mut fit = GrandmasterFit::default();
        feed(&mut fit, 100..200, 0, true);
        assert!(error_us(&fit, 200, 0) < 100);
        // At the monotonic clock's rate it would be 180 ms.
        assert!(error_us(&fit, 3800, 0) < 4000);
    }

    #[test]
    fn a_step_either_way_is_taken_whole_and_keeps_the_rate() {
        for (step_s, is_full) in [(37, true), (-3600, false)] {
            let mut fit = GrandmasterFit::default();
            feed(&mut fit, 100..200, 0, true);
            feed(&mut fit, 200..201, step_s, is_full);
            assert!(error_us(&fit, 301, step_s) < 1000);
        }
    }

    #[test]
    fn rough_measurements_alone_give_no_lock() {
        let mut fit = GrandmasterFit::default();
        feed(&mut fit, 100..110, 0, false);
        assert_eq!(fit.line(), None);
    }
}
