//! Ends compressed video at `stop-time`.
//!
//! With B-frames, a frame from after the stop may be decoded before a frame that is wanted, and the wanted frame
//! may be predicted from it. So such frames are held until it is clear whether a wanted frame follows.

use uac_media::rules::display_order::REORDER_DEPTH;

#[derive(Debug, Default)]
pub struct Ending {
    held: Vec<gst::Buffer>,
}

impl Ending {
    /// Holds a frame that is shown after the stop. Returns true if no wanted frame can follow it.
    pub fn hold(&mut self, buffer: gst::Buffer, is_decoded_after_the_stop: bool) -> bool {
        self.held.push(buffer);
        is_decoded_after_the_stop || self.held.len() > REORDER_DEPTH
    }

    /// Returns the held frames. A frame from before the stop has just come and may be predicted from them,
    /// so they have to be decoded first.
    pub fn references(&mut self) -> Vec<gst::Buffer> {
        std::mem::take(&mut self.held)
    }
}
