//! Compares the arrival times of a flow's packets with their RTP timestamps.

use uac_timecode::{Interval, LeapTable, PtpTime, Ticks, UtcTime};

use crate::rules::tolerances::LONGEST_TRANSIT;

/// A packet counts as on time if it arrives at most this long after the instant that its RTP timestamp names.
/// The limit comes from the compatible transmission model of ST 2110-40, as the analyser EBU LIST checks it.
const WINDOW: Interval = Interval::from_millis(1);

/// Names the timescale of the clock that timestamped the captured packets.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CaptureClock {
    Tai,
    Utc,
}

#[derive(Clone, Copy, Debug)]
pub struct Delays {
    pub least: Interval,
    pub greatest: Interval,
    pub packets: u64,
    pub in_window: u64,
}

/// Holds statistics of the packets' delays. A packet's delay is its arrival time minus the time that its
/// RTP timestamp gives. A capture does not say whether its arrival times are TAI or UTC, so the delays are
/// worked out both ways.
#[derive(Clone, Copy, Debug, Default)]
pub struct Arrivals {
    by_tai: Option<Delays>,
    by_utc: Option<Delays>,
}

impl Arrivals {
    /// Adds a packet. `arrival` is its capture time, counted from 1970.
    pub fn add(&mut self, arrival: Interval, rtp_timestamp: u32, leaps: &LeapTable) {
        let as_tai = PtpTime::from_nanos(0) + arrival;
        let as_utc = leaps.ptp(UtcTime::from_unix_nanos(arrival.nanos())).ok();
        for (delays, time) in [(&mut self.by_tai, Some(as_tai)), (&mut self.by_utc, as_utc)] {
            let Some(time) = time else { continue };
            let due = Ticks::from(time).nearest_with_low_bits(rtp_timestamp.into(), 32);
            let delay = time - (PtpTime::from_nanos(0) + due.into());
            let delays = delays.get_or_insert(Delays {
                least: delay,
                greatest: delay,
                packets: 0,
                in_window: 0,
            });
            (delays.least, delays.greatest) = (delays.least.min(delay), delays.greatest.max(delay));
            delays.packets += 1;
            delays.in_window += u64::from((Interval::ZERO..=WINDOW).contains(&delay));
        }
    }

    /// Returns the timescale of the capture's clock, and the packet delays as measured in that timescale. If
    /// the caller knows the timescale, it passes the timescale as `stated`. Otherwise, this function picks
    /// the timescale that puts the packets' arrival times close to their RTP timestamps.
    pub fn by(&self, stated: Option<CaptureClock>) -> Option<(CaptureClock, Delays)> {
        let both = [
            (CaptureClock::Tai, self.by_tai),
            (CaptureClock::Utc, self.by_utc),
        ];
        both.into_iter().find_map(|(clock, delays)| {
            let is_near = delays?.least.abs() < LONGEST_TRANSIT;
            stated
                .map_or(is_near, |stated| stated == clock)
                .then_some((clock, delays?))
        })
    }
}
