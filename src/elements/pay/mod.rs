//! SECTION:element-uacancpay
//!
//! Sends ANC as ST 2110-40: RFC 8331 with RTP timestamps from each frame's PTP time, field bits,
//! and a packet for every frame or field.
//!
//! ```sh
//! gst-launch-1.0 videotestsrc is-live=true num-buffers=3 ! uactimecodestamp ! uacancextract ! uacancpay ! udpsink host=127.0.0.1 port=5004
//! ```
//!
//! Since: 0.1

mod imp;
mod session;
mod stream;

use std::sync::LazyLock;

use gst::prelude::*;

use crate::base::filter::Filter;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::base::category("uacancpay", "ST 2110-40 payloader"));

glib::wrapper! {
    pub struct UacAncPay(ObjectSubclass<imp::UacAncPay>) @extends Filter, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    let element = UacAncPay::static_type();
    gst::Element::register(Some(plugin), "uacancpay", gst::Rank::NONE, element)
}
