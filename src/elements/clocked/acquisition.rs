//! Waits for the first PTP lock.
//!
//! A timer polls for the lock, so the wait does not block any state change. Stopping the element ends the
//! wait. During the wait, progress messages keep `gst-launch-1.0` in PAUSED, so that the base time is
//! chosen only after PTP has locked.

use std::sync::Arc;

use glib::ControlFlow;

use super::ClockConfig;
use super::gate::{Gate, PtpLock};
use super::timer::Timer;
use crate::base;
use crate::clock::host::monotonic;
use crate::clock::mapping::{ClockState, is_ready};
use crate::clock::ptp::PtpSource;
use crate::elements::messages;

const POLL_PERIOD: gst::ClockTime = gst::ClockTime::from_mseconds(20);

/// Makes buffers wait at `gate` until PTP has locked, and returns the timer that polls for the lock. With
/// `start-unlocked`, buffers do not wait, and reaching `lock-timeout` gives a warning instead of an error.
pub fn wait_for_lock(
    element: &gst::Element,
    ptp: PtpSource,
    config: &ClockConfig,
    gate: Arc<Gate>,
) -> Option<Timer> {
    let (settings, timeout, began) = (config.mapping.clone(), config.lock_timeout, monotonic());
    base::post_structure(
        element,
        messages::clock_state(ClockState::Acquiring, None, None),
    );
    if !settings.starts_unlocked {
        post_progress(element, gst::ProgressType::Start, "Waiting for PTP");
    }
    if is_ready(&ptp, &settings) {
        // PTP is already locked, for example because another pipeline has used it before. An application that
        // has seen the Start progress message waits for the Complete message, so Complete is still posted.
        if !settings.starts_unlocked {
            post_progress(element, gst::ProgressType::Complete, "Locked to PTP");
        }
        return None;
    }
    if !settings.starts_unlocked {
        gate.set_ptp_lock(PtpLock::Awaited);
    }
    Some(Timer::start(element, POLL_PERIOD, move |element| {
        if !is_ready(&ptp, &settings) && monotonic() - began < timeout {
            return ControlFlow::Continue;
        }
        // `lock-timeout` may expire when PTP is locked but something else, such as the time zone, is still
        // missing. The element then starts anyway, because going on air in UTC is better than failing.
        if ptp.status().is_locked_now() {
            if !settings.starts_unlocked {
                gate.set_ptp_lock(PtpLock::Acquired);
                post_progress(element, gst::ProgressType::Complete, "Locked to PTP");
            }
            return ControlFlow::Break;
        }
        let waited = timeout.to_string();
        let failure = format!(
            "no PTP lock within {} s (lock-timeout) on {}",
            waited.trim_end_matches('0').trim_end_matches('.'),
            ptp.why_not_locked()
        );
        if settings.starts_unlocked {
            let text =
                format!("labels run on this host's clock, with the UAC flag clear: {failure}");
            base::post_warning(element, &text);
        } else {
            gst::element_error!(element, gst::CoreError::Clock, ("{}", failure));
            gate.set_ptp_lock(PtpLock::Failed);
        }
        ControlFlow::Break
    }))
}

fn post_progress(element: &gst::Element, progress: gst::ProgressType, text: &str) {
    let message = gst::message::Progress::builder(progress, "ptp-lock", text);
    base::post(element, message.src(element).build());
}
