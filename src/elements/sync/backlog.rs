//! Distinguishes a frame that arrived late from a frame that arrived in time but waited in a queue before this element.

use uac_timecode::Interval;

/// The streaming thread counts as having been idle, or blocked downstream, only if that lasted at least this
/// long.
const MOMENT: Interval = Interval::from_millis(5);

/// Works out whether frames have been waiting in a queue upstream. A sink blocks the streaming thread until
/// its frame is due, and meanwhile the next frames pile up in that queue. They then look old when they
/// reach this element, although they arrived in time.
#[derive(Debug, Default)]
pub struct Backlog {
    taken: Interval,
    /// This is the running time at which the last frame's push downstream returned. It is `None` if there is
    /// no sign of a backlog: that frame had not waited in the queue upstream, and its push did not block.
    released: Option<Interval>,
    has_waited: bool,
}

impl Backlog {
    /// Notes that a frame is taken now, and says whether the frame had been waiting in the queue.
    pub fn take_frame(&mut self, now: Interval) -> bool {
        self.taken = now;
        self.has_waited = self
            .released
            .is_some_and(|released| now - released < MOMENT);
        self.has_waited
    }

    pub fn note_sent(&mut self, now: Interval) {
        self.released = (self.has_waited || now - self.taken >= MOMENT).then_some(now);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_burst_from_the_network_has_not_waited_and_frames_behind_a_blocked_sink_have() {
        let (mut backlog, ms) = (Backlog::default(), Interval::from_millis);
        let waited = [
            (0, 0),
            (0, 500),
            (500, 501),
            (501, 540),
            (540, 540),
            (600, 600),
            (600, 600),
        ]
        .map(|(taken, sent)| {
            let has_waited = backlog.take_frame(ms(taken));
            backlog.note_sent(ms(sent));
            has_waited
        });
        assert_eq!(waited, [false, false, true, true, true, false, false]);
    }
}
