//! Retimes a frame, and sends it if it lies between `start-time` and `stop-time`.

use uac_media::rules::tolerances::{CALCULATION_ROUNDING, CONTAINER_ROUNDING};
use uac_timecode::Interval;

use super::{Placement, Synchroniser};
use crate::base::outbox::Outbox;
use crate::base::stats::{Counter, Notice};
use crate::base::timestamps::{self, Segment, interval};
use crate::elements::sync::CAT;
use crate::elements::sync::frame::Arrived;
use crate::elements::sync::mixer::Mixer;
use crate::elements::sync::seek_to_start::SeekState;
use crate::elements::sync::timeline::out_of_sight;

impl Synchroniser {
    /// Adds the current shift to a frame's running time and sends the frame, unless it lies outside the span
    /// from `start-time` to `stop-time`. The shift is also noted in the shared timeline, so that the sound is
    /// moved by the same amount.
    pub(super) fn send(&mut self, mut frame: Arrived, out: &mut Outbox<'_>) {
        let Some(segment) = self.segment.clone().filter(|_| !self.progress.has_ended) else {
            return;
        };
        self.warn_if_no_instants(out);
        let mut shift = self.shift();
        let due = frame.running_time.map(|running_time| running_time + shift);
        let is_past = due.is_some_and(|due| self.is_past(&frame, due, out));
        // After a seek, a decoder clips the frame in which the seek lands, and so changes that frame's
        // timestamp. The shift (output running time minus input running time) that is worked out from such a
        // frame is too inexact to apply to the sound.
        let may_be_cut = is_past && self.is_raw && frame.buffer.pts() == segment.start();
        if !may_be_cut {
            self.note_shift(&mut frame, &segment, shift, out);
        }
        let is_after_the_stop = due.is_some_and(|due| self.is_after_the_stop(&frame, due));
        if self.is_raw && is_after_the_stop {
            return self.stop_at_stop_time(out);
        }
        if self.is_raw && is_past {
            return;
        }
        let decoding_time = frame.decoding_time.map(|time| time + shift);
        // A compressed frame that is not to be shown cannot be dropped, because later frames may be
        // predicted from it. So it is moved to before the start of the segment, where a decoder decodes it
        // but does not show it.
        if is_past && self.placement != Placement::FromStart {
            shift = out_of_sight(frame.running_time.unwrap_or_default());
        }
        self.timeline
            .lock()
            .move_buffer(&mut frame.buffer, &segment, shift);
        if is_after_the_stop {
            let is_last = decoding_time.is_some_and(|time| self.is_after_the_stop(&frame, time));
            if self.progress.ending.hold(frame.buffer, is_last) {
                self.stop_at_stop_time(out);
            }
            return;
        }
        // `videorate` fails on frames that lie before the segment's start. If `start-time` or `stop-time` is
        // set, raw video is therefore clipped to the output segment here, as a decoder would clip it.
        if self.is_raw && self.span_settings.has_bounds() {
            let rest = self.rest_after_the_start(&frame);
            if !self.timeline.lock().cut_frame(&mut frame.buffer, rest) {
                return;
            }
        }
        if let Some(mixer) = self.mixer {
            if self.placement == Placement::Scheduled {
                shift = shift + mixer.aim(frame.buffer.make_mut());
            } else {
                Mixer::shorten(frame.buffer.make_mut());
            }
        }
        self.send_references(out);
        for request in frame.moved_key_requests(shift) {
            out.event(request);
        }
        self.progress.has_shown_a_frame |= !is_past;
        out.buffer(frame.buffer);
    }

    fn warn_if_no_instants(&mut self, out: &mut Outbox<'_>) {
        let setting = match self.placement {
            Placement::Scheduled => "schedule",
            _ if self.span_settings.has_start() => "start-time",
            // If only `stop-time` is set, the warning that the frames have no instants is put off for 16
            // frames. A live feed's first frames often lack their instants, and `stop-time` does not need the
            // instants of those frames.
            _ if self.span_settings.has_bounds() && out.stats.get(Counter::Frames) > 16 => {
                "stop-time"
            }
            _ => return,
        };
        if self.span.is_none() {
            let text = format_args!(
                "the frames have no instants, so {setting} cannot place them, and they go on as they are: put \
                 uactimecodestamp time-source=file before this element, or uactimecodeparse if the frames have SEI. A master needs a date too, from uactc stamp --date"
            );
            out.notice(Notice::NoInstants, text);
            // This frame is about to be sent, and any later seek would be visible downstream. The element therefore
            // gives up the seek that the `seek-to-start` property asks for.
            self.seek_state = SeekState::Over;
        }
    }

