//! Runs GStreamer pipelines. They are built element by element and not parsed from text, so that a file name can
//! never be taken for pipeline syntax.

use anyhow::{Context, Result, anyhow};
use gst::prelude::*;
use once_cell::sync::OnceCell;

/// Starts GStreamer, with our plugin linked in.
pub fn init() -> Result<()> {
    static STARTED: OnceCell<()> = OnceCell::new();
    let start = || {
        gst::init()?;
        anyhow::Ok(gstuactimecode::plugin_register_static()?)
    };
    STARTED.get_or_try_init(start).copied()
}

pub fn make(factory: &str) -> Result<gst::Element> {
    (gst::ElementFactory::make(factory).build()).with_context(|| {
        format!("GStreamer has no {factory} element: install its base, good and bad plugins")
    })
}

/// Owns a GStreamer pipeline, and stops it when dropped.
pub struct Pipeline {
    pub bin: gst::Pipeline,
    bus: gst::Bus,
}

impl Pipeline {
    pub fn linking(elements: &[&gst::Element]) -> Result<Self> {
        let bin = gst::Pipeline::new();
        bin.add_many(elements)?;
        gst::Element::link_many(elements)?;
        let bus = bin.bus().context("the pipeline has no bus")?;
        Ok(Self { bin, bus })
    }

    /// Changes the pipeline's state and ignores the result. The result would not give the cause of a
    /// failure; only the error message on the bus does. [`Self::next_message`] reports that message.
    pub fn set_state(&self, state: gst::State) {
        let _ = self.bin.set_state(state);
    }

    /// Returns the next message on the bus, or `None` if none comes within `timeout`. An error message is returned
    /// as `Err`.
    pub fn next_message(&self, timeout: Option<gst::ClockTime>) -> Result<Option<gst::Message>> {
        let message = self.bus.timed_pop(timeout);
        match message.as_ref().map(|message| message.view()) {
            Some(gst::MessageView::Error(error)) => {
                // The first line of the debug text is a location in GStreamer's source code, and the second
                // line gives the cause.
                let details = error.debug().unwrap_or_default();
                Err(match details.lines().nth(1) {
                    Some(cause) => anyhow!("{} ({cause})", error.error()),
                    None => anyhow!(error.error()),
                })
            }
            _ => Ok(message),
        }
    }
}

impl Drop for Pipeline {
    fn drop(&mut self) {
        self.set_state(gst::State::Null);
    }
}
