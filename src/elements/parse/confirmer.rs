//! Implements `confirm`, which holds each frame until later words have confirmed its date and offset.

use uac_media::rules::look_ahead::{LookAhead, Verdict, WaitFor};
use uac_timecode::{Interval, Reader};

use super::held::{Held, ReadFrame};
use crate::base::timestamps::interval;
use crate::caps::frames::Frames;
use crate::caps::video::VideoFormat;
use crate::meta::{reference, timecode};

/// A frame waits for at most this many words. In a stream with application data, the first frame needs
/// six words. No other frame needs more than three.
const MOST_WORDS: u64 = 8;
/// No word lasts longer than a frame at 23.976.
const LONGEST_WORD: gst::ClockTime = gst::ClockTime::from_useconds(41_709);
/// If the video's rate is unknown, at most this many frames are assumed to share a word.
const FRAMES_IN_A_WORD: u64 = 2;
/// One frame's ANC may be split over many buffers. They come from no pool, so the limit can be generous.
const MOST_ANC_BUFFERS: usize = 4096;
/// The wait stays below one second, which is as much video as a `queue` on a parallel branch
/// holds by default.
const LONGEST_WAIT_OF_ANC: Interval = Interval::from_millis(900);

/// Returns the longest time for which a frame of this video is held.
pub fn latency(format: &VideoFormat) -> gst::ClockTime {
    let word = format
        .frame_duration()
        .unwrap_or_default()
        .max(LONGEST_WORD);
    // A reordered frame arrives ahead of frames that are shown earlier, so it has to wait longer.
    word.saturating_mul(MOST_WORDS * (1 + u64::from(format.may_reorder)))
}

/// Returns how many buffers of this video may be held at once.
pub fn most_held(format: &VideoFormat) -> usize {
    let frames = format
        .timecode_rate()
        .map_or(FRAMES_IN_A_WORD, |rate| rate.multiplier().into());
    let buffers = frames * (1 + u64::from(format.has_field_buffers || format.may_reorder));
    (MOST_WORDS * buffers) as usize
}

#[derive(Debug)]
pub struct Confirmer {
    held: LookAhead<Held>,
    last_word_at: Option<Interval>,
    /// This is the timestamp of the latest frame or gap.
    now: Option<Interval>,
    /// Unless upstream says that it is not live, no frame may wait for longer than the latency.
    pub may_be_live: bool,
}

impl Default for Confirmer {
    fn default() -> Self {
        Self {
            held: LookAhead::new(WaitFor::Confirmation),
            last_word_at: None,
            now: None,
            may_be_live: true,
        }
    }
}

impl Confirmer {
    /// Takes the frame that `reader` has just read, or an event.
    pub fn push(&mut self, item: Held, reader: &Reader, frames: &Frames) {
        let (now, has_word, follows_a_splice) = match &item {
            Held::Frame(frame) => (
                frame.found.timestamp,
                frame.found.sighting.is_some(),
                frame.found.follows_a_splice,
            ),
            Held::Event(event) => (end_of_gap(event), false, false),
        };
        self.now = now.or(self.now);
        // A word that ends a short dropout can still confirm the frames before the dropout.
        if follows_a_splice || self.is_in_a_dropout(frames) && self.has_waited_too_long(frames) {
            self.held.end_run();
        }
        if has_word {
            self.last_word_at = now;
        }
        self.held.push(item, reader);
    }

    /// Returns the oldest frame or event, if it is ready or has waited as long as it may.
    pub fn pop(&mut self, frames: &Frames) -> Option<Held> {
        if self.has_waited_too_long(frames) {
            if self.is_in_a_dropout(frames) {
                self.held.end_run();
            } else {
                self.held.give_up_on_oldest();
            }
        }
        let (mut item, verdict) = self.held.pop()?;
        if verdict != Verdict::Believed
            && let Held::Frame(frame) = &mut item
        {
            // Readers downstream do not look ahead. The splice flag keeps them from dating this frame
            // with an earlier word.
            frame.found.follows_a_splice = true;
            if verdict == Verdict::InDoubt {
                // The stated time has not leapt, though the date has changed. So it cannot be trusted.
                reference::remove_times_of_day(frame.buffer.make_mut());
                timecode::remove_time(frame.buffer.make_mut());
            }
        }
        Some(item)
    }

    /// Says whether no word has come for half of the latency.
    fn is_in_a_dropout(&self, frames: &Frames) -> bool {
        let silence = self
            .now
            .zip(self.last_word_at)
            .map(|(now, then)| (now - then).abs());
        silence.is_some_and(|silence| silence + silence > interval(latency(&frames.format)))
    }

    fn has_waited_too_long(&self, frames: &Frames) -> bool {
        let Some(Held::Frame(oldest)) = self.held.held().next() else {
            return false;
        };
        let ReadFrame { found, .. } = &**oldest;
        let waited = self
            .now
            .zip(found.timestamp)
            .map(|(now, then)| (now - then).abs());
        let frame = frames.format.frame_duration().unwrap_or(LONGEST_WORD);
        // The next check comes only with the next frame, so give up now if the latency will
        // have passed by then.
        let is_late = waited
            .is_some_and(|waited| waited + interval(frame) > interval(latency(&frames.format)));
        if frames.is_anc {
            // The number of ANC buffers does not tell the number of frames, so the wait is limited by
            // time even if the stream is not live.
            let is_very_late = waited.is_some_and(|waited| waited > LONGEST_WAIT_OF_ANC);
            return is_late && self.may_be_live
                || is_very_late
                || self.held.held().len() > MOST_ANC_BUFFERS;
        }
        let buffers = self
            .held
            .held()
            .filter(|item| matches!(item, Held::Frame(_)));
        is_late && self.may_be_live || buffers.count() > most_held(&frames.format)
    }

    /// Stops all waiting. The frames keep the date and the offset of their run.
    pub fn end_run(&mut self) {
        self.held.end_run();
        (self.last_word_at, self.now) = (None, None);
    }
}

fn end_of_gap(event: &gst::Event) -> Option<Interval> {
    let gst::EventView::Gap(gap) = event.view() else {
        return None;
    };
    let (start, duration) = gap.get();
    Some(interval(start.saturating_add(duration.unwrap_or_default())))
}
