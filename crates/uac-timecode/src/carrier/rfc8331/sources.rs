//! Chooses which sender to follow when packets with several different SSRCs arrive at one port.

use crate::Ticks;

/// A rival is a sender that is ignored because another sender is being followed. If a rival keeps
/// sending for this long (half a second) while the followed sender sends nothing, the rival takes over.
const SILENCE: Ticks = Ticks(45_000);
const MOST_REMEMBERED: usize = 8;

#[derive(Debug, Default)]
pub(super) struct Sources {
    followed: Option<u32>,
    /// This is the SSRC that was followed before the current one. A new SSRC is at first assumed to be the
    /// same sender after a restart. If this earlier SSRC sends again, the assumption was wrong: the earlier
    /// SSRC is followed again, and the new one is added to `rivals`.
    previous: Option<u32>,
    /// This list holds the senders that are being ignored. Each entry has the sender's SSRC, and the first
    /// RTP timestamp that it has sent since the last packet from the followed sender.
    rivals: Vec<(u32, Option<u32>)>,
}

impl Sources {
    pub fn follows_another_than(&self, ssrc: u32) -> bool {
        self.followed.is_some_and(|followed| followed != ssrc)
    }

    pub fn is_rival(&self, ssrc: u32) -> bool {
        self.rivals.iter().any(|(rival, _)| *rival == ssrc)
    }

    /// Records the arrival of an RTP packet that holds ANC. Returns true if the packet should be used, and
    /// false if its sender is being ignored.
    pub fn admit(&mut self, ssrc: u32, timestamp: u32) -> bool {
        if let Some(place) = self.rivals.iter().position(|(rival, _)| *rival == ssrc) {
            let since = *self.rivals[place].1.get_or_insert(timestamp);
            if i64::from(timestamp.wrapping_sub(since)) < SILENCE.0 {
                return false;
            }
            self.rivals.remove(place);
        }
        if self.followed != Some(ssrc) {
            let displaced = self.followed.replace(ssrc);
            if self.previous == Some(ssrc) {
                self.rivals.truncate(MOST_REMEMBERED);
                self.rivals
                    .splice(..0, displaced.map(|rival| (rival, None)));
                self.previous = None;
            } else {
                self.previous = displaced;
            }
        }
        for (_, since) in &mut self.rivals {
            *since = None;
        }
        true
    }
}
