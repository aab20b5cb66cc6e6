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

use gst::glib;
use gst::prelude::*;

mod acquisition;
mod anchor;
mod config;
mod enums;
mod gate;
mod imp;
mod labeller;
mod settings;
mod source;
mod stream;
mod upstream;

glib::wrapper! {
    pub struct UacTimecodeStamp(ObjectSubclass<imp::UacTimecodeStamp>) @extends gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    #[cfg(feature = "doc")]
    enums::mark_as_plugin_api();
    let element = UacTimecodeStamp::static_type();
    gst::Element::register(Some(plugin), "uactimecodestamp", gst::Rank::NONE, element)
}
