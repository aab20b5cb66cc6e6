//! Maps the pipeline's clock, whichever it is, to PTP time through the system clock.

use std::time::{Duration, Instant};

use gst::prelude::*;
use uac_timecode::{Error, Interval, LeapTable, PtpTime, UtcTime};

use super::posix::{PosixFollower, Step};
use crate::element::timestamps::interval;
use crate::host;

/// Readings further apart than this were parted by the scheduler.
const TIGHT: Duration = Duration::from_micros(200);
const TRIES: usize = 8;
/// No clock drifts measurably in this time.
const STILL_FRESH: Interval = Interval::from_millis(5);

#[derive(Debug)]
pub struct SystemMap {
    origin: Instant,
    follower: PosixFollower,
    /// A reading of the pipeline's clock, and its PTP time.
    pair: Option<(Interval, PtpTime)>,
}

impl Default for SystemMap {
    fn default() -> Self {
        Self {
            origin: Instant::now(),
            follower: PosixFollower::default(),
            pair: None,
        }
    }
}

impl SystemMap {
    /// The pipeline has a new clock or base time.
    pub fn invalidate(&mut self) {
        self.pair = None;
    }

    /// The PTP time at which `clock` reads `reading`, and the system clock's step if it made one.
    pub fn map(
        &mut self,
        clock: &gst::Clock,
        reading: Interval,
        leaps: &LeapTable,
    ) -> Result<(PtpTime, Option<Step>), Error> {
        let mut step = None;
        let (then, time) = match self.pair {
            Some(pair) if (interval(clock.time()) - pair.0).abs() < STILL_FRESH => pair,
            _ => {
                let (steady, now, utc) = self.read_together(clock);
                let time;
                (time, step) = self.follower.follow(steady, utc, leaps)?;
                *self.pair.insert((now, time))
            }
        };
        Ok((time + (reading - then), step))
    }

    /// The monotonic, pipeline and system clocks at one moment.
    fn read_together(&self, clock: &gst::Clock) -> (Interval, Interval, UtcTime) {
        let mut tries = 1;
        loop {
            let before = Instant::now();
            let (now, utc) = (interval(clock.time()), host::now());
            if before.elapsed() < TIGHT || tries == TRIES {
                let steady = Interval::from_nanos((before - self.origin).as_nanos() as i64);
                return (steady, now, utc);
            }
            tries += 1;
        }
    }
}
