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
    /// Holds back a frame whose presentation time is after `stop-time`. Returns true if no frame from before
    /// `stop-time` can still arrive.
    pub fn hold(&mut self, buffer: gst::Buffer, is_decoded_after_the_stop: bool) -> bool {
        self.held.push(buffer);
        is_decoded_after_the_stop || self.held.len() > REORDER_DEPTH
    }

    /// Removes and returns the held frames. Call this when a frame arrives that is shown before `stop-time`.
    /// The new frame may be predicted from the held frames, so the held frames have to be decoded first.
    pub fn references(&mut self) -> Vec<gst::Buffer> {
        std::mem::take(&mut self.held)
    }
}
