//! SECTION:element-uacrtphdrextcapturetime
//!
//! Writes and reads WebRTC's RTP header extension `abs-capture-time`. Payloaders and depayloaders find it by its URI.
//!
//! ```sh
//! gst-launch-1.0 videotestsrc num-buffers=3 ! uactimecodestamp ! vp8enc ! rtpvp8pay \
//!     ! 'application/x-rtp,extmap-1=(string)"http://www.webrtc.org/experiments/rtp-hdrext/abs-capture-time"' ! fakesink
//! ```
//!
//! Since: 0.1.1

mod imp;
mod wire;

use gst::prelude::*;

glib::wrapper! {
    pub struct UacCaptureTime(ObjectSubclass<imp::UacCaptureTime>) @extends gst_rtp::RTPHeaderExtension, gst::Element, gst::Object;
}

pub fn register(plugin: &gst::Plugin) -> Result<(), glib::BoolError> {
    // When GStreamer looks up an RTP header extension by its URI, it ignores extensions below this rank.
    let rank = gst::Rank::MARGINAL;
    gst::Element::register(
        Some(plugin),
        "uacrtphdrextcapturetime",
        rank,
        UacCaptureTime::static_type(),
    )
}
