//! Puts RTP packets back in order.

use std::collections::{BTreeMap, VecDeque};
use std::ops::RangeInclusive;

use super::Losses;
use crate::Ticks;

/// A sequence number that is more than this far behind the expected number suggests that the sender has
/// restarted (RFC 3550, A.1).
pub(super) const GREATEST_MISORDER: i64 = 100;
const GREATEST_DROPOUT: i64 = 3000;
const MOST_HELD: usize = 256;
/// In a real stream, the mean number of 90 kHz ticks between packets lies in this range. The low end allows
/// for many packets in each field, and the high end is one packet a frame at 23.976 fps.
const PACKET_SPACING: RangeInclusive<i64> = 40..=3754;

/// A `Link` says how a packet relates to the packet that was released before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Link {
    Next,
    AfterLoss,
    NewStream,
}

#[derive(Debug)]
pub(super) struct Sequencer<T> {
    patience: Ticks,
    /// This pair holds the stream's SSRC and the next expected sequence number. The sequence number is
    /// extended to 64 bits, so that it does not wrap.
    due: Option<(u32, i64)>,
    link: Link,
    /// Bit `n` is set if the packet that lies `n + 1` before the expected sequence number has been received.
    received: u128,
    held: BTreeMap<i64, (u32, T)>,
    /// This is the timestamp of the last packet that was released.
    latest: u32,
    /// If a packet's sequence number jumps away from the expected number, the packet waits here, together with
    /// its own sequence number and timestamp. The packet is used only if the next packet confirms the jump. To
    /// confirm the jump, the next packet must not fit the old numbering either, and its sequence number must
    /// be one to three higher than the waiting packet's.
    stranger: Option<(u16, u32, T)>,
    pub released: VecDeque<(Link, T)>,
}

impl<T> Sequencer<T> {
    pub fn new(patience: Ticks) -> Self {
        Self {
            patience,
            due: None,
            link: Link::NewStream,
            received: 0,
            held: BTreeMap::new(),
            latest: 0,
            stranger: None,
            released: VecDeque::new(),
        }
    }

    pub fn push(
        &mut self,
        ssrc: u32,
        sequence: u16,
        timestamp: u32,
        packet: T,
        losses: &mut Losses,
    ) {
        let Some((_, due)) = self.due.filter(|(known, _)| *known == ssrc) else {
            self.restart(ssrc, sequence, timestamp, losses);
            return self.place(sequence, timestamp, packet, losses);
        };
        let fits = match distance(due, sequence) {
            behind @ ..0 => behind >= -GREATEST_MISORDER && elapsed(self.latest, timestamp) <= 0,
            ahead => ahead < GREATEST_DROPOUT,
        };
        match self.stranger.take() {
            Some((number, then, first))
                if !fits && (1..4).contains(&sequence.wrapping_sub(number)) =>
            {
                self.resume(ssrc, number, then, losses);
                self.place(number, then, first, losses);
            }
            stranger => {
                losses.late += u64::from(stranger.is_some());
                if !fits {
                    self.stranger = Some((sequence, timestamp, packet));
                    return;
                }
            }
        }
        self.place(sequence, timestamp, packet, losses);
    }

    /// Checks whether a packet with a different SSRC could be a copy of a packet of the current stream. If
    /// so, returns the current stream's SSRC. `sequence` must be within `reach` of the last released
    /// packet's sequence number. `timestamp` must be plausible for that difference in sequence numbers.
    pub fn continued_ssrc(&self, sequence: u16, timestamp: u32, reach: i64) -> Option<u32> {
        let (ssrc, due) = self.due?;
        let (steps, ticks) = (distance(due, sequence) + 1, elapsed(self.latest, timestamp));
        let longest = steps * PACKET_SPACING.end();
        let is_in_step = (longest.min(0)..=longest.max(0)).contains(&ticks);
        (steps.abs() <= reach && is_in_step).then_some(ssrc)
    }

    fn restart(&mut self, ssrc: u32, sequence: u16, timestamp: u32, losses: &mut Losses) {
        self.flush(losses);
        (self.due, self.latest) = (Some((ssrc, sequence.into())), timestamp);
        (self.link, self.received, self.stranger) = (Link::NewStream, 0, None);
    }

    /// Continues after a jump in the sequence numbers. If the timestamps have advanced by a plausible amount
    /// for the number of skipped packets, those packets are counted as lost. Otherwise the jump starts a new
    /// stream.
    fn resume(&mut self, ssrc: u32, sequence: u16, timestamp: u32, losses: &mut Losses) {
        self.flush(losses);
        let missing = self
            .due
            .map_or(0, |(_, due)| sequence.wrapping_sub(due as u16));
        let spacing = elapsed(self.latest, timestamp) / (i64::from(missing) + 1);
        self.restart(ssrc, sequence, timestamp, losses);
        if PACKET_SPACING.contains(&spacing) {
            losses.lost += u64::from(missing);
            self.link = Link::AfterLoss;
        }
    }

    fn place(&mut self, sequence: u16, timestamp: u32, packet: T, losses: &mut Losses) {
        let Some((_, due)) = self.due else { return };
        match distance(due, sequence) {
            0 => self.release(due, timestamp, packet),
            behind @ ..0 if self.received >> (-behind - 1) & 1 == 0 => losses.late += 1,
            ..0 => losses.duplicates += 1,
            ahead => {
                losses.duplicates +=
                    u64::from(self.held.insert(due + ahead, (timestamp, packet)).is_some())
            }
        }
        while let Some((&number, &(first, _))) = self.held.first_key_value() {
            let has_waited = elapsed(first, timestamp) >= self.patience.0;
            if self.due.is_some_and(|(_, due)| number > due)
                && !has_waited
                && self.held.len() < MOST_HELD
            {
                break;
            }
            self.release_first(losses);
        }
    }

    pub fn is_waiting(&self) -> bool {
        !self.held.is_empty()
    }

    /// Gives up on every missing packet.
    pub fn flush(&mut self, losses: &mut Losses) {
        while !self.held.is_empty() {
            self.release_first(losses);
        }
    }

    fn release_first(&mut self, losses: &mut Losses) {
        if let (Some((number, (timestamp, packet))), Some((_, due))) =
            (self.held.pop_first(), self.due)
        {
            let missing = (number - due) as u32;
            if missing > 0 {
                losses.lost += u64::from(missing);
                (self.link, self.received) = (
                    Link::AfterLoss,
                    self.received.checked_shl(missing).unwrap_or(0),
                );
            }
            self.release(number, timestamp, packet);
        }
    }

    fn release(&mut self, number: i64, timestamp: u32, packet: T) {
        self.latest = timestamp;
        self.due = self.due.map(|(ssrc, _)| (ssrc, number + 1));
        self.received = self.received << 1 | 1;
        self.released
            .push_back((std::mem::replace(&mut self.link, Link::Next), packet));
    }
}

fn distance(due: i64, sequence: u16) -> i64 {
    (sequence.wrapping_sub(due as u16) as i16).into()
}

fn elapsed(from: u32, to: u32) -> i64 {
    (to.wrapping_sub(from) as i32).into()
}
