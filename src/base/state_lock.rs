//! An element's state lock, which is held while its state is being set.

// The bindings do not offer this lock. It lives as long as its element, which is borrowed here, and
// is released on the thread that took it.
#![allow(unsafe_code)]

use glib::ffi::{g_rec_mutex_trylock, g_rec_mutex_unlock};
use gst::prelude::*;

/// What the last change of state came to, unless another thread is making one right now.
pub fn settled_outcome(
    element: &gst::Element,
) -> Option<Result<gst::StateChangeSuccess, gst::StateChangeError>> {
    let lock = unsafe { &raw mut (*element.as_ptr()).state_lock };
    (unsafe { g_rec_mutex_trylock(lock) } != 0).then(|| {
        let (outcome, ..) = element.state(gst::ClockTime::ZERO);
        unsafe { g_rec_mutex_unlock(lock) };
        outcome
    })
}
