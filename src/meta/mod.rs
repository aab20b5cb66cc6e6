//! Reads and writes the metas that hold a buffer's timecode and time.
//!
//! Five metas are involved: our own meta (`timecode`), GStreamer's timecode meta (`stock`), reference
//! timestamps (`reference`), a copy of our SEI message (`record`) and, from GStreamer 1.24 on,
//! `GstAncillaryMeta` (`ancillary`). `frame_anc` handles a video frame's ANC packets, whichever meta
//! holds them, and `anc_stream` handles the same packets as buffers of their own. `reader` finds the
//! timecode in any of these places, and `writer` makes the metas agree.

pub mod anc_stream;
#[cfg(feature = "v1_24")]
pub mod ancillary;
pub mod frame_anc;
mod halved;
mod misb;
pub mod other_references;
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
