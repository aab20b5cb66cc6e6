//! When a frame's time on the pipeline's clock can be known, and whether to wait for that.
//!
//! There is no base time until the pipeline plays. A stamper that starts with its pipeline makes that
//! live, and waits. One that joins later, or that `playbin` keeps in a bin of its own, cannot: the
//! pipeline will not play until a frame has reached the sink, so those frames go on without a time.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use gst::prelude::*;

use super::CAT;
use crate::base::lock;
use crate::base::state_lock::settled_outcome;
use crate::clock::mapping::Playout;

/// Nothing tells us when a change of the pipeline's state is over.
const POLL_PERIOD: Duration = Duration::from_millis(2);

#[derive(Debug, Default)]
pub struct Gate {
    state: Mutex<GateState>,
    changed: Condvar,
}

#[derive(Debug, Default)]
struct GateState {
    playing: bool,
    flushing: bool,
    lock: Lock,
    /// Whether the pipeline has heard that we do not preroll.
    acts_as_live: bool,
    /// If not: the pipeline's base time at our start, or at the last pause or flush.
    stale_base_time: Option<Option<gst::ClockTime>>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Lock {
    /// Or not needed.
    #[default]
    Acquired,
    Awaited,
    Failed,
}

fn pipeline_of(element: &gst::Element) -> Option<gst::Element> {
    let parent = |object: &gst::Object| object.parent();
    std::iter::successors(element.parent(), parent)
        .last()?
        .downcast()
        .ok()
}

/// Whether the pipeline's own change of state is what starts this element.
fn starts_with_its_pipeline(element: &gst::Element) -> bool {
    let Some(pipeline) = pipeline_of(element) else {
        return true;
    };
    // This thread could take the lock again, so another one has to try.
    let is_being_set = std::thread::scope(|scope| {
        let other = std::thread::Builder::new()
            .spawn_scoped(scope, || settled_outcome(&pipeline).is_none());
        other
            .ok()
            .and_then(|other| other.join().ok())
            .unwrap_or(true)
    });
    // A bin takes its children one state at a time.
    is_being_set
        && pipeline.current_state() == gst::State::Ready
        && element.pending_state() != gst::State::Playing
}

impl Gate {
    fn change(&self, change: impl FnOnce(&mut GateState)) {
        change(&mut lock(&self.state));
        self.changed.notify_all();
    }

    pub fn start(&self, element: &gst::Element, follows_a_clock: bool) {
        let acts_as_live = follows_a_clock && starts_with_its_pipeline(element);
        gst::debug!(CAT, obj = element, "acts as live: {acts_as_live}");
        self.change(|state| {
            *state = GateState {
                acts_as_live,
                ..GateState::default()
            }
        });
        self.doubt_base_time(element);
    }

    pub fn acts_as_live(&self) -> bool {
        lock(&self.state).acts_as_live
    }

    pub fn set_playing(&self, playing: bool) {
        self.change(|state| state.playing = playing);
    }

    pub fn set_flushing(&self, flushing: bool) {
        self.change(|state| state.flushing = flushing);
    }

    pub fn set_lock(&self, lock: Lock) {
        self.change(|state| state.lock = lock);
    }

    /// After a pause or a flush, a pipeline that is not live prerolls again.
    pub fn doubt_base_time(&self, element: &gst::Element) {
        let stale = pipeline_of(element).map(|pipeline| pipeline.base_time());
        self.change(|state| state.stale_base_time = stale);
    }

    /// Waits for PTP and, where that blocks nobody, for PLAYING. Gives `None` if there is no base time.
    pub fn pass(
        &self,
        element: &gst::Element,
        is_upstream_live: bool,
    ) -> Result<Option<Playout>, gst::FlowError> {
        let mut state = lock(&self.state);
        loop {
            state = match (state.flushing, state.lock) {
                (true, _) => return Err(gst::FlowError::Flushing),
                (_, Lock::Failed) => return Err(gst::FlowError::Error),
                (_, Lock::Awaited) => self.wait(state),
                _ if state.playing || !state.acts_as_live => break,
                _ => self.wait_if_live(state, element),
            };
        }
        let stale = state.stale_base_time.filter(|_| !state.acts_as_live);
        drop(state);
        let base_time = match stale.and_then(|stale| Some((stale, pipeline_of(element)?))) {
            Some((stale, pipeline)) => self.new_base_time(&pipeline, stale, is_upstream_live),
            None => element.base_time(),
        };
        Ok((element.clock().zip(base_time)).map(|(clock, base_time)| Playout { clock, base_time }))
    }

    fn wait<'a>(&self, state: MutexGuard<'a, GateState>) -> MutexGuard<'a, GateState> {
        self.changed
            .wait(state)
            .unwrap_or_else(PoisonError::into_inner)
    }

    fn wait_if_live<'a>(
        &self,
        mut state: MutexGuard<'a, GateState>,
        element: &gst::Element,
    ) -> MutexGuard<'a, GateState> {
        // While we hold `state`, no change of the pipeline's can get past this element.
        match pipeline_of(element).map(|pipeline| settled_outcome(&pipeline)) {
            Some(None) => {
                (self.changed.wait_timeout(state, POLL_PERIOD))
                    .unwrap_or_else(PoisonError::into_inner)
                    .0
            }
            Some(Some(Ok(gst::StateChangeSuccess::Async))) => {
                gst::debug!(
                    CAT,
                    obj = element,
                    "the pipeline is waiting for a frame, and so is not live"
                );
                state.acts_as_live = false;
                state
            }
            _ => self.wait(state),
        }
    }

    /// The pipeline takes its new base time first, and hands it to its elements one by one.
    fn new_base_time(
        &self,
        pipeline: &gst::Element,
        stale: Option<gst::ClockTime>,
        is_upstream_live: bool,
    ) -> Option<gst::ClockTime> {
        let (_, current, pending) = pipeline.state(gst::ClockTime::ZERO);
        let base_time = pipeline.base_time();
        if (current, pending) == (gst::State::Playing, gst::State::VoidPending) {
            lock(&self.state).stale_base_time = None;
            return base_time;
        }
        // Without a start time the application sets it, and a live source has used it already.
        let is_fixed = pipeline.start_time().is_none() || is_upstream_live;
        base_time.filter(|time| {
            pending == gst::State::Playing && (base_time != stale || is_fixed && !time.is_zero())
        })
    }
}
