//! Keeps the headers and SEI of a picture in one piece with its first slice.
//!
//! A muxer may begin a picture near the end of one PES packet, and put its first slice in the next. A
//! timestamp belongs to the first picture that *begins* in its packet (ISO/IEC 13818-1, 2.4.3.7). So the
//! beginning is held back, together with any timestamp of its own, until the slice has come.

use std::borrow::Cow;

use memchr::memmem;
use uac_timecode::Interval;

use super::pes::Pes;
use crate::codec::{Codec, LONGEST_PICTURE, Part};

const START_CODE: [u8; 3] = [0, 0, 1];
/// Only this many bytes at the end of a PES packet are searched for the beginning of a picture. The
/// bytes before them are assumed to be slices.
const LONGEST_PREFIX: usize = 4096;

/// Holds a PES packet in which every picture that begins also has its first slice.
pub struct Aligned<'a> {
    pub header: Cow<'a, [u8]>,
    pub data: Cow<'a, [u8]>,
    pub pts: Option<Interval>,
    pub start_flags: u8,
}

impl<'a> Aligned<'a> {
    fn timed(pes: &Pes<'a>, data: &'a [u8]) -> Self {
        Self {
            header: pes.header.into(),
            data: data.into(),
            pts: pes.pts,
            start_flags: pes.start_flags,
        }
    }

    fn untimed(pes: &Pes<'a>, data: &'a [u8]) -> Self {
        // This keeps the start code and the stream's identifier, and states no length and no timestamp.
        let header = [&pes.header[..4], &[0, 0, 0x80, 0, 0]].concat();
        Self {
            header: header.into(),
            data: data.into(),
            pts: None,
            start_flags: 0,
        }
    }

    fn into_owned(self) -> Aligned<'static> {
        Aligned {
            header: self.header.into_owned().into(),
            data: self.data.into_owned().into(),
            ..self
        }
    }
}

pub struct Aligner {
    codec: Option<&'static dyn Codec>,
    /// This is the beginning of a picture whose first slice has not come yet.
    held: Option<Aligned<'static>>,
}

impl Aligner {
    pub fn new(codec: Option<&'static dyn Codec>) -> Self {
        Self { codec, held: None }
    }

    /// Takes a PES packet, and returns the packets that are now whole.
    pub fn push<'a>(&mut self, pes: &Pes<'a>) -> Vec<Aligned<'a>> {
        let Some(codec) = self.codec.filter(|_| !pes.data.is_empty()) else {
            return self
                .flush()
                .into_iter()
                .chain([Aligned::timed(pes, pes.data)])
                .collect();
        };
        let ends_in_prefix = ends_in_prefix(codec, pes.data);
        if self.held.is_none() && !ends_in_prefix {
            return vec![Aligned::timed(pes, pes.data)];
        }

        let starts = picture_starts(codec, pes.data, self.held.is_some());
        let first = starts.first().copied().unwrap_or(pes.data.len());
        let unfinished = starts.last().copied().filter(|_| ends_in_prefix);
        let mut whole = Vec::new();
        let mut rest = 0;
        if let Some(mut held) = self.held.take() {
            // Some muxers give the parameter sets a PES packet of their own, and put the timestamp on
            // the packet that holds the slices.
            if starts.is_empty() && pes.pts.is_some() {
                return vec![held, Aligned::timed(pes, pes.data)];
            }
            held.data.to_mut().extend(&pes.data[..first]);
            if starts.is_empty() && ends_in_prefix && held.data.len() < LONGEST_PICTURE {
                self.held = Some(held);
                return whole;
            }
            whole.push(held);
            rest = first;
        }
        let end = unfinished.unwrap_or(pes.data.len());
        let is_first_unfinished = unfinished == Some(first);
        if rest < end {
            let packet = if is_first_unfinished {
                Aligned::untimed
            } else {
                Aligned::timed
            };
            whole.push(packet(pes, &pes.data[rest..end]));
        }
        if unfinished.is_some() {
            let packet = if is_first_unfinished {
                Aligned::timed
            } else {
                Aligned::untimed
            };
            self.held = Some(packet(pes, &pes.data[end..]).into_owned());
        }
        whole
    }

    /// Returns the held beginning of a picture, if any. Call this at the end of the stream or at a
    /// splice.
    pub fn flush(&mut self) -> Option<Aligned<'static>> {
        self.held.take()
    }
}

/// Returns whether the data ends with the beginning of a picture, without that picture's first slice.
fn ends_in_prefix(codec: &dyn Codec, data: &[u8]) -> bool {
    let end = &data[data.len().saturating_sub(LONGEST_PREFIX)..];
    let parts =
        memmem::find_iter(end, &START_CODE).map(|at| codec.part(&end[at + START_CODE.len()..]));
    parts.filter(|part| *part != Part::Rest).last() == Some(Part::Prefix)
}

/// Returns where each picture begins. `is_in_prefix` says that a picture began before `data`, and that
/// its first slice has not come yet.
fn picture_starts(codec: &dyn Codec, data: &[u8], mut is_in_prefix: bool) -> Vec<usize> {
    let mut starts = Vec::new();
    for at in memmem::find_iter(data, &START_CODE) {
        let part = codec.part(&data[at + START_CODE.len()..]);
        if part == Part::Rest {
            continue;
        }
        if !is_in_prefix {
            // The first start code of a picture may have a fourth byte.
            starts.push(at - usize::from(data[..at].ends_with(&[0])));
        }
        is_in_prefix = part == Part::Prefix;
    }
    starts
}
