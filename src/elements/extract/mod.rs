//! SECTION:element-uacancextract
//!
//! Turns all the ANC on video frames, including the timecode, into a `meta/x-st-2038` stream. The element
//! does not pass the video on, so put the element on a branch of a `tee`.
//!
//! ```sh
//! gst-launch-1.0 videotestsrc num-buffers=3 ! uactimecodestamp ! uacancextract ! fakesink dump=true
//! ```
//!
//! Since: 0.1

mod imp;
mod order;
mod stream;

use std::sync::LazyLock;

use gst::prelude::*;

use crate::base::filter::Filter;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::base::category("uacancextract", "ANC extractor"));

glib::wrapper! {
    pub struct UacAncExtract(ObjectSubclass<imp::UacAncExtract>) @extends Filter, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    let element = UacAncExtract::static_type();
    gst::Element::register(Some(plugin), "uacancextract", gst::Rank::NONE, element)
}
