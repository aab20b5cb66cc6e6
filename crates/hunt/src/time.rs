//! Implements the time arithmetic of the tests. It deliberately shares no code with the product, so that a
//! bug in the product cannot also appear in the expected values.

use std::fmt;

/// This counts nanoseconds, either as an instant on the PTP timescale or as the distance between two
/// instants.
pub type Nanos = i64;

pub const MILLISECOND: Nanos = 1_000_000;
pub const SECOND: Nanos = 1_000_000_000;
pub const TAI_MINUS_UTC: Nanos = 37 * SECOND;
/// This is 2025-07-01T00:00:00Z. Every case takes place on that day, with labels in UTC.
pub const MIDNIGHT: Nanos = 1_751_328_000 * SECOND + TAI_MINUS_UTC;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rate(pub i32, pub i32);

pub const RATES: [Rate; 7] = [
    Rate(25, 1),
    Rate(30_000, 1001),
    Rate(50, 1),
    Rate(24, 1),
    Rate(30, 1),
    Rate(60_000, 1001),
    Rate(24_000, 1001),
];

impl Rate {
    /// Returns how long this many frames last, rounded up.
    pub fn duration(self, frames: i64) -> Nanos {
        let nanos = i128::from(frames) * i128::from(self.1) * i128::from(SECOND);
        -(-nanos).div_euclid(self.0.into()) as Nanos
    }

    pub fn frame(self) -> Nanos {
        self.duration(1)
    }

    /// Returns the number of the frame that holds an instant. A microsecond is allowed for rounding.
    pub fn frame_at(self, time: Nanos) -> i64 {
        let ticks = i128::from(time + 1000) * i128::from(self.0);
        ticks.div_euclid(i128::from(self.1) * i128::from(SECOND)) as i64
    }

    pub fn start_of_frame_at(self, time: Nanos) -> Nanos {
        self.duration(self.frame_at(time))
    }

    pub fn is_fractional(self) -> bool {
        self.1 != 1
    }

    pub fn nominal(self) -> i64 {
        i64::from((self.0 + self.1 - 1) / self.1)
    }

    /// Returns the number of the first frame of the timecode day that begins at `MIDNIGHT`. At a fractional
    /// rate, the ST 12-4 draft starts the day on the first even-numbered base-rate frame at or after
    /// midnight. At 59.94, a base-rate frame is two frames, so the number is a multiple of 4.
    pub fn first_frame_of_day(self) -> i64 {
        let first = self.frame_at(MIDNIGHT - 2000) + 1;
        if !self.is_fractional() {
            return first;
        }
        let pair = if self.nominal() > 30 { 4 } else { 2 };
        (first + pair - 1) / pair * pair
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.0, self.1)
    }
}

pub fn nanos(time: gst::ClockTime) -> Nanos {
    time.nseconds() as Nanos
}

pub fn clock_time(time: Nanos) -> gst::ClockTime {
    gst::ClockTime::from_nseconds(time.max(0) as u64)
}

/// Formats an instant as a value for the `start-time` property.
pub fn as_start_time(time: Nanos) -> String {
    format!("ptp:{}.{:09}", time / SECOND, time % SECOND)
}

pub fn as_milliseconds(time: Nanos) -> String {
    let sign = if time < 0 { "-" } else { "" };
    let micros = time.abs() / 1000;
    format!("{sign}{}.{:03} ms", micros / 1000, micros % 1000)
}
