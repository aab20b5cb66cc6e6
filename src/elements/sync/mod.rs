//! SECTION:element-uactimecodesync
//!
//! Retimes video according to the absolute times that its timecode gives, so that live feeds and
//! recordings line up. The audio is moved by the same amount as the video. The element can also put a
//! clip on air at the time that the clip's timecode states, and can restrict the output to a given span
//! of time.
//!
//! ```sh
//! gst-launch-1.0 videotestsrc is-live=true num-buffers=15 ! uactimecodestamp ! uactimecodesync delay=500000000 ! fakesink sync=true
//! ```
//!
//! Since: 0.1

mod audio;
mod backlog;
mod ending;
mod frame;
mod imp;
mod lead_in;
mod live;
mod mixer;
mod seek_to_start;
mod span;
mod stream;
mod timeline;
mod upstream;

use std::sync::LazyLock;

use gst::prelude::*;

use crate::base::filter::Filter;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::base::category("uactimecodesync", "Timecode synchroniser"));

glib::wrapper! {
    pub struct UacTimecodeSync(ObjectSubclass<imp::UacTimecodeSync>) @extends Filter, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    let element = UacTimecodeSync::static_type();
    gst::Element::register(Some(plugin), "uactimecodesync", gst::Rank::NONE, element)
}
