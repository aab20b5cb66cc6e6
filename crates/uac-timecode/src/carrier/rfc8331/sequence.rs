//! Puts RTP packets back in order.

use std::collections::{BTreeMap, VecDeque};

use super::Losses;
use crate::Ticks;

/// A sequence number further back than this is a sender that has started again (RFC 3550, A.1).
const GREATEST_MISORDER: i64 = 100;
const GREATEST_DROPOUT: i64 = 3000;
const MOST_HELD: usize = 256;

/// How a packet stands to the one released before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Link {
    Next,
    AfterLoss,
    NewStream,
}

#[derive(Debug)]
pub(super) struct Sequencer<T> {
    patience: Ticks,
    /// The SSRC, and the sequence number that is due, without wrapping.
    due: Option<(u32, i64)>,
    link: Link,
    /// A bit for each of the numbers before the one due: whether its packet came.
    received: u128,
    held: BTreeMap<i64, (u32, T)>,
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
        let ahead = |due: i64| i64::from(sequence.wrapping_sub(due as u16) as i16);
        let is_same_stream = self.due.is_some_and(|(known, due)| {
            known == ssrc && (-GREATEST_MISORDER..GREATEST_DROPOUT).contains(&ahead(due))
        });
        if !is_same_stream {
            self.flush(losses);
            (self.due, self.link, self.received) = (None, Link::NewStream, 0);
        }
        let (_, due) = *self.due.get_or_insert((ssrc, sequence.into()));
        match ahead(due) {
            0 => self.release(due, packet),
            behind @ ..0 if self.received >> (-behind - 1) & 1 == 0 => losses.late += 1,
            ..0 => losses.duplicates += 1,
            ahead => {
                losses.duplicates +=
                    u64::from(self.held.insert(due + ahead, (timestamp, packet)).is_some())
            }
        }
        while let Some((&number, &(first, _))) = self.held.first_key_value() {
            let has_waited = i64::from(timestamp.wrapping_sub(first) as i32) >= self.patience.0;
            if self.due.is_some_and(|(_, due)| number > due)
                && !has_waited
                && self.held.len() < MOST_HELD
            {
                break;
            }
            self.release_first(losses);
        }
    }

    /// Gives up on every missing packet.
    pub fn flush(&mut self, losses: &mut Losses) {
        while !self.held.is_empty() {
            self.release_first(losses);
        }
    }

    fn release_first(&mut self, losses: &mut Losses) {
        if let (Some((number, (_, packet))), Some((_, due))) = (self.held.pop_first(), self.due) {
            let missing = (number - due) as u32;
            if missing > 0 {
                losses.lost += u64::from(missing);
                (self.link, self.received) = (
                    Link::AfterLoss,
                    self.received.checked_shl(missing).unwrap_or(0),
                );
            }
            self.release(number, packet);
        }
    }

    fn release(&mut self, number: i64, packet: T) {
        self.due = self.due.map(|(ssrc, _)| (ssrc, number + 1));
        self.received = self.received << 1 | 1;
        self.released
            .push_back((std::mem::replace(&mut self.link, Link::Next), packet));
    }
}
