//! SECTION:element-uactimecodesei
//!
//! Writes each frame's timecode into an H.264 or H.265 stream, in two SEI messages. One is the standard
//! timecode message. The other is our own message, which lets a reader find a frame's exact instant from
//! that frame alone.
//!
//! ```sh
//! gst-launch-1.0 videotestsrc num-buffers=30 ! uactimecodestamp ! x264enc ! uactimecodesei ! matroskamux ! filesink location=out.mkv
//! ```
//!
//! Since: 0.1

mod imp;
mod stream;

use std::sync::LazyLock;

use gst::prelude::*;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::base::category("uactimecodesei", "Timecode SEI inserter"));

glib::wrapper! {
    pub struct UacTimecodeSei(ObjectSubclass<imp::UacTimecodeSei>) @extends gst_base::BaseTransform, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    let element = UacTimecodeSei::static_type();
    gst::Element::register(Some(plugin), "uactimecodesei", gst::Rank::NONE, element)
}
