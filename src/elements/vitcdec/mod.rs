//! SECTION:element-uacvitcdec
//!
//! Decodes the VITC in each picture, and attaches that timecode to the buffer as metadata for
//! `uactimecodeparse` to read.
//!
//! ```sh
//! gst-launch-1.0 videotestsrc num-buffers=5 ! uactimecodestamp ! uacvitcenc ! uacvitcdec ! uactimecodeparse ! fakesink
//! ```
//!
//! Since: 0.1

mod expectation;
mod imp;
mod stream;

use std::sync::LazyLock;

use gst::prelude::*;

use crate::base::filter::Filter;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::base::category("uacvitcdec", "VITC decoder"));

glib::wrapper! {
    pub struct UacVitcDec(ObjectSubclass<imp::UacVitcDec>) @extends Filter, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    let element = UacVitcDec::static_type();
    gst::Element::register(Some(plugin), "uacvitcdec", gst::Rank::NONE, element)
}
