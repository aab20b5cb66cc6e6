//! The kinds of file: a module each, behind [`Container`], and a row each in [`CONTAINERS`].

mod audio;
mod capture;
mod matroska;
pub mod mp4;
mod mxf;
mod raw;
mod ts;

use anyhow::{Result, bail};

use crate::account::Account;
use crate::input::Input;
use crate::listing::Listing;
use crate::stamping::{Method, StampOptions};

/// In the order in which they are tried: those without a signature come last.
pub static CONTAINERS: [&dyn Container; 7] = [
    &capture::Capture,
    &matroska::Matroska,
    &audio::Audio,
    &mxf::Mxf,
    &mp4::Mp4,
    &ts::TransportStream,
    &raw::RawVideo,
];

pub const UNSTAMPABLE: &str = "it is none of MOV, MP4, MPEG-TS, Matroska, and raw H.264 or H.265";

pub trait Container: Sync {
    fn name(&self) -> &'static str;

    /// The endings of file names that promise this container.
    fn extensions(&self) -> &'static [&'static str] {
        &[]
    }

    /// Whether a file of this kind starts like this.
    fn recognises(&self, head: &[u8]) -> bool;

    /// Hands every timecode to `listing`.
    fn list(&self, input: &mut Input, listing: &mut Listing<'_>) -> Result<Unread>;

    /// What the file says of its rate and start, and how it is to be stamped.
    fn prepare(&self, _input: Input, _options: &StampOptions) -> Result<(Account, Method)> {
        bail!(UNSTAMPABLE)
    }
}

/// What a container leaves for GStreamer to read.
#[derive(Clone, Copy, Debug, Default)]
pub struct Unread {
    /// The element that gives its video.
    pub demuxer: Option<&'static str>,
    pub audio: Option<AudioRole>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AudioRole {
    WholeFile,
    BesideVideo,
}

impl Unread {
    const AUDIO: Self = Self {
        demuxer: None,
        audio: Some(AudioRole::BesideVideo),
    };
}
