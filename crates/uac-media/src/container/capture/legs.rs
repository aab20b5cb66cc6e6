//! Finds pairs of flows that are the redundant legs of one stream (ST 2022-7), and counts the packets
//! that are lost on both legs.

use std::collections::{HashMap, VecDeque};

use uac_timecode::rfc8331::Receiver;

use super::PATIENCE;

/// Holds the fixed RTP header of a packet. The header identifies the packet on both network paths of an
/// ST 2022-7 stream, because both copies have the same sequence number, timestamp and SSRC.
pub type RtpHeader = [u8; 12];

/// At most this many recent packets are remembered, over all the flows that have no partner yet. Two flows
/// are recognised as a pair only if a packet's second copy arrives while its first copy is remembered.
const MOST_REMEMBERED: usize = 4096;

#[derive(Default)]
pub struct Legs {
    /// This holds the latest packets of the flows that have no partner yet, each with its flow's index.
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
        // The receiver needs a whole RTP packet, so append eight zero bytes to the header. The zeros form an RFC
        // 8331 payload with no ANC.
        let mut bare = [0; 20];
        bare[..header.len()].copy_from_slice(&header);
        bare[0] = BARE_VERSION_2;
        self.copies += 1;
        // The receiver is used only to count lost and duplicate packets, so its output is discarded.
        let _ = self.merged.push(&bare, ());
        while self.merged.pop().is_some() {}
    }

    /// Returns two counts for a receiver that listens to both network paths (ST 2022-7). The first is the
    /// number of distinct packets that arrive. The second is the number of packets that are lost on both paths.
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
