//! Makes buffers wait until their time on the pipeline's clock can be known, if waiting is possible.
//!
//! A pipeline has no base time until it plays. An element that starts together with its pipeline makes the
//! pipeline live, so that it plays without prerolling, and holds its first frame until then. An element
//! that joins later, as in `playbin` or `pad-added`, cannot do so. Its pipeline will not play until a frame
//! has reached the sink, so the frames that preroll the pipeline are passed on without a time.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use gst::prelude::*;

use crate::base::{lock, pipeline_of};

#[derive(Debug, Default)]
pub struct Gate {
    state: Mutex<GateState>,
    changed: Condvar,
    /// This refers to the element's pipeline. The reference is set only if the element went to READY
    /// together with the pipeline, before the pipeline began to preroll.
    made_ready_with: glib::WeakRef<gst::Bin>,
}

#[derive(Debug, Default)]
struct GateState {
    changes: u64,
    is_playing: bool,
    is_flushing: bool,
    ptp_lock: PtpLock,
    /// This is true if the element returns NO_PREROLL from its state changes, as a live source does.
    acts_as_live: bool,
    /// This is the base time that the pipeline had before the last start, pause or flush. The value is now
    /// out of date. Unless `acts_as_live` is set, frames are not given a PTP time until the pipeline has
    /// chosen another base time.
    stale_base_time: Option<gst::ClockTime>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum PtpLock {
    /// PTP is locked, or this time source does not use PTP.
    #[default]
    Acquired,
    Awaited,
    Failed,
}

impl Gate {
    fn change(&self, change: impl FnOnce(&mut GateState)) {
        let mut state = lock(&self.state);
        change(&mut state);
        state.changes = state.changes.wrapping_add(1);
        self.changed.notify_all();
    }

    pub fn wake(&self) {
        self.change(|_| {});
    }

    pub fn changes(&self) -> u64 {
        lock(&self.state).changes
    }

    /// Waits until the gate's state changes, but for no longer than `longest`. `seen` is the value that
    /// `changes` returned earlier. The method returns at once during a flush.
    pub fn wait_for_a_change(&self, seen: u64, longest: Duration) {
        let is_unchanged = |state: &mut GateState| state.changes == seen && !state.is_flushing;
        drop(
            self.changed
                .wait_timeout_while(lock(&self.state), longest, is_unchanged),
        );
    }

    /// Records the element's pipeline in `made_ready_with`, if the element and the pipeline go to READY
    /// together. A pipeline takes all of its elements to READY before it takes any to PAUSED. An element
    /// that reaches READY later must therefore have been added to a running pipeline.
    pub fn note_ready(&self, element: &gst::Element) {
        let has_not_begun = |pipeline: &gst::Bin| match pipeline.current_state() {
            gst::State::Null => true,
            gst::State::Ready => pipeline.pending_state() == gst::State::VoidPending,
            _ => false,
        };
        self.made_ready_with
            .set(pipeline_of(element).filter(has_not_begun).as_ref());
    }

    pub fn start(&self, element: &gst::Element, follows_a_clock: bool) {
        // Work out whether the element is starting together with its pipeline. The pipeline must be in READY, and
        // the element must have been inside that pipeline when the element went to READY. The second check is
        // needed for `playbin`, which takes a sink to READY separately and adds the sink to the pipeline later.
        let starts_with_its_pipeline = pipeline_of(element).is_none_or(|pipeline| {
            pipeline.current_state() == gst::State::Ready
                && self.made_ready_with.upgrade() == Some(pipeline)
        });
        self.change(|state| {
            *state = GateState {
                acts_as_live: follows_a_clock && starts_with_its_pipeline,
                ..GateState::default()
            }
        });
        self.mark_base_time_stale(element);
    }

    pub fn acts_as_live(&self) -> bool {
        lock(&self.state).acts_as_live
    }

    pub fn set_playing(&self, is_playing: bool) {
        self.change(|state| state.is_playing = is_playing);
    }

    pub fn set_flushing(&self, is_flushing: bool) {
        self.change(|state| state.is_flushing = is_flushing);
    }

    pub fn set_ptp_lock(&self, ptp_lock: PtpLock) {
        self.change(|state| state.ptp_lock = ptp_lock);
    }

    /// Marks the pipeline's current base time as stale. After a pause or a flush, a pipeline that is not
    /// live prerolls again and takes a new base time.
    pub fn mark_base_time_stale(&self, element: &gst::Element) {
        let stale = pipeline_of(element).and_then(|pipeline| pipeline.base_time());
        self.change(|state| state.stale_base_time = stale);
    }

    /// Waits for PTP to lock. If the element acts as a live source, this function also waits for the
    /// PLAYING state. Returns the pipeline's base time, or `None` if the pipeline has no base time yet.
    pub fn pass(
        &self,
        element: &gst::Element,
        is_upstream_live: bool,
    ) -> Result<Option<gst::ClockTime>, gst::FlowError> {
        let has_to_wait = |state: &mut GateState| match state.ptp_lock {
            _ if state.is_flushing => false,
            PtpLock::Failed => false,
            PtpLock::Awaited => true,
            PtpLock::Acquired => state.acts_as_live && !state.is_playing,
        };
        let state = (self.changed.wait_while(lock(&self.state), has_to_wait))
            .unwrap_or_else(PoisonError::into_inner);
        if state.is_flushing {
            return Err(gst::FlowError::Flushing);
        }
        if state.ptp_lock == PtpLock::Failed {
            return Err(gst::FlowError::Error);
        }
        let (acts_as_live, stale) = (state.acts_as_live, state.stale_base_time);
        drop(state);
        if !acts_as_live
            && let Some(stale) = stale
            && let Some(pipeline) = pipeline_of(element)
        {
            return Ok(self.new_base_time(&pipeline, stale, is_upstream_live));
        }
        Ok(element.base_time())
    }

    /// Returns the base time that replaces `stale`, or `None` if the pipeline has not chosen it yet. The
    /// value is read from the pipeline, because the pipeline has it before its elements do.
    fn new_base_time(
        &self,
        pipeline: &gst::Bin,
        stale: gst::ClockTime,
        is_upstream_live: bool,
    ) -> Option<gst::ClockTime> {
        let (_, current, pending) = pipeline.state(gst::ClockTime::ZERO);
        let base_time = pipeline.base_time()?;
        if (current, pending) == (gst::State::Playing, gst::State::VoidPending) {
            lock(&self.state).stale_base_time = None;
            return Some(base_time);
        }
        // A base time that equals the stale one is still valid in two cases. The application may have
        // fixed the base time itself, which it shows by unsetting the start time. Or the source is live,
        // and has already timestamped this frame against that base time.
        let is_fixed = pipeline.start_time().is_none() || is_upstream_live;
        let is_valid = base_time != stale || is_fixed && !base_time.is_zero();
        (pending == gst::State::Playing && is_valid).then_some(base_time)
    }
}
