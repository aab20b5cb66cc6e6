//! Implements the `confirm` property, which holds each frame until later code words have confirmed its date
//! and UTC offset.
//!
//! A code word states either the date or the UTC offset, so a frame borrows the other from an earlier word.
//! Just after a splice, which is a switch to another source, that earlier word may come from the old
//! source. A frame is confirmed once words before and after it have stated the same date and the same
//! offset.

use uac_media::rules::look_ahead::{LookAhead, Verdict, WaitFor};
use uac_timecode::{Interval, Reader};

use super::held::{Held, ReadFrame};
use crate::base::timestamps::interval;
use crate::caps::frames::Frames;
use crate::caps::video::VideoFormat;
use crate::meta::{reference, timecode};

/// This limits how many later code words a frame waits for while its date and UTC offset are being
/// confirmed. The first frame of a stream needs six words if the binary groups also carry application
/// data, and that is the worst case. No other frame needs more than three words.
const MOST_WORDS: u64 = 8;
/// No code word lasts longer than this, which is the duration of one frame at 23.976 fps.
const LONGEST_WORD: gst::ClockTime = gst::ClockTime::from_useconds(41_709);
/// At high frame rates, several frames share one code word. If the video's rate is unknown, at most this
/// many frames are assumed to share a word.
const FRAMES_IN_A_WORD: u64 = 2;
/// At most this many buffers of an ANC stream are held. The limit is high, because one frame's ANC may be
/// split over many buffers. ANC buffers do not come from a pool, so holding them cannot starve upstream.
const MOST_ANC_BUFFERS: usize = 4096;
/// ANC is held for at most this long. A `queue` holds one second by default, so a longer wait could fill
/// the queue of the video on a parallel branch.
const LONGEST_WAIT_OF_ANC: Interval = Interval::from_millis(900);

/// Returns the longest time for which a frame of this video is held.
pub fn latency(format: &VideoFormat) -> gst::ClockTime {
    let word = format
        .frame_duration()
        .unwrap_or_default()
        .max(LONGEST_WORD);
    // The latency is doubled if the video may be reordered. A frame can then arrive ahead of frames that are
    // shown earlier, and has to wait longer.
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
    /// This is true unless upstream has said that it is not live. While it is true, no frame may wait for
    /// longer than the latency that the element reports.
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
    /// Adds a frame or an event to the queue. If `item` is a frame, it must be the frame that `reader` has
    /// read most recently.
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
        // At a splice or after a long dropout of the timecode, later words cannot confirm the frames that
        // are held, so those frames stop waiting. After a short dropout they go on waiting, because the
        // next word can still confirm them.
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
            // Set the splice flag, so that downstream elements do not give this frame the date or UTC offset
            // of an earlier code word. That word may come from another source: either this frame is at or
            // near a switch of source, or it was released before later words could rule one out. Downstream
            // elements cannot check this themselves, because they do not wait for later words.
            frame.found.follows_a_splice = true;
            if verdict == Verdict::InDoubt {
                // The frame lies near a splice, and it is not known whether it comes from the old source or
                // the new one. The date in the timecode changed at that splice, but the PTP times in the
                // frames' metas did not jump to match. So this frame's PTP time cannot be trusted, and is
                // removed.
                reference::remove_times_of_day(frame.buffer.make_mut());
                timecode::remove_time(frame.buffer.make_mut());
            }
        }
        Some(item)
    }

    /// Says whether the timecode has dropped out, which means that no code word has come for more than half
    /// of the element's latency.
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
        // This function is not called again until the next frame arrives. So the oldest frame counts as
        // late already if its wait would exceed the latency by then.
        let is_late = waited
            .is_some_and(|waited| waited + interval(frame) > interval(latency(&frames.format)));
        if frames.is_anc {
            // For video, the wait is limited by the number of held buffers. For ANC, the number of buffers does not
            // show how many frames are held. The wait for ANC is therefore limited by time, even if the stream is
            // not live.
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

    /// Lets all the held frames go without confirmation. They keep the date and the UTC offset that the
    /// words before them have stated.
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
