//! SECTION:element-uacvitcenc
//!
//! Draws each frame's code word into the picture, as VITC.
//!
//! ```sh
//! gst-launch-1.0 videotestsrc num-buffers=5 ! uactimecodestamp ! uacvitcenc ! fakesink
//! ```
//!
//! Since: 0.1

mod imp;
mod stream;

use std::sync::LazyLock;

use gst::prelude::*;

use crate::base::filter::Filter;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::base::category("uacvitcenc", "VITC encoder"));

glib::wrapper! {
    pub struct UacVitcEnc(ObjectSubclass<imp::UacVitcEnc>) @extends Filter, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    let element = UacVitcEnc::static_type();
    gst::Element::register(Some(plugin), "uacvitcenc", gst::Rank::NONE, element)
}
