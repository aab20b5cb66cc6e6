//! Stands in for the `gstreamer` module in a build without that feature.

use anyhow::{Error, Result, anyhow};
use uac_media::sound::{AudioDecoder, CodedAudio};

pub fn lacking(what: &str) -> Error {
    anyhow!("{what} needs GStreamer, and this uactc was built without the feature \"gstreamer\"")
}

pub fn open_decoder(_: &CodedAudio) -> Result<Box<dyn AudioDecoder>> {
    Err(lacking("compressed audio"))
}

pub fn receive_srt(_: &str, _: crate::live::Sender) -> Result<Box<dyn Fn() -> Result<()>>> {
    Err(lacking("SRT"))
}
