//! Provides a timer that runs an element's callback at regular intervals, whether or not video is
//! flowing.

use std::sync::LazyLock;

use gst::prelude::*;

use crate::clock::private_clock;

/// The timers have a clock of their own, because an application may have replaced the default clock.
/// One thread of that clock serves all elements.
static CLOCK: LazyLock<gst::SystemClock> =
    LazyLock::new(|| private_clock(gst::ClockType::Monotonic));

/// Dropping a timer stops it.
pub struct Timer(gst::PeriodicClockId);

impl Timer {
    /// Calls `tick` once in each `period`. The calls stop when `tick` returns `Break` or when the element has
    /// been destroyed.
    pub fn start<E: IsA<gst::Element>>(
        element: &E,
        period: gst::ClockTime,
        tick: impl Fn(&E) -> glib::ControlFlow + Send + 'static,
    ) -> Self {
        let id = CLOCK.new_periodic_id(CLOCK.time().saturating_add(period), period);
        let weak = element.upcast_ref::<gst::Element>().downgrade();
        // The result is ignored, because `wait_async` fails only for a clock id that has been unscheduled,
        // and this id is new.
        let _ = id.wait_async(move |_, _, id| {
            let element = weak
                .upgrade()
                .and_then(|element| element.downcast::<E>().ok());
            if element.is_none_or(|element| tick(&element).is_break()) {
                id.unschedule();
            }
        });
        Self(id)
    }
}

impl Drop for Timer {
    fn drop(&mut self) {
        self.0.unschedule();
    }
}
