//! Regroups PES packets so that a picture's headers and SEI are in the same packet as its first slice.
//!
//! A muxer may begin a picture near the end of one PES packet, and put the picture's first slice in the
//! next packet. A PES packet's timestamp belongs to the first picture that *begins* in that packet
//! (ISO/IEC 13818-1, 2.4.3.7). This module therefore holds back the picture's first bytes until the first
//! slice arrives. Any timestamp that belongs to those bytes is held back with them.

use std::borrow::Cow;

use memchr::memmem;
use uac_timecode::Interval;

use super::pes::Pes;
use crate::codec::{Codec, Part};

const START_CODE: [u8; 3] = [0, 0, 1];
/// Only this many bytes at the end of a PES packet are searched for the beginning of a picture. The
/// bytes before them are assumed to be slices.
const LONGEST_PREFIX: usize = 4096;
/// The fields that we read from a slice header lie within this many bytes.
const LONGEST_SLICE_HEADER: usize = 48;
/// If this many bytes of a picture have been held and still no slice has arrived, the bytes are passed on
/// as they are.
const LONGEST_HELD: usize = 64 << 10;

/// Holds a PES packet whose data has been regrouped, so that a picture's headers and SEI are not
/// separated from its first slice. If a picture begins in this packet, the picture's first slice is in
/// this packet too.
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
        // The new PES header keeps the start code and the stream ID, and has no packet length and no
        // timestamp.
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

    /// Takes a PES packet, and returns the regrouped packets that are ready. The beginning of a picture is
    /// held back until the picture's first slice arrives. `is_continued` is true if the next PES packet
    /// begins in the middle of a NAL unit.
    pub fn push<'a>(&mut self, pes: &Pes<'a>, is_continued: bool) -> Vec<Aligned<'a>> {
        let Some(codec) = self.codec.filter(|_| !pes.data.is_empty()) else {
            return self
                .flush()
                .into_iter()
                .chain([Aligned::timed(pes, pes.data)])
                .collect();
        };
        let held = self.held.take();
        // A start code may straddle the held data and the new PES packet, so the two are joined before the
        // search.
        let joined: Cow<'_, [u8]> = match &held {
            Some(held) => [&held.data, pes.data].concat().into(),
            None => pes.data.into(),
        };
        let is_unfinished = ends_before_a_slice(codec, &joined, is_continued);
        if held.is_none() && !is_unfinished {
            return vec![Aligned::timed(pes, pes.data)];
        }

        let held_length = joined.len() - pes.data.len();
        let starts: Vec<usize> = picture_starts(codec, &joined)
            .into_iter()
            .filter_map(|start| start.checked_sub(held_length))
            .collect();
        let first = starts.first().copied().unwrap_or(pes.data.len());
        let unfinished = starts.last().copied().filter(|_| is_unfinished);
        let mut whole = Vec::new();
        let mut rest = 0;
        if let Some(mut held) = held {
            // Some muxers put the parameter sets in a packet of their own, and give the timestamp to the next packet,
            // which has the slices. That second packet has a timestamp but begins no new picture. To keep the
            // timestamp, pass on the held bytes and the packet separately.
            if starts.is_empty() && pes.pts.is_some() {
                return vec![held, Aligned::timed(pes, pes.data)];
            }
            held.data.to_mut().extend(&pes.data[..first]);
            if starts.is_empty() && is_unfinished && held.data.len() < LONGEST_HELD {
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

    /// Returns the first bytes of a picture, if they are still being held back to wait for the picture's first
    /// slice. Call this method at the end of the stream or at a splice.
    pub fn flush(&mut self) -> Option<Aligned<'static>> {
        self.held.take()
    }
}

/// Says whether `data` stops just after a new picture has begun: either among the headers and SEI that
/// precede the picture's first slice, or inside the header of that slice.
fn ends_before_a_slice(codec: &dyn Codec, data: &[u8], is_continued: bool) -> bool {
    let end = &data[data.len().saturating_sub(LONGEST_PREFIX)..];
    let parts = memmem::find_iter(end, &START_CODE)
        .map(|at| (at, codec.part(&end[at + START_CODE.len()..])));
    match parts.filter(|(_, part)| *part != Part::Rest).last() {
        Some((_, Part::Prefix)) => true,
        Some((at, _)) => is_continued && end.len() - at < LONGEST_SLICE_HEADER,
        None => false,
    }
}

fn picture_starts(codec: &dyn Codec, data: &[u8]) -> Vec<usize> {
    let (mut starts, mut is_in_prefix) = (Vec::new(), false);
    for at in memmem::find_iter(data, &START_CODE) {
        let part = codec.part(&data[at + START_CODE.len()..]);
        if part == Part::Rest {
            continue;
        }
        if !is_in_prefix {
            // The picture's first start code may have an extra zero byte in front. Count that byte as part of the
            // picture.
            starts.push(at - usize::from(data[..at].ends_with(&[0])));
        }
        is_in_prefix = part == Part::Prefix;
    }
    starts
}
