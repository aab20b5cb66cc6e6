//! SECTION:element-uacltcdec
//!
//! Reads LTC from one channel of audio, and gives it as ATC_LTC packets in an ST 2038 stream.
//!
//! ```sh
//! gst-launch-1.0 -m videotestsrc num-buffers=30 ! uactimecodestamp ! uacancextract ! uacltcenc ! uacltcdec ! uactimecodeparse post-messages=true ! fakesink
//! ```
//!
//! Since: 0.1

mod decoder;

crate::element::worker::worker_element!(super::decoder::Decoder, UacLtcDec, "uacltcdec");
