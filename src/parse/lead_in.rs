//! One word has the date or the offset, not both. Where waiting costs nothing, the first frames
//! wait here for the word that gives them their instants.

use uac_timecode::{Interval, Reader};

use crate::element::decoder::Decoded;

// All well below the defaults of a `queue`. After a `tee`, the other branch's queue has to take
// as much as is held here before the pipeline can preroll.
pub const MOST_BYTES: usize = 2 << 20;
pub const MOST_BUFFERS: usize = 16;
const LONGEST: Interval = Interval::from_millis(500);

#[derive(Debug, Default)]
pub struct LeadIn(Vec<(gst::Buffer, Decoded)>);

impl LeadIn {
    /// The wait begins with the first code word.
    pub fn wants(&self, decoded: &Decoded) -> bool {
        decoded.sighting.is_some() || self.has_begun()
    }

    pub fn has_begun(&self) -> bool {
        !self.0.is_empty()
    }

    /// Takes a buffer, and says whether to go on waiting.
    pub fn hold(&mut self, buffer: gst::Buffer, decoded: Decoded) -> bool {
        let may_resolve = decoded
            .reading
            .is_none_or(|reading| reading.is_incomplete());

        self.0.push((buffer, decoded));
        let bytes: usize = self.0.iter().map(|(buffer, _)| buffer.size()).sum();
        let is_short = (self.0[0].1.timestamp.zip(decoded.timestamp))
            .is_some_and(|(first, last)| last - first < LONGEST);
        may_resolve && is_short && bytes <= MOST_BYTES && self.0.len() <= MOST_BUFFERS
    }

    /// What was held, read again from the last word to the first.
    pub fn release(mut self, reader: &Reader) -> Vec<(gst::Buffer, Decoded)> {
        let start = self
            .0
            .iter()
            .rposition(|(_, decoded)| decoded.follows_a_splice)
            .unwrap_or(0);
        let words = self.0[start..]
            .iter_mut()
            .filter_map(|(_, decoded)| Some((decoded.sighting?, &mut decoded.reading)));
        reader.read_back(words);
        self.0
    }
}
