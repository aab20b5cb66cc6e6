//! SECTION:element-uactimecodestamp
//!
//! Gives every video frame the SMPTE timecode of its instant, as ST 12-2 packets in
//! `GstUacTimecodeMeta` and as `GstVideoTimeCodeMeta`. It never maps or copies pixels.
//!
//! ```sh
//! gst-launch-1.0 -m videotestsrc is-live=true num-buffers=3 ! uactimecodestamp post-messages=true ! fakesink
//! ```
//!
//! Since: 0.1

// The module `imp` stores the properties in the types of `settings`, `config` checks them, and `stream`
// handles each buffer and event. A frame gets its time from one of four modules:
//
// - `start_time` places it by its distance from the `anchor`, which `lead_in` finds. Both need
//   to know what the `upstream_path` may have done to the timestamps.
// - `source` takes its reference timestamp from `references`, or else asks the clock.
// - `file_header` counts on from the timecode in the header of the file that is playing.
// - `upstream` takes the label that it already has.
//
// `labeller` then writes the frame's metas. `grid` implements the `align` property, and `key_units` asks the
// encoder for key frames.
mod anchor;
mod config;
mod enums;
mod file_header;
mod grid;
mod imp;
mod joins;
mod key_units;
mod labeller;
mod lead_in;
mod references;
mod settings;
mod source;
mod start_time;
mod stream;
mod upstream;
mod upstream_path;

use std::sync::LazyLock;

use gst::prelude::*;

use crate::base::filter::Filter;

static CAT: LazyLock<gst::DebugCategory> =
    LazyLock::new(|| crate::base::category("uactimecodestamp", "UTC-aligned timecode stamper"));

glib::wrapper! {
    pub struct UacTimecodeStamp(ObjectSubclass<imp::UacTimecodeStamp>) @extends Filter, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    #[cfg(feature = "doc")]
    enums::mark_as_plugin_api();
    let element = UacTimecodeStamp::static_type();
    gst::Element::register(Some(plugin), "uactimecodestamp", gst::Rank::NONE, element)
}
