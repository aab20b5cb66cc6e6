//! From the readings of clocks to PTP time: `ptp` hears a grandmaster, and `mapping` turns a buffer's
//! running time into that grandmaster's time, or the host's.

pub mod mapping;
pub mod ptp;

use gst::prelude::*;
use uac_timecode::Interval;

/// CLOCK_MONOTONIC, on which `GstPtpClock` measures too.
pub fn monotonic() -> Interval {
    Interval::from_nanos(glib::monotonic_time().saturating_mul(1000))
}

/// A system clock of our own, which lasts as long as the process.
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
