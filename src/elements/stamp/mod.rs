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

// The module `imp` stores the properties, using the types in `settings`. The module `config` checks the
// properties, and `stream` handles each buffer and event. A frame gets its time from one of four
// modules:
//
// - `start_time` works out the time from the frame's distance to an anchor. The module `anchor` defines
//   the anchor, and `lead_in` finds it. All three modules need to know how upstream elements may have
//   changed the timestamps, which `upstream_path` describes.
// - `source` takes the frame's reference timestamp from `references`, or else asks the clock.
// - `file_header` counts forward from the timecode in the header of the file that is playing.
// - `upstream` takes the label that the frame already has.
//
// `labeller` then writes the frame's metas. `grid` implements the `align` property, and `key_units` asks
// the encoder for key frames.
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
