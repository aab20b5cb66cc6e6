//! How long the first frames of a file may wait for their instants.

use uac_media::rules::date_wait::{DateWait, Undated};
use uac_timecode::{Interval, Reader, Reading, Sighting};

use crate::meta::reader::BufferTimecode;

// All well below the defaults of a `queue`. After a `tee`, the other branch's queue has to take
// as much as is held here before the pipeline can preroll.
const MOST_BYTES: usize = 2 << 20;
const MOST_BUFFERS: usize = 16;
const LONGEST: Interval = Interval::from_millis(500);

#[derive(Debug)]
pub struct Held(pub gst::Buffer, pub BufferTimecode);

impl Undated for Held {
    fn word(&mut self) -> Option<(Sighting, &mut Option<Reading>)> {
        Some((self.1.sighting?, &mut self.1.reading))
    }
}

#[derive(Debug, Default)]
pub struct LeadIn(DateWait<Held>);

impl LeadIn {
    /// The wait begins with the first code word.
    pub fn wants(&self, found: &BufferTimecode) -> bool {
        found.sighting.is_some() || self.has_begun()
    }

    pub fn has_begun(&self) -> bool {
        !self.0.held().is_empty()
    }

    /// Takes a buffer, and says whether to go on waiting.
    pub fn hold(&mut self, buffer: gst::Buffer, found: BufferTimecode) -> bool {
        let may_resolve = self.0.hold(Held(buffer, found));
        let held = self.0.held();
        let bytes: usize = held.iter().map(|held| held.0.size()).sum();
        let is_short = (held[0].1.timestamp.zip(found.timestamp))
            .is_some_and(|(first, last)| last - first < LONGEST);
        may_resolve && is_short && bytes <= MOST_BYTES && held.len() <= MOST_BUFFERS
    }

    pub fn release(mut self, reader: &Reader) -> Vec<Held> {
        let splice = self
            .0
            .held()
            .iter()
            .rposition(|held| held.1.follows_a_splice);
        self.0.release(reader, splice.unwrap_or(0))
    }
}

/// A pool of fixed size must not run dry while frames are held.
pub fn enlarge_pools(allocation: &mut gst::query::Allocation) {
    let pools: Vec<_> = allocation.allocation_pools().collect();
    for ((pool, size, least, most), place) in pools.into_iter().zip(0..) {
        let held = (MOST_BYTES / size.max(1) as usize).min(MOST_BUFFERS) as u32;
        let most = most.saturating_add(if most == 0 { 0 } else { held });
        allocation.set_nth_allocation_pool(
            place,
            pool.as_ref(),
            size,
            least.saturating_add(held),
            most,
        );
    }
}
