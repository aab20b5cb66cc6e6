//! Holds the streaming thread until the pipeline plays, and so has a base time.

use std::sync::{Condvar, Mutex, PoisonError};

use crate::element::lock;

#[derive(Debug, Default)]
pub struct Gate {
    state: Mutex<GateState>,
    changed: Condvar,
}

#[derive(Debug, Default)]
struct GateState {
    playing: bool,
    flushing: bool,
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

    pub fn wait(&self) -> Result<(), gst::FlowError> {
        let is_shut = |state: &mut GateState| !state.playing && !state.flushing;
        let state = self.changed.wait_while(lock(&self.state), is_shut);
        match state.unwrap_or_else(PoisonError::into_inner).flushing {
            true => Err(gst::FlowError::Flushing),
            false => Ok(()),
        }
    }
}
