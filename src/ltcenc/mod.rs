//! SECTION:element-uacltcenc
//!
//! Turns the timecode in an ST 2038 stream into LTC audio.
//!
//! ```sh
//! gst-launch-1.0 videotestsrc num-buffers=30 ! uactimecodestamp ! uacancextract ! uacltcenc ! wavenc ! filesink location=ltc.wav
//! ```
//!
//! Since: 0.1

mod encoder;

crate::element::worker::worker_element!(super::encoder::Encoder, UacLtcEnc, "uacltcenc");
