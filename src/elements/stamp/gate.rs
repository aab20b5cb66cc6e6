//! Holds the streaming thread until the pipeline plays, and so has a base time, and PTP is locked.

use std::sync::{Condvar, Mutex, PoisonError};

use crate::base::lock;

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
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Lock {
    /// Or not needed.
    #[default]
    Acquired,
    Awaited,
    Failed,
}

impl Gate {
    pub fn set_playing(&self, playing: bool) {
        lock(&self.state).playing = playing;
        self.changed.notify_all();
    }

    pub fn set_flushing(&self, flushing: bool) {
        lock(&self.state).flushing = flushing;
        self.changed.notify_all();
    }

    pub fn set_lock(&self, state: Lock) {
        lock(&self.state).lock = state;
        self.changed.notify_all();
    }

    pub fn wait(&self) -> Result<(), gst::FlowError> {
        let is_shut = |state: &mut GateState| {
            !state.flushing && (!state.playing || state.lock == Lock::Awaited)
        };
        let state = self.changed.wait_while(lock(&self.state), is_shut);
        match *state.unwrap_or_else(PoisonError::into_inner) {
            GateState { flushing: true, .. } => Err(gst::FlowError::Flushing),
            GateState {
                lock: Lock::Failed, ..
            } => Err(gst::FlowError::Error),
            _ => Ok(()),
        }
    }
}
