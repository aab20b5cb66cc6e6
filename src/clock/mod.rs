//! Turns the readings of clocks into PTP time.
//!
//! `ptp` finds out a grandmaster's time, and `host` reads this host's own clocks. `mapping` uses either
//! to turn a buffer's running time into PTP time.

pub mod host;
pub mod mapping;
pub mod ptp;

use gst::prelude::*;
use uac_ptp::Drift;
use uac_timecode::Interval;

/// A clock whose rate has not been measured is assumed to drift from true time no faster than this.
/// IEEE 1588 and IEEE 802.3 both allow an oscillator 100 ppm.
const UNMEASURED_DRIFT: Drift = Drift(100_000);
/// A clock that jumps by more than this counts as having stepped. A smaller jump may be only an error of
/// measurement.
const LEAST_STEP: Interval = Interval::from_millis(4);

/// Returns a new system clock that is meant to last as long as the process.
pub fn private_clock(clock_type: gst::ClockType) -> gst::SystemClock {
    let clock: gst::SystemClock = glib::Object::builder()
        .property("clock-type", clock_type)
        .build();
    clock.set_object_flags(gst::ObjectFlags::MAY_BE_LEAKED);
    clock
}

const fn seconds(seconds: i64) -> Interval {
    Interval::from_millis(seconds * 1000)
}
