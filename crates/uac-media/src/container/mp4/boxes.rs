//! Reads a file's top-level boxes, and finds and rewrites the boxes nested in them.

use std::io::Read;
use std::ops::Range;

use anyhow::{Context, Result, ensure};
use uac_timecode::mp4::{BoxHeader, Movie, Node};

use crate::input::Input;

/// A `moov` box may have at most this many bytes. Ten days of video and sound need about this much.
const LONGEST_INDEX: usize = 1 << 30;
const LONGEST_COMPRESSED_INDEX: u64 = 32 << 20;
/// This size limit applies to every box that is read into memory, except `moov`.
pub const LONGEST_METADATA: usize = 64 << 20;
/// A box whose header says size 0 runs to the end of the input. If the input is a pipe, the real size is
/// unknown, so the box is given this size instead.
const ENDLESS: u64 = 1 << 60;

pub const NO_INDEX: &str =
    "it has no index (moov box): it is cut short, or the recording was not finished";

#[derive(Clone, Debug)]
pub struct TopBox {
    pub kind: [u8; 4],
    pub place: Range<u64>,
    pub body_start: u64,
    /// This is true if the header gives a size of 0, which means that the box runs to the end of the file.
    pub is_open_ended: bool,
}

impl TopBox {
    /// Reads the box header at `position`, or returns `None` if no box starts there. The `place` of a
    /// truncated box extends past the end of the file.
    pub fn read(input: &mut Input, position: u64) -> Result<Option<Self>> {
        let rest = input
            .size()
            .map_or(ENDLESS, |size| size.saturating_sub(position));
        let head = input.at(position, 16)?;
        let is_open_ended = head.starts_with(&[0; 4]);
        let header = BoxHeader::parse(head, if is_open_ended { rest } else { ENDLESS }).ok();
        // A box that claims to run past the end of the file is taken for junk. The types listed here are
        // exempt, because they are often large and so may really have been truncated.
        let is_box = |header: &BoxHeader| match &header.kind {
            b"mdat" | b"moov" | b"moof" | b"free" => true,
            kind => header.size <= rest && kind.iter().all(|byte| *byte >= b' '),
        };
        Ok(header
            .filter(is_box)
            .filter(|_| position < ENDLESS)
            .map(|header| Self {
                kind: header.kind,
                place: position..position + header.size,
                body_start: position + header.header_size,
                is_open_ended,
            }))
    }

    pub fn body<'a>(&self, input: &'a mut Input) -> Result<&'a [u8]> {
        input.whole(
            self.body_start..self.place.end,
            LONGEST_METADATA,
            "metadata box",
        )
    }

    pub fn movie(&self, input: &mut Input) -> Result<Movie> {
        let body = input.whole(self.body_start..self.place.end, LONGEST_INDEX, "index")?;
        ensure!(
            body.len() as u64 == self.place.end - self.body_start,
            "it is cut short in its index"
        );
        let movie = match child(body, b"cmov") {
            Some(compressed) => Movie::parse(&inflate(compressed)?)?,
            None => Movie::parse(body)?,
        };
        super::limits::check(&movie, input.size())?;
        Ok(movie)
    }

    pub fn node(&self, input: &mut Input) -> Result<Node> {
        Ok(Node::parse_container(self.kind, self.body(input)?)?)
    }

    /// Returns this box's header for a body of `body_size` bytes. A 64-bit size field stays 64 bits wide.
    pub fn header(&self, body_size: u64) -> Vec<u8> {
        match u32::try_from(body_size + 8) {
            Ok(size) if self.body_start - self.place.start == 8 => {
                [size.to_be_bytes(), self.kind].concat()
            }
            _ => [
                &1_u32.to_be_bytes(),
                &self.kind[..],
                &(body_size + 16).to_be_bytes(),
            ]
            .concat(),
        }
    }
}

/// Returns the body of the `moov` box that QuickTime has compressed into a `cmov` box.
fn inflate(cmov: &[u8]) -> Result<Vec<u8>> {
    const DAMAGED: &str = "its compressed index (cmov box) is damaged";
    let method = child(cmov, b"dcom").context(DAMAGED)?;
    ensure!(
        method == b"zlib",
        "its index is compressed by {}, and only zlib is read",
        method.escape_ascii()
    );
    // The compressed data follows a four-byte field that gives the uncompressed size.
    let data = child(cmov, b"cmvd")
        .and_then(|data| data.get(4..))
        .context(DAMAGED)?;
    let mut index = Vec::new();
    flate2::read::ZlibDecoder::new(data)
        .take(LONGEST_COMPRESSED_INDEX + 1)
        .read_to_end(&mut index)
        .context(DAMAGED)?;
    ensure!(
        index.len() as u64 <= LONGEST_COMPRESSED_INDEX,
        "its compressed index is over the limit of 32 MiB"
    );
    Ok(child(&index, b"moov").context(DAMAGED)?.into())
}

/// Returns two values for each box in `bytes`: the box's type, and the byte range of the box's body. The
/// iterator stops at the first invalid header.
pub fn children(bytes: &[u8]) -> impl Iterator<Item = ([u8; 4], Range<usize>)> {
    let mut position = 0;
    std::iter::from_fn(move || {
        let header = BoxHeader::parse(&bytes[position..], (bytes.len() - position) as u64).ok()?;
        let body = position + header.header_size as usize..position + header.size as usize;
        position = body.end;
        Some((header.kind, body))
    })
}

pub fn child<'a>(bytes: &'a [u8], kind: &[u8; 4]) -> Option<&'a [u8]> {
    children(bytes)
        .find(|(own, _)| own == kind)
        .map(|(_, body)| &bytes[body])
}

/// Copies the boxes in `bytes`, replacing the body of each box for which `change` returns a new body.
pub fn rewrite(
    bytes: &[u8],
    mut change: impl FnMut(&[u8; 4], &[u8]) -> Option<Vec<u8>>,
) -> Vec<u8> {
    let (mut new, mut start) = (Vec::with_capacity(bytes.len()), 0);
    for (kind, body) in children(bytes) {
        match change(&kind, &bytes[body.clone()]).filter(|changed| *changed != bytes[body.clone()])
        {
            Some(changed) => Node::leaf(&kind, &[&changed]).write(&mut new),
            None => new.extend_from_slice(&bytes[start..body.end]),
        }
        start = body.end;
    }
    new.extend_from_slice(&bytes[start..]);
    new
}
