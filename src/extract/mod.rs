//! SECTION:element-uacancextract
//!
//! Turns the ANC on video frames, timecode and all else, into a `meta/x-st-2038` stream. The video
//! ends here, so put it on a branch of a `tee`.
//!
//! ```sh
//! gst-launch-1.0 videotestsrc num-buffers=3 ! uactimecodestamp ! uacancextract ! fakesink dump=true
//! ```
//!
//! Since: 0.1

mod extractor;

crate::element::worker::worker_element!(
    super::extractor::Extractor,
    UacAncExtract,
    "uacancextract"
);
