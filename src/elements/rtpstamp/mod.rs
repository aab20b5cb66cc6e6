//! SECTION:element-uacrtpstamp
//!
//! Rewrites RTP timestamps so that they count from the PTP epoch, as ST 2110-10 requires. Put the element
//! after any RTP payloader.
//!
//! ```sh
//! gst-launch-1.0 audiotestsrc is-live=true num-buffers=15 ! rtpL24pay ! uacrtpstamp ! fakesink
//! ```
//!
//! Since: 0.1.1

mod audio;
mod imp;
mod stream;
mod video;

use std::sync::LazyLock;

use gst::prelude::*;

use crate::base::filter::Filter;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::base::category("uacrtpstamp", "RTP timestamps on the PTP epoch"));

glib::wrapper! {
    pub struct UacRtpStamp(ObjectSubclass<imp::UacRtpStamp>) @extends Filter, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    let element = UacRtpStamp::static_type();
    gst::Element::register(Some(plugin), "uacrtpstamp", gst::Rank::NONE, element)
}
