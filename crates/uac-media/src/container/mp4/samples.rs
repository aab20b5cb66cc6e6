//! Finds the byte range and presentation time of each sample from a track's sample tables.

use std::iter::{Peekable, repeat_n};
use std::ops::Range;

use uac_timecode::mp4::Track;

use super::entries;
use crate::bytes::{big_endian, number};
use crate::sound::Audio;

#[derive(Clone, Debug)]
pub struct Sample {
    pub place: Range<u64>,
    /// The presentation time is in the track's timescale, before the edit list is applied.
    pub pts: i64,
    pub duration: u64,
    /// This is the zero-based index of the sample's entry in `stsd`.
    pub entry: usize,
}

/// Expands a run-length table, such as `stts` or `ctts`, into one value for each sample.
struct Runs<'a> {
    table: std::slice::ChunksExact<'a, u8>,
    left: u64,
    value: u32,
}

impl<'a> Runs<'a> {
    fn of(track: Track<'a>, kind: &[u8; 4]) -> Self {
        let table = track
            .table(kind)
            .and_then(|table| table.data.get(8..))
            .unwrap_or_default();
        Self {
            table: table.chunks_exact(8),
            left: 0,
            value: 0,
        }
    }

    /// Consumes the next `count` values and returns their sum.
    fn take(&mut self, mut count: u64) -> u64 {
        let mut sum = 0_u64;
        while count > 0 {
            if self.left == 0 {
                let Some(run) = self.table.next() else { break };
                (self.left, self.value) = (number(&run[..4]), number(&run[4..]) as u32);
            }
            let taken = count.min(self.left);
            sum = sum.saturating_add(taken * u64::from(self.value));
            (count, self.left) = (count - taken, self.left - taken);
        }
        sum
    }
}

/// Returns each sample's size in bytes, from the `stsz` or `stz2` box.
fn sizes(track: Track<'_>) -> Box<dyn Iterator<Item = u64> + '_> {
    let Some(table) = track.table(b"stsz").or(track.table(b"stz2")) else {
        return Box::new(std::iter::empty());
    };
    let field = |at: usize| big_endian(&table.data, at, 4).unwrap_or(0);
    let (list, count) = (table.data.get(12..).unwrap_or_default(), field(8) as usize);
    match (&table.kind, field(4)) {
        (b"stz2", 4) => Box::new(
            list.iter()
                .flat_map(|byte| [byte >> 4, byte & 0xF])
                .map(u64::from)
                .take(count),
        ),
        (b"stz2", bits) => Box::new(
            list.chunks_exact(if bits == 8 { 1 } else { 2 })
                .map(number)
                .take(count),
        ),
        (_, 0) => Box::new(list.chunks_exact(4).map(number).take(count)),
        (_, size) => Box::new(repeat_n(size, count)),
    }
}

/// Returns a track's samples in decoding order. PCM samples are tiny and all the same size, so a whole
/// chunk of PCM is returned as one sample.
pub fn of(track: Track<'_>) -> impl Iterator<Item = Sample> {
    let block = match entries::audio(track) {
        Some(Audio::Pcm(format)) => Some(format.block() as u64),
        _ => None,
    };
    let constant = track
        .table(b"stsz")
        .and_then(|table| big_endian(&table.data, 4, 4))
        .filter(|size| *size > 0);
    // `packing` is set if the track is audio and each whole chunk is returned as one sample. `packing` is a
    // pair `(frames, bytes)`, which says that `frames` audio sample frames take `bytes` bytes. QuickTime
    // writes a size of 1 in `stsz`, whatever the real size of an audio sample frame. If `stsz` states 1,
    // the real size is therefore taken from the sample entry.
    let packing = (constant
        .filter(|size| &track.handler() == b"soun" && (*size == 1 || block.is_some())))
    .map(|size| match size {
        1 => block
            .map(|block| (1, block))
            .or(entries::packing(track))
            .unwrap_or((1, 1)),
        size => (1, size),
    });
    let mut runs: Peekable<_> = track
        .table(b"stsc")
        .into_iter()
        .flat_map(|table| table.entries(12))
        .peekable();
    let (mut chunks, mut sizes) = (track.chunk_offsets().zip(1..), sizes(track));
    let (mut durations, mut delays) = (Runs::of(track, b"stts"), Runs::of(track, b"ctts"));
    let (mut position, mut left, mut in_chunk, mut entry, mut dts) = (0_u64, 0, 0, 0, 0_i64);
    std::iter::from_fn(move || {
        while left == 0 {
            let (offset, chunk) = chunks.next()?;
            while let Some(run) = runs.next_if(|run| number(&run[..4]) <= chunk) {
                (in_chunk, entry) = (
                    number(&run[4..8]),
                    number(&run[8..]).saturating_sub(1) as usize,
                );
            }
            (position, left) = (offset, in_chunk);
        }
        let (count, size) = match packing {
            Some((frames, bytes)) => (left, (left / frames).saturating_mul(bytes)),
            None => (1, sizes.next()?),
        };
        let sample = Sample {
            place: position..position.saturating_add(size),
            pts: dts.saturating_add((delays.take(1) as i32).into()),
            duration: durations.take(count),
            entry,
        };
        (position, left, dts) = (
            sample.place.end,
            left - count,
            dts.saturating_add_unsigned(sample.duration),
        );
        Some(sample)
    })
}
