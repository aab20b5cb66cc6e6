//! Implements `schedule`, which shows each frame at its own instant.

use uac_media::rules::display_order::REORDER_DEPTH;
use uac_media::rules::tolerances::CALCULATION_ROUNDING;
use uac_timecode::{Interval, PtpTime};

use super::{Obstacle, Synchroniser};
use crate::base::filter::Outcome;
use crate::base::outbox::Outbox;
use crate::base::timestamps::{self, clock_time, interval};
use crate::elements::sync::frame::Arrived;
use crate::elements::sync::live::Now;
use crate::elements::sync::timeline::out_of_sight;

/// A frame is sent downstream this long before its running time, so that the elements there have time to
/// start. It is not sent any earlier, because once a frame has been sent, its timestamp can no longer be
/// corrected for a step of the clock.
const HEAD_START: Interval = Interval::from_millis(250);

impl Synchroniser {
    /// Works out how far to move the frame's timestamps so that the frame is shown at its own instant.
    /// Returns the wait or the seek, if any, that has to happen before the frame may be sent.
    pub(super) fn schedule(&mut self, frame: &Arrived, out: &mut Outbox<'_>) -> Option<Obstacle> {
        let now = self.now(out);
        let Some(now) = now.filter(|now| now.time.is_some()) else {
            return Some(self.wait(now, None, out));
        };
        let Some(instant) = frame.instant else {
            // If no frame of the clip has a known instant, the clip cannot be scheduled, so it plays at once.
            if self.progress.shift.is_none() {
                self.set_due(frame, Some(now.running_time + HEAD_START));
            }
            return None;
        };
        let due = now.running_time_to_show_at(instant)?;
        let is_after_the_stop = self
            .span
            .and_then(|span| span.stop)
            .is_some_and(|stop| instant >= stop);
        let release = due - self.earliest_lead(frame) - HEAD_START;
        // A frame from after the stop is never shown, so nothing is gained by waiting for it.
        if now.running_time < release && !is_after_the_stop {
            return Some(self.wait(Some(now), Some(release), out));
        }
        self.set_due(frame, Some(due));
        if !self.progress.has_shown_a_frame {
            let join = due + self.time_to_the_next_frame(frame, instant, now.running_time - due);
            self.timeline.lock().window.start = Some(join);
            return self.seek_for(frame, due - join);
        }
        None
    }

    /// Says whether a decoder downstream may need to be primed. To prime a decoder, `prime_decoder` sends it
    /// hidden copies of the first frame, so that the decoder reports its latency. This function returns true
    /// only on its first call, and only for compressed video.
    pub fn take_need_for_priming(&mut self) -> bool {
        !std::mem::replace(&mut self.has_offered_priming, true) && !self.is_raw
    }

    pub fn send_out_of_sight(&mut self, mut buffer: gst::Buffer, out: &mut Outbox<'_>) -> Outcome {
        if let Some(segment) = &self.segment {
            let running_time = buffer
                .pts()
                .and_then(|pts| timestamps::running_time(segment, pts));
            self.timeline.lock().move_buffer(
                &mut buffer,
                segment,
                out_of_sight(running_time.unwrap_or_default()),
            );
            out.buffer(buffer);
        }
        Ok(())
    }

    /// Returns how much earlier than this frame another unsent frame may be due. The other frame may be one
    /// of the first frames, which `lead_in` still holds, or a frame that is decoded after this one but shown
    /// before it.
    fn earliest_lead(&self, frame: &Arrived) -> Interval {
        let mut reordering = Interval::ZERO;
        if !self.is_raw {
            let deepest = frame
                .buffer
                .duration()
                .unwrap_or_default()
                .saturating_mul(REORDER_DEPTH as u64);
            let times = frame.running_time.zip(frame.decoding_time);
            reordering = times.map_or(interval(deepest), |(shown, decoded)| shown - decoded);
        }
        reordering.max(self.length_of_lead_in(frame))
    }

    /// Returns the time from the start of `frame` to the next frame boundary that has not passed yet. The
    /// frame that starts at that boundary is the first that can still be shown whole. `overdue` is how long
    /// ago `frame` was due.
    fn time_to_the_next_frame(
        &self,
        frame: &Arrived,
        instant: PtpTime,
        overdue: Interval,
    ) -> Interval {
        let rate = self
            .reader
            .frames
            .format
            .timecode_rate()
            .or(frame.label_rate);
        let Some(rate) = rate else {
            return overdue;
        };
        let now = instant + overdue;
        let mut next = rate.frame_at(now);
        if rate.start_of(next) + CALCULATION_ROUNDING < now {
            next = next + 1;
        }
        rate.start_of(next) - instant
    }

    /// Returns an `Obstacle::Wait`, which makes the streaming thread wait until the running time `until`.
    fn wait(
        &mut self,
        now: Option<Now>,
        until: Option<Interval>,
        out: &mut Outbox<'_>,
    ) -> Obstacle {
        // While the first frame is waiting, send a gap event to preroll the sinks, so that the pipeline can
        // start playing. Do not send the gap to a mixer that is already playing. Such a mixer needs no preroll,
        // and it might mistake the gap's time for the start of its own output.
        let needs_a_gap = now.is_none() || self.mixer.is_none();
        if needs_a_gap && !self.progress.has_sent_a_gap && !self.progress.has_shown_a_frame {
            self.progress.has_sent_a_gap = true;
            out.event(self.timeline.lock().opening_gap());
        }
        let base_time = self.clock.playout.as_ref().map(|playout| playout.base_time);
        Obstacle::Wait(
            base_time
                .zip(until)
                .map(|(base, until)| base.saturating_add(clock_time(until))),
        )
    }
}
