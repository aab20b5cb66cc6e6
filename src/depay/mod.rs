//! SECTION:element-uacancdepay
//!
//! Receives ST 2110-40 (RFC 8331). It puts packets back in order, finds the frame rate, and gives
//! a buffer for each frame or field.
//!
//! ```sh
//! gst-launch-1.0 -m videotestsrc num-buffers=3 ! uactimecodestamp start-time=now ! uacancextract ! uacancpay ! uacancdepay ! uactimecodeparse post-messages=true ! fakesink
//! ```
//!
//! Since: 0.1

mod depayloader;
mod timing;

crate::element::worker::worker_element!(
    super::depayloader::Depayloader,
    UacAncDepay,
    "uacancdepay"
);
