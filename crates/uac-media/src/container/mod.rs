//! Reads and stamps the supported file formats. Each format has a module that implements [`Container`], and
//! an entry in [`CONTAINERS`].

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

/// This lists the supported container formats, in the order in which they are tried on an input.
/// Formats without a signature come last.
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
    /// Returns the file's container format, or `None` if no format recognises the file.
    pub fn container(&self) -> Option<&'static dyn Container> {
        let mut all = CONTAINERS.into_iter();
        if let Some(container) = all.find(|container| container.recognises(&self.head)) {
            return Some(container);
        }
        // The file's first bytes match no format, but a format may still begin later, after junk or damage.
        // Search further only for the format that the file's extension names, because an archive that
        // contains a media file must not be mistaken for that file.
        let promised = promised_by(&self.path)?;
        promised.starts_late(&self.long_head()).then_some(promised)
    }
}

/// Returns the container format that the file extension of `path` suggests.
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

    /// Returns the usual file name extensions of this container, without the dot.
    fn extensions(&self) -> &'static [&'static str];

    /// Says whether `head`, the first bytes of a file, is the start of this format.
    fn recognises(&self, head: &[u8]) -> bool;

    /// Says whether this format begins somewhere in `_long_head`, after junk or damage. `_long_head` holds
    /// the first bytes of a file, and is longer than the `head` that is passed to `recognises`.
    fn starts_late(&self, _long_head: &[u8]) -> bool {
        false
    }

    /// Passes the file's headers, video and audio to `scan`, until `scan` needs no more.
    fn read(&self, input: &mut Input, scan: &mut Scan<'_>) -> Result<()>;

    /// Prepares to write a stamped copy. Every check that can be made before writing is made here.
    fn stamp(&self, _job: &mut Job<'_>) -> Result<Box<dyn Stamper>> {
        bail!("{} can be read, but not stamped", self.name())
    }

    /// Returns the writes that would stamp the file in place.
    fn stamp_in_place(&self, _job: &mut Job<'_>) -> Result<Steps> {
        bail!(refusal(&format!(
            "{} has no header for a timecode",
            self.name()
        )))
    }
}

/// Succeeds if `codec` can carry our `FrameRecord` in SEI, or if the user gave `--per-frame`. Fails
/// otherwise.
///
/// This check is for container formats that have no place for timecode. If the codec cannot carry the
/// record either, the file can be stamped only by overwriting the video's own timecode. The user has to
/// ask for that with `--per-frame`.
fn ensure_per_frame(codec: &dyn crate::codec::Codec, job: &Job<'_>) -> Result<()> {
    let names = codec.names();
    anyhow::ensure!(
        names.carries_records() || job.options.per_frame,
        "its only timecode is inside the {} video, which --per-frame rewrites; only H.264 and H.265 can carry a date as well",
        names.name
    );
    Ok(())
}
