//! Tells a frame that came late from one that we were late to take.

use uac_timecode::Interval;

/// Less than this is no wait.
const MOMENT: Interval = Interval::from_millis(5);

/// A sink holds the thread until its frame is due, and the next ones age in the queue upstream meanwhile.
#[derive(Debug, Default)]
pub struct Backlog {
    taken: Interval,
    /// When the last frame was sent, unless nothing had held it up.
    released: Option<Interval>,
    has_waited: bool,
}

impl Backlog {
    /// Whether the frame that is taken now was there before.
    pub fn has_waited(&mut self, now: Interval) -> bool {
        self.taken = now;
        self.has_waited = self
            .released
            .is_some_and(|released| now - released < MOMENT);
        self.has_waited
    }

    pub fn sent(&mut self, now: Interval) {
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
            let has_waited = backlog.has_waited(ms(taken));
            backlog.sent(ms(sent));
            has_waited
        });
        assert_eq!(waited, [false, false, true, true, true, false, false]);
    }
}
