//! ST 2022-7: finds the flows that are copies of each other, and what neither brings.

use std::collections::{HashMap, VecDeque};

use uac_timecode::rfc8331::Receiver;

use super::PATIENCE;

/// Both legs have the same: sequence number, timestamp and SSRC.
pub type RtpHeader = [u8; 12];

/// How many packets, of all flows together, may come between the two copies of one.
const MOST_REMEMBERED: usize = 4096;

#[derive(Default)]
pub struct Legs {
    /// The packets of flows that have no partner yet, with each flow's index.
    recent: VecDeque<(RtpHeader, usize)>,
    flow_of: HashMap<RtpHeader, usize>,
    pair_of: HashMap<usize, usize>,
    pairs: Vec<Pair>,
}

pub struct Pair {
    pub flows: [usize; 2],
    merged: Receiver<()>,
    copies: u64,
}

impl Pair {
    fn merge(&mut self, header: RtpHeader) {
        const BARE_VERSION_2: u8 = 0x80;
        let mut bare = header;
        bare[0] = BARE_VERSION_2;
        self.copies += 1;
        // Without a payload it is refused, but its number is counted.
        let _ = self.merged.push(&bare, ());
    }

    /// How many packets a receiver of both legs gets, and how many it loses.
    pub fn outcome(&mut self) -> (u64, u64) {
        self.merged.flush();
        let losses = self.merged.losses();
        (self.copies - losses.duplicates, losses.lost)
    }
}

impl Legs {
    pub fn take(&mut self, flow: usize, header: RtpHeader) {
        if let Some(pair) = self.pair_of.get(&flow) {
            return self.pairs[*pair].merge(header);
        }
        if self.recent.len() == MOST_REMEMBERED
            && let Some((oldest, _)) = self.recent.pop_front()
        {
            self.flow_of.remove(&oldest);
        }
        self.recent.push_back((header, flow));
        let is_partner = |other: &usize| *other != flow && !self.pair_of.contains_key(other);
        if let Some(other) = self.flow_of.insert(header, flow).filter(is_partner) {
            let flows = [other, flow];
            let mut pair = Pair {
                flows,
                merged: Receiver::new(PATIENCE),
                copies: 0,
            };
            let so_far = self.recent.iter().filter(|(_, flow)| flows.contains(flow));
            so_far.for_each(|(header, _)| pair.merge(*header));
            self.pair_of
                .extend(flows.map(|flow| (flow, self.pairs.len())));
            self.pairs.push(pair);
        }
    }

    pub fn into_pairs(self) -> Vec<Pair> {
        self.pairs
    }
}
