//! Works out when a live frame is due, which is `delay` after its instant.

use uac_media::rules::tolerances::{FURTHEST_AHEAD, LONGEST_TRANSIT};
use uac_timecode::{Interval, PtpTime};

use super::backlog::Backlog;
use super::frame::Arrived;
use crate::base::outbox::Outbox;
use crate::base::stats::Counter;

/// Holds one reading of the pipeline's clock and of the time source.
#[derive(Clone, Copy, Debug)]
pub struct Now {
    pub running_time: Interval,
    /// This is the time source's reading. The value is `None` if the time source does not know the date.
    pub time: Option<PtpTime>,
    /// A sink shows each buffer this long after the buffer's running time.
    pub pipeline_latency: Interval,
}

impl Now {
    /// Returns the running time that makes a sink show a frame at this instant.
    pub fn running_time_to_show_at(self, instant: PtpTime) -> Option<Interval> {
        Some(self.running_time + (instant - self.time?) - self.pipeline_latency)
    }
}

#[derive(Debug, Default)]
pub struct LiveDelay {
    pub delay: Interval,
    /// This is the smallest `delay` with which no frame so far would have been late.
    pub needed_delay: Interval,
    pub backlog: Backlog,
}

impl LiveDelay {
    /// Returns the output running time at which a frame is due. `shift` is the amount that was added to the
    /// previous frame's running time. A result of `None` means that the same amount is to be added for this
    /// frame.
    pub fn due(
        &mut self,
        frame: &Arrived,
        now: Now,
        shift: Interval,
        is_upstream_live: bool,
        out: &mut Outbox<'_>,
    ) -> Option<Interval> {
        let running_time = frame.running_time?;
        let has_waited = self.backlog.take_frame(now.running_time);
        let age = now
            .time
            .zip(frame.instant)
            .map(|(now, instant)| now - instant);
        // If a frame were captured right now, it would be due at the running time `due_if_new`.
        let due_if_new = now.running_time + self.delay - now.pipeline_latency;
        let plausible_ages = -FURTHEST_AHEAD..self.delay + LONGEST_TRANSIT;
        match age {
            Some(age) if plausible_ages.contains(&age) => {
                if !has_waited {
                    self.note_age(age, out);
                }
                return Some(due_if_new - age);
            }
            Some(age) => out.trouble(
                Counter::Distant,
                format_args!("a frame's instant is far from now, with an age of {age} s, so it follows its timestamp: check both clocks, or set start-time or schedule for a recording"),
            ),
            None => {}
        }
        // The frame has no usable instant. Normally the frame would be moved by `shift`, as the previous frame
        // was. A live source's timestamps may, however, have jumped since `shift` was worked out.
        // `age_by_timestamp` is the age that the frame would have if `shift` were still right. If that age is
        // implausible, the frame is treated as if it had just been captured.
        let age_by_timestamp = due_if_new - (running_time + shift);
        let has_jumped = is_upstream_live && !plausible_ages.contains(&age_by_timestamp);
        has_jumped.then_some(due_if_new)
    }

    fn note_age(&mut self, age: Interval, out: &mut Outbox<'_>) {
        self.needed_delay = self.needed_delay.max(age);
        if age > self.delay {
            // The suggested `delay` is 10 % more than was needed, rounded up to a whole millisecond.
            let enough = (self.needed_delay.nanos() / 1_000_000 * 11 / 10 + 1) * 1_000_000;
            let text = format_args!(
                "a frame comes after it was due, {age} s after its instant: delay={enough} would do"
            );
            out.trouble(Counter::Late, text);
        }
    }
}