    fn note_shift(
        &self,
        frame: &mut Arrived,
        segment: &Segment,
        shift: Interval,
        out: &Outbox<'_>,
    ) {
        let Some((pts, running_time)) = frame.pts.zip(frame.running_time) else {
            return;
        };
        let instant = frame.instant;
        gst::log!(
            CAT,
            obj = out.element,
            "{instant:?} at {running_time} moves by {shift}"
        );
        let first = self.first_segment.as_ref().unwrap_or(segment);
        let stream_time = timestamps::steady_stream_time(first, segment, pts);
        self.timeline
            .change(|timeline| timeline.set_shift(running_time, shift, stream_time));
        frame.follow_parsed_position(timestamps::position(segment, pts), running_time + shift);
    }

    /// Says whether a frame lies before `start-time`. If the `schedule` property is set, this also returns true
    /// for a frame that has arrived too late to be shown.
    fn is_past(&mut self, frame: &Arrived, due: Interval, out: &mut Outbox<'_>) -> bool {
        let Some(start) = self.timeline.lock().window.start else {
            return false;
        };
        let end = due + frame.buffer.duration().map_or(Interval::ZERO, interval);
        let begins_too_early = due + CONTAINER_ROUNDING < start;
        if self.placement != Placement::Scheduled {
            if begins_too_early && !self.is_raw {
                let text = "compressed video begins before start-time, and only a decoder can cut it there: a muxer loses its key frame, and may stall";
                out.notice(Notice::CutInCodedVideo, text);
            }
            let holds_the_start = self.rest_after_the_start(frame).is_some();
            return begins_too_early && end <= start + CONTAINER_ROUNDING && !holds_the_start;
        }
        if !self.progress.has_shown_a_frame || begins_too_early {
            return begins_too_early;
        }
        let now = self
            .clock
            .playout
            .as_ref()
            .map(|playout| playout.running_time());
        let is_over = now.is_some_and(|now| now > end + self.pipeline_latency);
        if is_over {
            let text = "a frame is not shown, because its time on air is over: the clip is read or decoded too slowly, or the clock has stepped";
            out.trouble(Counter::Late, text);
        }
        is_over
    }

    /// If `start-time` falls inside the frame, returns how much of the frame lies after it. The answer comes
    /// from the frame's instant and rate, because a container may have rounded the buffer's own times.
    fn rest_after_the_start(&self, frame: &Arrived) -> Option<Interval> {
        let (start, instant) = (self.span?.start?, frame.instant?);
        let length = interval(self.reader.frames.format.frame_duration()?);
        let rest = (instant + length) - start;
        (instant < start && rest >= CALCULATION_ROUNDING).then_some(rest)
    }

    fn is_after_the_stop(&self, frame: &Arrived, running_time: Interval) -> bool {
        let stop_time = self.span.and_then(|span| span.stop);
        match frame.instant.zip(stop_time).zip(frame.running_time) {
            Some(((instant, stop), own)) => {
                let offset = running_time - own - self.shift();
                instant + offset + CALCULATION_ROUNDING >= stop
            }
            None => self
                .timeline
                .lock()
                .window
                .stop
                .is_some_and(|stop| running_time + CONTAINER_ROUNDING >= stop),
        }
    }

    /// Sends any compressed frames that were held back because they lie after `stop-time`. The current frame
    /// lies before `stop-time` but may be predicted from them, so the decoder needs them first.
    fn send_references(&mut self, out: &mut Outbox<'_>) {
        let references = self.progress.ending.references();
        if references.is_empty() {
            return;
        }
        let text = "compressed video with B-frames goes on past stop-time, and only a decoder can cut it there: decode it before this element if a muxer follows";
        out.notice(Notice::StopInCodedVideo, text);
        out.event(self.timeline.lock().segment_event_with_stop());
        for buffer in references {
            out.buffer(buffer);
        }
    }

    fn stop_at_stop_time(&mut self, out: &mut Outbox<'_>) {
        self.end(gst::event::Eos::new(), out);
        self.progress.has_ended = true;
    }
}
