//! Reading and writing a buffer's time.
//!
//! Five metas carry it: our own (`timecode`), GStreamer's (`stock`), `reference` timestamps, a copy of
//! our SEI (`record`) and, from 1.24 on, `ancillary`. `frame_anc` is a frame's packets in whichever of
//! them, and `anc_stream` the same packets as buffers of their own. The `reader` finds the timecode in
//! any of these, and the `writer` makes them all agree.

pub mod anc_stream;
#[cfg(feature = "v1_24")]
pub mod ancillary;
pub mod frame_anc;
mod halved;
pub mod reader;
mod record;
pub mod reference;
pub mod splice;
pub mod stock;
pub mod timecode;
pub mod writer;

use std::ops::ControlFlow;

use gst::buffer::BufferMetaForeachAction::{Keep, Remove};

fn remove(buffer: &mut gst::BufferRef, is_unwanted: impl Fn(&gst::MetaRef<'_, gst::Meta>) -> bool) {
    buffer.foreach_meta_mut(|meta| {
        ControlFlow::Continue(if is_unwanted(meta.as_ref()) {
            Remove
        } else {
            Keep
        })
    });
}
