//! SECTION:element-uactimecodeoverlay
//!
//! Burns the label, its date and its UTC offset into raw video.
//!
//! ```sh
//! gst-launch-1.0 videotestsrc num-buffers=5 ! uactimecodestamp ! uactimecodeoverlay format="Camera 1  {timecode}" ! fakesink
//! ```
//!
//! Since: 0.1

mod enums;
mod imp;
mod painter;
mod stream;
mod template;

use std::sync::LazyLock;

use gst::prelude::*;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::base::category("uactimecodeoverlay", "Timecode overlay"));

glib::wrapper! {
    pub struct UacTimecodeOverlay(ObjectSubclass<imp::UacTimecodeOverlay>) @extends gst::Bin, gst::Element, gst::Object, @implements gst::ChildProxy;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    let element = UacTimecodeOverlay::static_type();
    gst::Element::register(Some(plugin), "uactimecodeoverlay", gst::Rank::NONE, element)
}
