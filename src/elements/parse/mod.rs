//! SECTION:element-uactimecodeparse
//!
//! Reads the timecode bits on each frame back into label, date and exact instant. It adds
//! `GstVideoTimeCodeMeta` where that is missing, and a `timestamp/x-ptp` reference timestamp once
//! the instant is known.
//!
//! ```sh
//! gst-launch-1.0 -m videotestsrc num-buffers=3 ! uactimecodestamp start-time=now ! uactimecodeparse post-messages=true ! fakesink
//! ```
//!
//! Since: 0.1

mod age;
mod confirmer;
mod describe;
mod held;
mod imp;
mod lead_in;
mod lost_sei;
mod other_instants;
mod stream;
mod time_of_day;

use std::sync::LazyLock;

use gst::prelude::*;

use crate::base::filter::Filter;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::base::category("uactimecodeparse", "UTC-aligned timecode parser"));

glib::wrapper! {
    pub struct UacTimecodeParse(ObjectSubclass<imp::UacTimecodeParse>) @extends Filter, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    let element = UacTimecodeParse::static_type();
    gst::Element::register(Some(plugin), "uactimecodeparse", gst::Rank::NONE, element)
}
