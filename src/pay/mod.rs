//! SECTION:element-uacancpay
//!
//! Sends ANC as ST 2110-40: RFC 8331 with RTP timestamps from each frame's PTP time, field bits,
//! and a packet for every frame or field.
//!
//! ```sh
//! gst-launch-1.0 videotestsrc is-live=true num-buffers=3 ! uactimecodestamp ! uacancextract ! uacancpay ! udpsink host=127.0.0.1 port=5004
//! ```
//!
//! Since: 0.1

mod payloader;

crate::element::worker::worker_element!(super::payloader::Payloader, UacAncPay, "uacancpay");

pub fn rtp_caps() -> gst::Caps {
    gst::Caps::builder("application/x-rtp")
        .field("media", "video")
        .field("clock-rate", 90_000)
        .field("encoding-name", "SMPTE291")
        .build()
}
