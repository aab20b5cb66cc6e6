//! Implements `seek-to-start`, which seeks over the unwanted beginning of the input. In a recording, the
//! seek skips everything before `start-time`. In a scheduled clip, the seek skips the frames whose time
//! to be shown has already passed.

use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, Mutex};

use gst::prelude::*;
use uac_media::rules::tolerances::CONTAINER_ROUNDING_TWICE;
use uac_timecode::Interval;

use super::timeline::SharedTimeline;
use crate::base::lock;
use crate::base::timestamps::clock_time;

/// No seek is made if the part to be skipped is at most this long, because decoding that part takes no longer
/// than a seek.
const NOT_WORTH_A_SEEK: Interval = Interval::from_millis(500);
/// The seek aims this far before `start-time`. An accurate seek clips the frame in which it lands, and the margin
/// keeps that frame out of the wanted part.
const MARGIN: Interval = Interval::from_millis(100);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SeekState {
    /// No frame with a known instant has arrived yet.
    Awaited,
    /// The seek has been made. The next frame with a known instant will show where it has landed.
    Made,
    Over,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Seek {
    /// The seek goes to `start-time`. The value is the seek's target, as a stream time of the input.
    ToTheStart(Interval),
    /// The first seek has landed after `start-time`, so the recording has to be decoded from its beginning.
    BackToTheBeginning,
}

impl SeekState {
    /// Returns the seek, if any, that a frame with a known instant calls for. `position` is the frame's instant
    /// minus `start-time`, so it is negative for an earlier frame. `earliest` is the same difference for the first
    /// frame since the last flush.
    pub fn decide(
        &mut self,
        stream_time: Option<Interval>,
        position: Interval,
        earliest: Interval,
    ) -> Option<Seek> {
        match std::mem::replace(self, Self::Over) {
            Self::Awaited if -position > NOT_WORTH_A_SEEK => {
                let target = stream_time? - position - MARGIN;
                *self = Self::Made;
                Some(Seek::ToTheStart(target))
            }
            Self::Made if earliest > CONTAINER_ROUNDING_TWICE => Some(Seek::BackToTheBeginning),
            _ => None,
        }
    }
}

/// Sends a seek from another thread, on behalf of the streaming thread. A demuxer that handles a seek
/// waits for the streaming thread to stop, so the streaming thread cannot send the seek itself.
#[derive(Default)]
pub struct Seeker {
    /// While a seek is under way, the streaming thread waits on this channel. The thread receives `true` when
    /// the flush begins, or `false` if the seek ends without a flush.
    waiting: Mutex<Option<Sender<bool>>>,
}

impl Seeker {
    /// Sends a flushing seek upstream, and waits. Returns true as soon as the flush begins. Returns false if
    /// the seek ends without a flush, as it does when upstream refuses the seek.
    pub fn seek(
        &self,
        element: &gst::Element,
        timeline: Arc<SharedTimeline>,
        seek: Seek,
        seqnum: gst::Seqnum,
    ) -> bool {
        let target = match seek {
            Seek::ToTheStart(target) => clock_time(target),
            Seek::BackToTheBeginning => gst::ClockTime::ZERO,
        };
        let flags = gst::SeekFlags::FLUSH | gst::SeekFlags::ACCURATE;
        let event = gst::event::Seek::builder(
            1.0,
            flags,
            gst::SeekType::Set,
            target,
            gst::SeekType::None,
            gst::ClockTime::NONE,
        )
        .seqnum(seqnum)
        .build();
        let (sender, outcome) = channel();
        *lock(&self.waiting) = Some(sender.clone());
        timeline.change(|timeline| timeline.is_seeking = true);
        element.call_async(move |element| {
            super::upstream::push_to_every_input(element, &event);
            timeline.change(|timeline| timeline.is_seeking = false);
            // If the seek caused a flush, `note_flush` has already woken the streaming thread, and this message is
            // ignored.
            let _ = sender.send(false);
        });
        let is_flushing = outcome.recv().unwrap_or_default();
        *lock(&self.waiting) = None;
        is_flushing
    }

    pub fn note_flush(&self) {
        if let Some(waiting) = lock(&self.waiting).take() {
            // A failure to send is ignored, because the streaming thread may just have stopped waiting.
            let _ = waiting.send(true);
        }
    }
}
