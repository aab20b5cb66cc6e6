//! Waits for the first PTP lock.
//!
//! The wait runs on a timer of the system clock, so it blocks no change of state and a stop can end it.
//! Progress messages keep `gst-launch-1.0` in PAUSED, so that the base time is chosen after the lock.

use std::sync::{Arc, LazyLock};

use gst::prelude::*;

use super::ClockConfig;
use super::gate::{Gate, PtpLock};
use crate::base;
use crate::clock::ptp::{ClockState, PtpSource};
use crate::clock::{monotonic, private_clock};
use crate::elements::messages;

const POLL_PERIOD: gst::ClockTime = gst::ClockTime::from_mseconds(20);

/// The timer has a clock of its own, because an application may have replaced the default clock.
static TIMER: LazyLock<gst::SystemClock> =
    LazyLock::new(|| private_clock(gst::ClockType::Monotonic));

/// Dropping an acquisition ends the wait.
pub struct Acquisition(Option<gst::PeriodicClockId>);

impl Acquisition {
    pub fn start(
        element: &gst::Element,
        ptp: PtpSource,
        config: &ClockConfig,
        gate: Arc<Gate>,
    ) -> Self {
        let (wants_zone, timeout, began) =
            (config.mapping.wants_zone, config.lock_timeout, monotonic());
        base::post_structure(
            element,
            messages::clock_state(ClockState::Acquiring, None, None),
        );
        if ptp.is_ready(began, wants_zone) {
            return Self(None);
        }
        gate.set_ptp_lock(PtpLock::Awaited);
        post_progress(element, gst::ProgressType::Start, "Waiting for PTP");

        let timer = TIMER.new_periodic_id(TIMER.time() + POLL_PERIOD, POLL_PERIOD);
        let weak = element.downgrade();
        let scheduled = timer.wait_async(move |_, _, timer| {
            let now = monotonic();
            let is_ready = ptp.is_ready(now, wants_zone);
            if !is_ready && now - began < timeout {
                return;
            }
            let Some(element) = weak.upgrade() else {
                return;
            };
            timer.unschedule();
            // If only the zone is missing, going on air in UTC is better than failing.
            if ptp.is_ready(now, false) {
                gate.set_ptp_lock(PtpLock::Acquired);
                return post_progress(&element, gst::ProgressType::Complete, "Locked to PTP");
            }
            let waited = timeout.to_string();
            gst::element_error!(
                element,
                gst::CoreError::Clock,
                (
                    "no PTP lock within {} s (lock-timeout) on {}",
                    waited.trim_end_matches('0').trim_end_matches('.'),
                    ptp.why_not_locked()
                )
            );
            gate.set_ptp_lock(PtpLock::Failed);
        });
        Self(scheduled.ok().map(|_| timer))
    }
}

impl Drop for Acquisition {
    fn drop(&mut self) {
        if let Some(timer) = &self.0 {
            timer.unschedule();
        }
    }
}

fn post_progress(element: &gst::Element, progress: gst::ProgressType, text: &str) {
    let message = gst::message::Progress::builder(progress, "ptp-lock", text);
    base::post(element, message.src(element).build());
}
