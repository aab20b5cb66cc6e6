//! The kinds of stream that the elements take and give, as their caps describe them.

pub mod anc;
pub mod audio;
pub mod coded;
pub mod frames;
pub mod pixels;
pub mod video;

/// ST 2110-40.
pub fn rtp() -> gst::Caps {
    gst::Caps::builder("application/x-rtp")
        .field("media", "video")
        .field("clock-rate", 90_000)
        .field("encoding-name", "SMPTE291")
        .build()
}
