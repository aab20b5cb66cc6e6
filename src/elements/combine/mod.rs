//! SECTION:element-uacanccombine
//!
//! Puts the packets of a `meta/x-st-2038` stream onto the video frames to which they belong.
//!
//! ```sh
//! gst-launch-1.0 -m uacanccombine name=c ! uactimecodeparse post-messages=true ! fakesink videotestsrc num-buffers=3 ! c.sink videotestsrc num-buffers=3 ! uactimecodestamp start-time=now ! uacancextract ! c.anc
//! ```
//!
//! Since: 0.1

mod imp;
mod matcher;
mod slot;

use std::sync::LazyLock;

use gst::prelude::*;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::base::category("uacanccombine", "ANC combiner"));

glib::wrapper! {
    pub struct UacAncCombine(ObjectSubclass<imp::UacAncCombine>) @extends gst_base::Aggregator, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    let element = UacAncCombine::static_type();
    gst::Element::register(Some(plugin), "uacanccombine", gst::Rank::NONE, element)
}
