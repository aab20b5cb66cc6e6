//! Steers the clock that an element offers to its pipeline.
//!
//! The clock runs at the grandmaster's rate, and never steps. The clock's reading is not PTP time, but
//! stays at a constant offset from PTP time. A source that is paced by this clock therefore never drifts
//! off the grid of frames.

use std::sync::Mutex;

use gst::prelude::*;
use gst::subclass::prelude::*;
use uac_ptp::{Drift, Estimate};
use uac_timecode::{Interval, PtpTime};

use crate::base::lock;
use crate::base::timestamps::{clock_time, interval};
use crate::clock::host::oscillator;
use crate::clock::{LEAST_STEP, seconds};

/// This is the largest rate correction. To correct an error in its offset from PTP time, the clock runs at
/// most this much faster or slower than the grandmaster.
pub const MOST_CORRECTION: Drift = Drift(5000);
/// An error in the clock's offset from PTP time is corrected over about this time.
const CORRECTION_TIME: Interval = seconds(30);

pub struct SmoothClock {
    clock: gst::Clock,
    /// This is the grandmaster's time at the moment when `clock` read zero.
    origin: Mutex<Option<PtpTime>>,
}

impl SmoothClock {
    pub fn new(domain: u8) -> Self {
        let clock: OscillatorClock = glib::Object::builder()
            .property("name", format!("uactimecode-ptp-{domain}"))
            .build();
        clock.set_object_flags(gst::ObjectFlags::MAY_BE_LEAKED);
        Self {
            clock: clock.upcast(),
            origin: Mutex::default(),
        }
    }

    pub fn clock(&self) -> &gst::Clock {
        &self.clock
    }

    /// Sets the clock's rate from this estimate, without making its reading jump.
    pub fn steer(&self, estimate: &Estimate) {
        let mut origin = lock(&self.origin);
        let (internal, external, numerator, denominator) = self.clock.calibration();
        let now = self.clock.internal_time();
        let reading =
            gst::Clock::adjust_with_calibration(now, internal, external, numerator, denominator);
        let measured_origin = estimate.time_at(interval(now)) - interval(reading);
        let drift = estimate.drift + correction(&mut origin, measured_origin);
        let second = seconds(1);
        let [numerator, denominator] =
            [second + drift.over(second), second].map(|time| time.nanos().unsigned_abs());
        self.clock
            .set_calibration(now, reading, numerator, denominator);
    }
}

/// Returns the rate correction that steers the clock's offset from PTP time back to a target offset.
/// `measured` is the present offset, and `origin` is the target offset. If the two differ by more than
/// `LEAST_STEP`, the grandmaster must have stepped its time. `origin` is then set to `measured`, and no
/// correction is made.
fn correction(origin: &mut Option<PtpTime>, measured: PtpTime) -> Drift {
    origin.take_if(|origin| (measured - *origin).abs() > LEAST_STEP);
    let lag = measured - *origin.get_or_insert(measured);
    Drift::of(lag, CORRECTION_TIME).clamp(-MOST_CORRECTION, MOST_CORRECTION)
}

glib::wrapper! {
    /// This clock counts the host's oscillator, so its rate does not change when NTP slews the host.
    pub struct OscillatorClock(ObjectSubclass<OscillatorClockImp>)
        @extends gst::SystemClock, gst::Clock, gst::Object;
}

#[derive(Default)]
pub struct OscillatorClockImp;

#[glib::object_subclass]
impl ObjectSubclass for OscillatorClockImp {
    const NAME: &'static str = "GstUacPtpClock";
    type Type = OscillatorClock;
    type ParentType = gst::SystemClock;
}

impl ObjectImpl for OscillatorClockImp {}

impl GstObjectImpl for OscillatorClockImp {}

impl ClockImpl for OscillatorClockImp {
    fn internal_time(&self) -> gst::ClockTime {
        clock_time(oscillator())
    }
}

impl SystemClockImpl for OscillatorClockImp {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_in_the_drift_does_not_add_up_and_a_step_is_not_chased() {
        let (mut origin, start) = (None, PtpTime::from_nanos(1 << 60));
        let mut measured = start;
        for _ in 0..86_400 {
            let rate_error = Drift(1000) - correction(&mut origin, measured);
            measured = measured + rate_error.over(seconds(1));
        }
        assert!((measured - start).nanos() < 31_000, "{}", measured - start);
        assert_eq!(correction(&mut origin, measured + seconds(1)), Drift(0));
    }
}
