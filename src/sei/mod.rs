//! SECTION:element-uactimecodesei
//!
//! Writes each frame's timecode into an H.264 or H.265 stream: the standard SEI message, and one of
//! our own with which a single frame gives its exact instant.
//!
//! ```sh
//! gst-launch-1.0 videotestsrc num-buffers=30 ! uactimecodestamp ! x264enc ! uactimecodesei ! matroskamux ! filesink location=out.mkv
//! ```
//!
//! Since: 0.1

mod inserter;

crate::element::worker::worker_element!(
    super::inserter::Inserter,
    UacTimecodeSei,
    "uactimecodesei"
);
