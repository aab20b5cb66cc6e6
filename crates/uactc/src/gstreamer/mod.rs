//! What the tool leaves to GStreamer. Without the feature, `absent` takes this module's place.

mod audio;
pub mod pipeline;

pub use audio::open_decoder;
