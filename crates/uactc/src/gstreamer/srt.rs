//! Receives SRT.

use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};
use gst::prelude::*;

use super::pipeline::{self, Pipeline, make};
use crate::live::{Piece, Sender};

static IS_RECEIVING: AtomicBool = AtomicBool::new(false);

/// libsrt's exit handlers would free what its threads still use, so they must not run while it receives.
pub fn exit_if_receiving(status: u8) {
    if IS_RECEIVING.load(Ordering::Relaxed) {
        signal_hook::low_level::exit(status.into());
    }
}

/// The result gives any error that has ended it.
pub fn receive_srt(uri: &str, sender: Sender) -> Result<Box<dyn Fn() -> Result<()>>> {
    pipeline::init()?;
    let (source, sink) = (make("srtsrc")?, make("fakesink")?);
    source
        .dynamic_cast_ref::<gst::URIHandler>()
        .context("srtsrc takes no URI")?
        .set_uri(uri)?;
    let pad = source.static_pad("src").context("srtsrc has no pad")?;
    pad.add_probe(gst::PadProbeType::BUFFER, move |_, info| {
        if let Some(bytes) = info.buffer().and_then(|buffer| buffer.map_readable().ok()) {
            // It fails once the reader has had enough.
            let _ = sender.send(Ok(Piece::new(&bytes, None)));
        }
        gst::PadProbeReturn::Ok
    });
    // Closing waits five seconds for a sender that has died, so it is left to the end of the process.
    let pipeline = std::mem::ManuallyDrop::new(Pipeline::linking(&[&source, &sink])?);
    IS_RECEIVING.store(true, Ordering::Relaxed);
    pipeline.set_state(gst::State::Playing);
    Ok(Box::new(move || {
        while let Some(message) = pipeline.next_message(Some(gst::ClockTime::ZERO))? {
            // The sender has gone, and may come back.
            if message.type_() == gst::MessageType::Eos {
                [gst::State::Null, gst::State::Playing]
                    .into_iter()
                    .for_each(|state| pipeline.set_state(state));
            }
        }
        Ok(())
    }))
}
