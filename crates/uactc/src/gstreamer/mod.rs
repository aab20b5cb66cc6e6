//! What the tool leaves to GStreamer. Without the feature, `absent` takes this module's place.

mod audio;
pub mod pipeline;
mod srt;

pub use audio::open_decoder;
pub use srt::{exit_if_receiving, receive_srt};
