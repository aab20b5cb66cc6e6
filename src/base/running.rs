//! Defines the lock under which an element keeps its state and its counters.

use std::sync::Mutex;

use super::lock;
use super::outbox::{Delivery, Outbox};
use super::stats::{Counter, Stats};

/// This is the result of handling a buffer or an event. An error is posted on the bus, and ends the stream.
pub type Outcome = Result<(), gst::ErrorMessage>;

/// Holds the state of an element's current run. The state is kept after a stop, so that the `stats`
/// property can still be read.
pub struct Running<S>(Mutex<Option<(S, Stats)>>);

impl<S> Default for Running<S> {
    fn default() -> Self {
        Self(Mutex::new(None))
    }
}

impl<S> Running<S> {
    pub fn start(&self, state: S) {
        *lock(&self.0) = Some((state, Stats::default()));
    }

    /// Calls `access` under the lock. Returns `None` if the element has never been started.
    pub fn with<R>(&self, access: impl FnOnce(&mut S) -> R) -> Option<R> {
        lock(&self.0).as_mut().map(|(state, _)| access(state))
    }

    /// Calls `work` under the lock. Then it releases the lock, and sends the outbox through `pad`.
    pub fn work(
        &self,
        element: &gst::Element,
        category: gst::DebugCategory,
        pad: &gst::Pad,
        work: impl FnOnce(&mut S, &mut Outbox<'_>) -> Outcome,
    ) -> Delivery {
        let mut guard = lock(&self.0);
        let Some((state, stats)) = &mut *guard else {
            return Delivery::DONE;
        };
        let mut out = Outbox::new(element, category, stats);
        let outcome = work(state, &mut out);
        let items = out.close();
        drop(guard);
        items.deliver(element, pad, outcome)
    }

    /// Returns the value of the `stats` property. The structure holds the value of each counter in
    /// `counters`, and the fields that `describe` adds.
    pub fn stats(
        &self,
        counters: &[Counter],
        describe: impl FnOnce(&S, &mut gst::StructureRef),
    ) -> gst::Structure {
        let Some((state, stats)) = &*lock(&self.0) else {
            return Stats::default().structure(counters);
        };
        let mut structure = stats.structure(counters);
        describe(state, &mut structure);
        structure
    }
}
