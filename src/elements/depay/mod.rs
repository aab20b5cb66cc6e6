//! SECTION:element-uacancdepay
//!
//! Receives ST 2110-40 (RFC 8331). It puts packets back in order, finds the frame rate, and gives
//! a buffer for each frame or field.
//!
//! ```sh
//! gst-launch-1.0 -m videotestsrc num-buffers=3 ! uactimecodestamp start-time=now ! uacancextract ! uacancpay ! uacancdepay ! uactimecodeparse post-messages=true ! fakesink
//! ```
//!
//! Since: 0.1

mod era;
mod imp;
mod stream;
mod timing;

use std::sync::LazyLock;

use gst::prelude::*;

use crate::base::filter::Filter;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::base::category("uacancdepay", "ST 2110-40 depayloader"));

glib::wrapper! {
    pub struct UacAncDepay(ObjectSubclass<imp::UacAncDepay>) @extends Filter, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    let element = UacAncDepay::static_type();
    gst::Element::register(Some(plugin), "uacancdepay", gst::Rank::MARGINAL, element)
}
