//! The kinds of file: a module each, behind [`Container`], and a row each in [`CONTAINERS`].

mod audio;
mod capture;
mod flv;
pub mod in_place;
mod matroska;
mod mp4;
mod mxf;
mod program_stream;
mod raw;
mod ts;
mod wav;

use std::path::Path;

use anyhow::{Result, bail};
pub use capture::{Datagram, read_datagrams};

use crate::input::Input;
use crate::scan::Scan;
use crate::stamping::in_place::{Steps, refusal};
use crate::stamping::{Job, Stamper};

/// In the order in which they are tried: those without a signature come last.
pub static CONTAINERS: [&dyn Container; 11] = [
    &capture::Capture,
    &matroska::Matroska,
    &wav::Wav,
    &audio::Aiff,
    &audio::Flac,
    &mxf::Mxf,
    &flv::Flv,
    &mp4::Mp4,
    &program_stream::ProgramStream,
    &ts::TransportStream,
    &raw::RawVideo,
];

impl Input {
    /// Returns the kind of file that this is.
    pub fn container(&self) -> Option<&'static dyn Container> {
        let mut all = CONTAINERS.into_iter();
        if let Some(container) = all.find(|container| container.recognises(&self.head)) {
            return Some(container);
        }
        // Any archive may hold media further in, so a late start counts only if the file's name agrees.
        let promised = promised_by(&self.path)?;
        promised.starts_late(&self.long_head()).then_some(promised)
    }
}

/// Returns the container that the extension of a file's name promises.
pub fn promised_by(path: &Path) -> Option<&'static dyn Container> {
    let extension = path.extension()?;
    CONTAINERS.into_iter().find(|container| {
        container
            .extensions()
            .iter()
            .any(|own| extension.eq_ignore_ascii_case(own))
    })
}

pub trait Container: Sync {
    fn name(&self) -> &'static str;

    /// The endings of file names that promise this container.
    fn extensions(&self) -> &'static [&'static str];

    /// Whether a file of this kind starts like this.
    fn recognises(&self, head: &[u8]) -> bool;

    /// Says whether a file of this kind begins somewhere in these bytes, after junk or damage.
    fn starts_late(&self, _long_head: &[u8]) -> bool {
        false
    }

    /// Hands its headers, video and sound to `scan`, for as long as that wants more.
    fn read(&self, input: &mut Input, scan: &mut Scan<'_>) -> Result<()>;

    /// Refuses all that it can before anything is written.
    fn stamp(&self, _job: &mut Job<'_>) -> Result<Box<dyn Stamper>> {
        bail!("{} can be read, but not stamped", self.name())
    }

    /// Returns the writes that would stamp the file where it lies.
    fn stamp_in_place(&self, _job: &mut Job<'_>) -> Result<Steps> {
        bail!(refusal(&format!(
            "{} has no header for a timecode",
            self.name()
        )))
    }
}

/// For video that has no room for our record, in a container that has none either.
fn ensure_per_frame(codec: &dyn crate::codec::Codec, job: &Job<'_>) -> Result<()> {
    let names = codec.names();
    anyhow::ensure!(
        names.carries_records() || job.options.per_frame,
        "its only timecode is inside the {} video, which --per-frame rewrites; only H.264 and H.265 can carry a date as well",
        names.name
    );
    Ok(())
}
