//! SECTION:element-uacltcenc
//!
//! Turns the timecode in an ST 2038 stream into LTC audio.
//!
//! ```sh
//! gst-launch-1.0 videotestsrc num-buffers=30 ! uactimecodestamp ! uacancextract ! uacltcenc ! wavenc ! filesink location=ltc.wav
//! ```
//!
//! Since: 0.1

mod imp;
mod stream;

use std::sync::LazyLock;

use gst::prelude::*;

use crate::base::filter::Filter;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::base::category("uacltcenc", "LTC encoder"));

glib::wrapper! {
    pub struct UacLtcEnc(ObjectSubclass<imp::UacLtcEnc>) @extends Filter, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    let element = UacLtcEnc::static_type();
    gst::Element::register(Some(plugin), "uacltcenc", gst::Rank::NONE, element)
}
