//! One word has the date or the offset, not both. Where waiting costs nothing, the first frames
//! wait here for the word that gives them their instants.

use uac_timecode::Reader;

use crate::element::decoder::Decoded;

// All well below the defaults of a `queue`. After a `tee`, the other branch's queue has to take
// as much as is held here before the pipeline can preroll.
pub const MOST_BYTES: usize = 2 << 20;
pub const MOST_BUFFERS: usize = 16;
const LONGEST: gst::ClockTime = gst::ClockTime::from_mseconds(500);

#[derive(Debug, Default)]
pub struct LeadIn(Vec<(gst::Buffer, Decoded)>);

impl LeadIn {
    /// Takes a buffer, and says whether to go on waiting.
    pub fn hold(&mut self, buffer: gst::Buffer, decoded: Decoded) -> bool {
        let may_resolve = match decoded.reading {
            Some(reading) => {
                reading.multiplex.is_some() && reading.day.zip(reading.local).is_none()
            }
            None => decoded.sighting.is_some(),
        };
        let pts = buffer.pts();
        self.0.push((buffer, decoded));
        let bytes: usize = self.0.iter().map(|(buffer, _)| buffer.size()).sum();
        let is_short = (self.0[0].0.pts().zip(pts))
            .is_some_and(|(first, last)| last.saturating_sub(first) < LONGEST);
        may_resolve && is_short && bytes <= MOST_BYTES && self.0.len() <= MOST_BUFFERS
    }

    /// What was held, read again from the last word to the first.
    pub fn release(mut self, reader: &Reader) -> Vec<(gst::Buffer, Decoded)> {
        let mut reader = reader.clone();
        for (_, decoded) in self.0.iter_mut().rev() {
            if let Some(Ok(Some(reading))) = decoded.sighting.map(|sighting| reader.read(sighting))
                && decoded.reading.is_none_or(|first| first.frame.is_none())
            {
                decoded.reading = Some(reading);
            }
            if decoded.follows_a_splice {
                reader.reset();
            }
        }
        self.0
    }
}
