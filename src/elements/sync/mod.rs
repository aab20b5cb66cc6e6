//! SECTION:element-uactimecodesync
//!
//! Retimes video by the instants of its timecode, and its audio by the same amount, so that feeds
//! and recordings line up. It can also put a clip on air at its own time, and let only a stated span through.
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
