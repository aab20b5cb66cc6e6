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

// `imp` takes the `settings`, which `config` checks, and holds buffers at the `gate` until
// `acquisition` has a PTP lock. In `stream`, a frame gets its time from `start_time` or `source` (a
// reference timestamp, or the `clock` and its `schedule`), or its label from `upstream`, and the
// `labeller` makes its metas.
mod acquisition;
mod anchor;
pub(super) mod clock;
pub(super) mod config;
pub(super) mod enums;
pub(super) mod follower;
mod gate;
mod grid;
mod imp;
mod key_units;
mod labeller;
mod schedule;
pub(super) mod settings;
mod source;
mod start_time;
mod stream;
mod upstream;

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
