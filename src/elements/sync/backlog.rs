//! Distinguishes a frame that arrived late from a frame that arrived in time but waited in a queue before this element.

use uac_timecode::Interval;

/// The streaming thread counts as idle only if it waits at least this long for the next frame. The thread
/// counts as blocked downstream only if sending a frame takes at least this long.
const MOMENT: Interval = Interval::from_millis(5);

/// Works out whether frames have been waiting in a queue upstream. A sink blocks the streaming thread until
/// the current frame is due. Meanwhile the next frames pile up in the queue. The queued frames then look
/// late when they reach this element, although they reached the queue in time.
#[derive(Debug, Default)]
pub struct Backlog {
    taken: Interval,
    /// This is the running time at which this element finished pushing the last frame downstream. The value
    /// is `None` if that frame showed no sign of a backlog. A frame shows such a sign if it waited in the
    /// queue upstream, or if pushing it blocked.
    released: Option<Interval>,
    has_waited: bool,
}

impl Backlog {
    /// Notes that the streaming thread takes a frame at the time `now`. Returns true if that frame had been
    /// waiting in the queue upstream.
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
