//! Receives SRT.

use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};
use gst::prelude::*;

use super::pipeline::{self, Pipeline, make};
use crate::live::{Piece, Sender};

static IS_RECEIVING: AtomicBool = AtomicBool::new(false);

/// Ends the process without running exit handlers, if an SRT source has been started. The exit handlers of libsrt
/// would free memory that its threads are still using.
pub fn exit_if_receiving(status: u8) {
    if IS_RECEIVING.load(Ordering::Relaxed) {
        signal_hook::low_level::exit(status.into());
    }
}

/// Starts to receive an SRT stream from `uri`, and passes the data to the channel `sender`. The caller
/// should poll the returned function. Each call reports any error of the pipeline, and restarts the
/// pipeline if the remote peer has gone.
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
            // Sending fails only after the reader has stopped, and then the bytes are no longer wanted.
            let _ = sender.send(Ok(Piece::new(&bytes, None)));
        }
        gst::PadProbeReturn::Ok
    });
    // The pipeline is never stopped, because closing an SRT connection takes five seconds if the sender has died.
    // The end of the process closes the connection instead.
    let pipeline = std::mem::ManuallyDrop::new(Pipeline::linking(&[&source, &sink])?);
    IS_RECEIVING.store(true, Ordering::Relaxed);
    pipeline.set_state(gst::State::Playing);
    Ok(Box::new(move || {
        while let Some(message) = pipeline.next_message(Some(gst::ClockTime::ZERO))? {
            // EOS means that the remote sender has gone. The pipeline is restarted, because the sender may come
            // back.
            if message.type_() == gst::MessageType::Eos {
                [gst::State::Null, gst::State::Playing]
                    .into_iter()
                    .for_each(|state| pipeline.set_state(state));
            }
        }
        Ok(())
    }))
}
