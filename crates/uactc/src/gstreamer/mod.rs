//! What the tool leaves to GStreamer: some containers' streams, and all audio.

pub mod demux;
pub mod ltc;
pub mod pipeline;
pub mod remux;
