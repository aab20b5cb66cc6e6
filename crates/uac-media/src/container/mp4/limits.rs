//! Refuses a `moov` box whose sample tables would take minutes to read. A few bytes of a table can claim
//! billions of samples.

use anyhow::{Result, ensure};
use uac_timecode::mp4::{Movie, Track};

use super::edit_list::EditList;
use super::samples;
use crate::bytes::big_endian;

const MOST_EDITS: usize = 4096;
pub const MOST_TIMECODE_SAMPLES: usize = 1 << 20;
/// The number of samples that a file may claim is limited by the file's size. This many samples are allowed
/// regardless of the size, so that a truncated file can still be read.
const SAMPLES_IN_ANY_FILE: u64 = 1 << 22;
/// In addition to `SAMPLES_IN_ANY_FILE`, a file may have one sample for every this many bytes.
const BYTES_FOR_A_SAMPLE: u64 = 64;
/// The size of a pipe is unknown, so input from a pipe may have as many samples as a file of this many
/// bytes.
const SIZE_OF_A_PIPE: u64 = 1 << 30;
/// This constant limits the number of edits times the number of samples, summed over the tracks whose edit
/// list repeats or reorders the media. In such a track, all the edits have to be searched for every sample.
const MOST_EDITS_TIMES_SAMPLES: u64 = 1 << 28;

pub fn check(movie: &Movie, file_size: Option<u64>) -> Result<()> {
    let allowed = SAMPLES_IN_ANY_FILE + file_size.unwrap_or(SIZE_OF_A_PIPE) / BYTES_FOR_A_SAMPLE;
    let (mut all_samples, mut searches) = (0, 0);
    for track in movie.tracks() {
        let (id, edits) = (track.id(), track.edits().count());
        ensure!(
            edits <= MOST_EDITS,
            "its track {id} has more than {MOST_EDITS} edits"
        );
        let count = samples_up_to(track, allowed - all_samples + 1);
        all_samples += count;
        ensure!(
            all_samples <= allowed,
            "its index claims more than {allowed} samples, which is too many for its size"
        );
        let repeats = if edits > 1 && EditList::of(track, movie).goes_back() {
            edits as u64
        } else {
            1
        };
        searches += count * (repeats - 1);
        ensure!(
            searches <= MOST_EDITS_TIMES_SAMPLES,
            "its track {id} has too many samples for an edit list that reorders them"
        );
        ensure!(
            !track.is_timecode() || count * repeats <= MOST_TIMECODE_SAMPLES as u64,
            "its timecode track {id} has more than {MOST_TIMECODE_SAMPLES} samples"
        );
    }
    Ok(())
}

fn samples_up_to(track: Track<'_>, limit: u64) -> u64 {
    // If `stsz` lists every sample's size, the track cannot have more samples than the box has entries. The
    // size of the box is then a good enough count, and the samples need not be visited.
    if let Some(table) = track.table(b"stsz")
        && big_endian(&table.data, 4, 4) == Some(0)
        && !track.is_timecode()
    {
        return (table.data.len() as u64 / 4).min(limit);
    }
    samples::of(track).take(limit as usize).count() as u64
}
