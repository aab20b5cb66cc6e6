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
    pairs: Vec<([usize; 2], Receiver<()>)>,
}

impl Legs {
    pub fn take(&mut self, flow: usize, header: RtpHeader) {
        if let Some(pair) = self.pair_of.get(&flow) {
            return merge(&mut self.pairs[*pair].1, header);
        }
        if self.recent.len() == MOST_REMEMBERED
            && let Some((oldest, _)) = self.recent.pop_front()
        {
            self.flow_of.remove(&oldest);
        }
        self.recent.push_back((header, flow));
        let is_partner = |other: &usize| *other != flow && !self.pair_of.contains_key(other);
        if let Some(other) = self.flow_of.insert(header, flow).filter(is_partner) {
            let (flows, mut merged) = ([other, flow], Receiver::new(PATIENCE));
            let so_far = self.recent.iter().filter(|(_, flow)| flows.contains(flow));
            so_far.for_each(|(header, _)| merge(&mut merged, *header));
            self.pair_of
                .extend(flows.map(|flow| (flow, self.pairs.len())));
            self.pairs.push((flows, merged));
        }
    }

    /// Each pair of flows, and the packets that a receiver of both would lose.
    pub fn finish(self) -> impl Iterator<Item = ([usize; 2], u64)> {
        self.pairs.into_iter().map(|(flows, mut merged)| {
            merged.flush();
            (flows, merged.losses().lost)
        })
    }
}

fn merge(merged: &mut Receiver<()>, header: RtpHeader) {
    const BARE_VERSION_2: u8 = 0x80;
    let mut bare = header;
    bare[0] = BARE_VERSION_2;
    // Without a payload it is refused, but its number is counted.
    let _ = merged.push(&bare, ());
}
