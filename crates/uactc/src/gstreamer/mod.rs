//! Holds the work that the tool leaves to GStreamer. In a build without the `gstreamer` feature, `absent.rs` takes
//! this module's place.

mod audio;
pub mod pipeline;
mod srt;

pub use audio::open_decoder;
pub use srt::{exit_if_receiving, receive_srt};
