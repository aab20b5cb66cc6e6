//! From the readings of clocks to PTP time.

pub mod calendar;
pub mod follower;
pub mod keeper;
mod pairing;
pub mod plant;

pub mod timescale;
pub mod tracker;

use gst::prelude::*;
use uac_timecode::Interval;

/// CLOCK_MONOTONIC, on which `GstPtpClock` measures too.
pub fn monotonic() -> Interval {
    Interval::from_nanos(gst::glib::monotonic_time().saturating_mul(1000))
}

/// A system clock of our own, which lasts as long as the process.
pub fn private_clock(clock_type: gst::ClockType) -> gst::SystemClock {
    let clock: gst::SystemClock = gst::glib::Object::builder()
        .property("clock-type", clock_type)
        .build();
    clock.set_object_flags(gst::ObjectFlags::MAY_BE_LEAKED);
    clock
}

const fn seconds(seconds: i64) -> Interval {
    Interval::from_millis(seconds * 1000)
}
