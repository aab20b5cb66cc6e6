//! The metas that carry timecode and time on a buffer.

#[cfg(feature = "v1_24")]
pub mod ancillary;
pub mod frame_anc;
pub mod reference;
pub mod stock;
pub mod timecode;
