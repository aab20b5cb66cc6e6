//! The metas that carry timecode and time on a buffer.

pub mod reference;
pub mod stock;
pub mod timecode;
