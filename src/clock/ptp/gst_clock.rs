//! Takes the grandmaster's time from a `GstPtpClock`. The clock's helper process has the privilege to
//! open the PTP ports. Our own process may lack that privilege.
//!
//! A `GstPtpClock` takes its timestamps in user space and does not state its error, so we assume a wide
//! error bound for its time.

use std::sync::{Arc, Mutex};

use gst::prelude::*;
use gst_net::PtpClock;
use uac_ptp::{Drift, Estimate, LastSync, Masters};
use uac_timecode::ptp::ClockIdentity;
use uac_timecode::{Interval, PtpTime};

use super::smooth_clock::SmoothClock;
use super::{PtpAddress, PtpStatus};
use crate::base::lock;
use crate::base::timestamps::interval;
use crate::clock::host::{monotonic, oscillator};
use crate::clock::{UNMEASURED_DRIFT, seconds};

/// The timestamps that the helper process of `GstPtpClock` takes are assumed to be late by at most this
/// much. The amount is added to the error bound of the time.
const TIMESTAMP_ERROR: Interval = Interval::from_millis(1);
/// The lock counts as lost if no measurement has come for this long. The time is generous, because
/// `GstPtpClock` may measure only every few seconds.
const LOCK_PATIENCE: Interval = seconds(8);
/// If the `GstPtpClock`'s reading differs from the measured time by more than this, the grandmaster has
/// stepped. The same limit applies when a measurement is checked against the previous measurement. A
/// busy host does not cause so large a difference.
const DISAGREEMENT: Interval = Interval::from_millis(20);
/// A Sync message that arrives on our own sockets is assumed to have been delayed by at most this long, on
/// the network or in the kernel.
const LONGEST_SYNC_DELAY: Interval = Interval::from_millis(100);

/// This list holds one shared clock for each PTP domain that has been used. The clocks last as long as our
/// process, as GStreamer's PTP helper process does.
static CLOCKS: Mutex<Vec<Arc<GstClock>>> = Mutex::new(Vec::new());
/// If we have started GStreamer's PTP helper process, this lists the network interfaces that we gave it.
/// Interfaces cannot be added to the helper later.
static HELPER_INTERFACES: Mutex<Option<Vec<String>>> = Mutex::new(None);

pub struct GstClock {
    pub smooth_clock: SmoothClock,
    clock: PtpClock,
    history: Mutex<History>,
}

#[derive(Default)]
struct History {
    status: PtpStatus,
    previous: Option<Measurement>,
}

/// Holds one measurement that a `GstPtpClock` has made of the master's time, together with the reading
/// of the `GstPtpClock` at that moment.
#[derive(Clone, Copy)]
struct Measurement {
    local: Interval,
    measured: PtpTime,
    clock_reading: PtpTime,
    clock_drift: Drift,
    path_delay: Interval,
}

impl GstClock {
    pub fn shared(address: &PtpAddress) -> Result<Arc<Self>, String> {
        let mut clocks = lock(&CLOCKS);
        start_helper(address)?;
        let domain = u32::from(address.domain);
        if let Some(known) = clocks.iter().find(|known| known.clock.domain() == domain) {
            return Ok(known.clone());
        }
        let clock = PtpClock::new(None, domain).map_err(|error| error.to_string())?;
        clock.set_object_flags(gst::ObjectFlags::MAY_BE_LEAKED);
        let new = Arc::new(Self {
            smooth_clock: SmoothClock::new(address.domain),
            clock,
            history: Mutex::default(),
        });
        let in_callback = new.clone();
        let _never_removed = PtpClock::add_statistics_callback(move |from_domain, statistics| {
            if u32::from(from_domain) == domain
                && let Some(measurement) = Measurement::of(statistics)
            {
                in_callback.take(measurement);
            }
            glib::ControlFlow::Continue
        });
        clocks.push(new.clone());
        Ok(new)
    }

    fn take(&self, measurement: Measurement) {
        let master = ClockIdentity(self.clock.master_clock_id());
        let grandmaster = ClockIdentity(self.clock.grandmaster_clock_id());
        // `GstPtpClock` can report its first measurement before it knows the grandmaster's identity. The identity
        // is then zero, and the measurement is ignored.
        if grandmaster == ClockIdentity(0) {
            return;
        }
        let mut history = lock(&self.history);
        let Some(estimate) = history.estimate(measurement) else {
            return;
        };
        self.smooth_clock.steer(&estimate);
        history.status = PtpStatus {
            first_locked: history.status.first_locked.or(Some(measurement.local)),
            locked_until: Some(measurement.local + LOCK_PATIENCE),
            master: Some(master),
            grandmaster: Some(grandmaster),
            estimate: Some(estimate),
            last_sync: Some(LastSync {
                local: measurement.local,
                offset: estimate.time - measurement.measured,
                path_delay: measurement.path_delay,
            }),
            ..PtpStatus::default()
        };
    }

    /// Returns the clock's status, after checking the status against `masters`. `masters` holds the PTP
    /// messages that this process has received on its own sockets. If the process has no permission to open
    /// PTP's ports, `masters` is empty.
    pub fn status(&self, masters: &Masters) -> PtpStatus {
        let mut status = lock(&self.history).status.clone();
        let (Some(master), Some(estimate)) = (status.master, status.estimate) else {
            return status;
        };
        if let Some(announce) = masters.announce_of(master) {
            status.take_announce(&announce, masters);
        }
        if let Some(stated) = masters.last_time_of(master) {
            status.locked_until = Some(stated.locked_until);
            let ahead = estimate.time_at(stated.local) - stated.time;
            if ahead.abs() > LONGEST_SYNC_DELAY {
                status.estimate = Some(Estimate {
                    bound: estimate.bound + ahead.abs(),
                    ..estimate
                });
                status.fault = Some(format!(
                    "GstPtpClock is {} s away from its grandmaster, whose step it has not followed",
                    ahead.abs()
                ));
            }
        }
        status
    }

