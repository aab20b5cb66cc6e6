//! Defines the frames and events that the parser holds back while it waits for later code words.

use uac_media::rules::look_ahead::HeldFrame;
use uac_timecode::{Reading, Sighting};

use crate::meta::reader::BufferTimecode;

#[derive(Debug)]
pub struct ReadFrame {
    pub buffer: gst::Buffer,
    pub found: BufferTimecode,
}

impl HeldFrame for ReadFrame {
    fn word(&mut self) -> Option<(Sighting, &mut Option<Reading>)> {
        Some((self.found.sighting?, &mut self.found.reading))
    }
}

#[derive(Debug)]
pub enum Held {
    Frame(Box<ReadFrame>),
    /// An event waits only so that it does not overtake the frames before it.
    Event(gst::Event),
}

impl HeldFrame for Held {
    fn word(&mut self) -> Option<(Sighting, &mut Option<Reading>)> {
        match self {
            Self::Frame(frame) => frame.word(),
            Self::Event(_) => None,
        }
    }
}
