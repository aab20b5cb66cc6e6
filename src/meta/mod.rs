//! Reading and writing a buffer's time.
//!
//! Four metas carry it: our own (`timecode`), GStreamer's (`stock`), `reference` timestamps and,
//! from 1.24 on, `ancillary`. `frame_anc` is a frame's packets in whichever of them, `anc_stream`
//! the same packets as buffers of their own, and `reader` finds the timecode in any of these.

pub mod anc_stream;
#[cfg(feature = "v1_24")]
pub mod ancillary;
pub mod frame_anc;
pub mod reader;
pub mod reference;
pub mod stock;
pub mod timecode;
