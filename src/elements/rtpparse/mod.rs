//! SECTION:element-uacrtpparse
//!
//! Works out the instant that each RTP timestamp stands for, and attaches that instant to the video
//! frame or audio packet. Place this element before any RTP depayloader.
//!
//! ```sh
//! gst-launch-1.0 audiotestsrc is-live=true num-buffers=15 ! rtpL24pay ! uacrtpstamp ! uacrtpparse ! rtpL24depay ! fakesink
//! ```
//!
//! Since: 0.1.1

mod imp;
mod stream;

use std::sync::LazyLock;

use gst::prelude::*;

use crate::base::filter::Filter;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::base::category("uacrtpparse", "Instants from RTP timestamps"));

glib::wrapper! {
    pub struct UacRtpParse(ObjectSubclass<imp::UacRtpParse>) @extends Filter, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    let element = UacRtpParse::static_type();
    gst::Element::register(Some(plugin), "uacrtpparse", gst::Rank::NONE, element)
}
