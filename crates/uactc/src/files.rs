//! Opening the user's files, and writing new ones whole or not at all.

use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, Read};
use std::path::Path;

use anyhow::{Context, Result};
use tempfile::NamedTempFile;
use uac_timecode::h26x::Codec;
use uac_timecode::{mxf, ts};

const READ_BUFFER: usize = 256 << 10;
/// Enough to find the rhythm of a transport stream that starts in mid-packet.
const HEAD_BYTES: u64 = 2048;

/// What a file is, going by its first bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Pcap,
    PcapNg,
    Transport(TransportLayout),
    Mp4,
    Matroska,
    Mxf,
    Raw(Codec),
    /// WAV, RF64, AIFF or FLAC.
    Audio,
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TransportLayout {
    /// Where the first sync byte is.
    pub first: usize,
    /// From one packet to the next: 192 in M2TS, 204 with error correction.
    pub stride: usize,
}

impl Format {
    fn of(head: &[u8]) -> Self {
        match head {
            [0xA1, 0xB2, 0xC3, 0xD4, ..] | [0xD4, 0xC3, 0xB2, 0xA1, ..] => Self::Pcap,
            [0xA1, 0xB2, 0x3C, 0x4D, ..] | [0x4D, 0x3C, 0xB2, 0xA1, ..] => Self::Pcap,
            [0x0A, 0x0D, 0x0D, 0x0A, ..] => Self::PcapNg,
            [0x1A, 0x45, 0xDF, 0xA3, ..] => Self::Matroska,
            _ if head.starts_with(b"fLaC")
                || matches!(head.get(8..12), Some(b"WAVE" | b"AIFF")) =>
            {
                Self::Audio
            }
            _ if head.starts_with(&mxf::PARTITION_KEY) => Self::Mxf,
            _ if matches!(
                head.get(4..8),
                Some(b"ftyp" | b"moov" | b"mdat" | b"wide" | b"free" | b"skip")
            ) =>
            {
                Self::Mp4
            }
            _ => (TransportLayout::of(head).map(Self::Transport))
                .or(Codec::of_byte_stream(head).map(Self::Raw))
                .unwrap_or(Self::Unknown),
        }
    }
}

impl TransportLayout {
    fn of(head: &[u8]) -> Option<Self> {
        let layouts = [ts::PACKET_BYTES, 192, 204]
            .into_iter()
            .flat_map(|stride| (0..stride).map(move |first| Self { first, stride }));
        layouts.into_iter().find(|layout| {
            let syncs = head.iter().skip(layout.first).step_by(layout.stride);
            let is_long_enough = syncs.len() >= 4
                || layout.first == 0
                    && !head.is_empty()
                    && head.len().is_multiple_of(layout.stride);
            is_long_enough && syncs.into_iter().all(|byte| *byte == ts::SYNC_BYTE)
        })
    }
}

pub struct Input {
    pub format: Format,
    /// From the first byte, and unzipped.
    pub bytes: Box<dyn BufRead>,
    /// Whether it can be opened again, and sought in.
    pub is_plain_file: bool,
}

impl Input {
    /// `-` is standard input.
    pub fn open(path: &Path) -> Result<Self> {
        let open = || {
            let source: Box<dyn Read> = match path == "-" {
                true => Box::new(std::io::stdin()),
                false => Box::new(File::open(path)?),
            };
            let (mut head, mut source) = peek(source)?;
            let is_zipped = head.starts_with(&[0x1F, 0x8B]);
            if is_zipped {
                (head, source) = peek(Box::new(flate2::read::MultiGzDecoder::new(source)))?;
            }
            std::io::Result::Ok(Self {
                format: Format::of(&head),
                is_plain_file: !is_zipped && path != "-" && path.is_file(),
                bytes: Box::new(BufReader::with_capacity(READ_BUFFER, source)),
            })
        };
        open().with_context(|| format!("cannot read {}", path.display()))
    }
}

fn peek(mut source: Box<dyn Read>) -> std::io::Result<(Vec<u8>, Box<dyn Read>)> {
    let mut head = Vec::new();
    source.by_ref().take(HEAD_BYTES).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(source))))
}

/// A file beside `path` that is removed unless it is renamed to it.
pub fn temporary_for(path: &Path) -> Result<NamedTempFile> {
    let folder = path
        .parent()
        .filter(|folder| *folder != "")
        .unwrap_or(".".as_ref());
    let mut builder = tempfile::Builder::new();
    // As any new file would be, once the umask has been applied.
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    (builder.prefix(".uactc-").tempfile_in(folder))
        .with_context(|| format!("cannot write in {}", folder.display()))
}