    pub fn diagnosis(&self) -> String {
        match self.clock.grandmaster_clock_id() {
            0 => "GstPtpClock has heard no grandmaster; check ptp-domain, ptp-interface, and that UDP ports 319 \
                  and 320 are open"
                .into(),
            identity => format!(
                "GstPtpClock has selected grandmaster {}, but gets no time from it; check that it answers \
                 end-to-end delay requests, and that multicast is routed to its interface",
                ClockIdentity(identity)
            ),
        }
    }
}

impl Measurement {
    fn of(statistics: &gst::StructureRef) -> Option<Self> {
        if !statistics.has_name("GstPtpStatisticsTimeUpdated") {
            return None;
        }
        let time = |name: &str| statistics.get::<gst::ClockTime>(name).ok();
        let number = |name: &str| statistics.get::<u64>(name).ok();
        let (numerator, denominator) = (number("rate-num")?, number("rate-den")?.max(1));
        let (internal, external) = (time("internal-time")?, time("external-time")?);
        let then = time("local-time")?;
        let reading =
            gst::Clock::adjust_with_calibration(then, internal, external, numerator, denominator);
        // `GstPtpClock` states `local-time` on the monotonic clock, but our local times are readings of
        // `oscillator`. To convert the time, work out how long ago it was, and subtract that age from the
        // oscillator's current reading.
        let age = monotonic() - interval(then);
        let gain = Interval::from_nanos(numerator.wrapping_sub(denominator).cast_signed());
        Some(Self {
            local: oscillator() - age,
            measured: PtpTime::from_nanos(number("ptp-time")?),
            clock_reading: PtpTime::from_nanos(reading.nseconds()),
            clock_drift: Drift::of(gain, Interval::from_nanos(denominator.cast_signed())),
            path_delay: time("mean-path-delay-avg")
                .map(interval)
                .unwrap_or_default(),
        })
    }
}

impl History {
    /// Returns an estimate of PTP time, which is normally the `GstPtpClock`'s own reading. After the
    /// grandmaster steps its time, the `GstPtpClock` takes many seconds to catch up. During that period the
    /// estimate uses `new.measured` instead. If the previous measurement does not confirm `new.measured`,
    /// the result is then `None`.
    fn estimate(&mut self, new: Measurement) -> Option<Estimate> {
        let previous = self.previous.replace(new);
        let (mut time, mut residual) =
            (new.clock_reading, (new.clock_reading - new.measured).abs());
        if residual > DISAGREEMENT {
            let previous = previous?;
            residual = ((new.measured - previous.measured) - (new.local - previous.local)).abs();
            if residual > DISAGREEMENT {
                return None;
            }
            time = new.measured;
        }
        let mut drift = new.clock_drift;
        if drift.0.abs() > Drift::GREATEST.0 {
            drift = self
                .status
                .estimate
                .map(|last| last.drift)
                .unwrap_or_default();
        }
        Some(Estimate {
            local: new.local,
            time,
            bound: residual + new.path_delay + TIMESTAMP_ERROR,
            drift,
            drift_bound: Drift(drift.0.abs()) + UNMEASURED_DRIFT,
        })
    }
}

fn start_helper(address: &PtpAddress) -> Result<(), String> {
    let mut started_with = lock(&HELPER_INTERFACES);
    let wanted = &address.interfaces;
    if let Some(running) = &*started_with
        && !running.is_empty()
        && !wanted.iter().all(|name| running.contains(name))
    {
        return Err(format!(
            "ptp-interface: PTP already runs on {} in this process, and GStreamer cannot add {}: \
             name all the interfaces on every stamper",
            running.join(","),
            wanted.join(",")
        ));
    }
    if PtpClock::is_initialized() {
        return Ok(());
    }
    let names: Vec<&str> = wanted.iter().map(String::as_str).collect();
    PtpClock::init(None, &names).map_err(|_| {
        format!(
            "this process may not open PTP's ports, and GStreamer's gst-ptp-helper could not start for \
             domain {} on interface {}: give the process CAP_NET_BIND_SERVICE, or give the helper that, \
             CAP_NET_ADMIN and CAP_SYS_NICE",
            address.domain,
            if wanted.is_empty() { "all".into() } else { wanted.join(",") }
        )
    })?;
    *started_with = Some(wanted.clone());
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_racing_clock_gives_way_to_two_measurements_that_agree() {
        let (mut history, start) = (History::default(), PtpTime::from_nanos(1 << 60));
        let times = [(0, 0), (500, 0), (0, 0), (3000, 100), (3000, 4000)]
            .into_iter()
            .zip(0..)
            .map(|((measured_ms, clock_ms), second)| {
                let (local, ms) = (seconds(second), Interval::from_millis);
                let estimate = history.estimate(Measurement {
                    local,
                    measured: start + local + ms(measured_ms),
                    clock_reading: start + local + ms(clock_ms),
                    clock_drift: Drift(0),
                    path_delay: Interval::ZERO,
                })?;
                Some((estimate.time - start - local).nanos() / 1_000_000)
            });
        assert_eq!(
            Vec::from_iter(times),
            [Some(0), None, Some(0), None, Some(3000)]
        );
    }
}
