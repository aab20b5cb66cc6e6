//! SECTION:element-uacltcdec
//!
//! Reads LTC from one channel of audio, and outputs the timecode as ATC_LTC packets in an ST 2038
//! stream.
//!
//! ```sh
//! gst-launch-1.0 -m videotestsrc num-buffers=30 ! uactimecodestamp ! uacancextract ! uacltcenc ! uacltcdec ! uactimecodeparse post-messages=true ! fakesink
//! ```
//!
//! Since: 0.1

mod imp;
mod listening;
mod stream;

use std::sync::LazyLock;

use gst::prelude::*;

use crate::base::filter::Filter;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::base::category("uacltcdec", "LTC decoder"));

glib::wrapper! {
    pub struct UacLtcDec(ObjectSubclass<imp::UacLtcDec>) @extends Filter, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    let element = UacLtcDec::static_type();
    gst::Element::register(Some(plugin), "uacltcdec", gst::Rank::NONE, element)
}
