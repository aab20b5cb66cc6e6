//! Reads ST 2110-40 ancillary data from packet captures.

mod datagram;
mod legs;
mod records;

use std::collections::HashMap;
use std::net::SocketAddr;

use anyhow::Result;
pub use datagram::Datagram;
use datagram::datagram;
use legs::{Legs, RtpHeader};
use uac_timecode::Interval;
use uac_timecode::rfc8331::{self, Framer, Receiver};

use super::Container;
use crate::input::Input;
use crate::listing::{Listing, OtherLeg, StreamId, Words};
use crate::scan::Scan;

const PATIENCE: Interval = Interval::from_millis(500);
/// A flow that has sent this many packets that are not ANC is ignored, even if a later packet happens
/// to look like ANC.
const MOST_DOUBTS: u8 = 4;
const MOST_OTHER_FLOWS: usize = 1 << 16;
/// Only this many bytes of a capture are read, unless all its timecode is being listed. That is enough to see
/// the start of each flow.
const OPENING_BYTES: u64 = 4 << 20;

pub struct Capture;

impl Container for Capture {
    fn name(&self) -> &'static str {
        "capture"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["pcap", "pcapng"]
    }

    fn recognises(&self, head: &[u8]) -> bool {
        records::is_capture(head)
    }

    fn read(&self, input: &mut Input, scan: &mut Scan<'_>) -> Result<()> {
        let limit = if scan.is_listing() {
            u64::MAX
        } else {
            OPENING_BYTES
        };
        let mut is_cut_short = false;
        read_datagrams(&mut scan.listing, |take| {
            is_cut_short =
                records::for_each_frame(input, limit, &mut |frame| match datagram(&frame) {
                    Some(datagram) => take(&datagram),
                    None => Ok(()),
                })?;
            Ok(())
        })?;
        if is_cut_short {
            scan.listing
                .warn("the capture ends in the middle of a packet");
        }
        Ok(())
    }
}

/// Lists the ANC in datagrams from any source, such as a socket. `feed` must call its argument with
/// each datagram.
pub fn read_datagrams(
    listing: &mut Listing<'_>,
    feed: impl FnOnce(&mut dyn FnMut(&Datagram<'_>) -> Result<()>) -> Result<()>,
) -> Result<()> {
    Flows::read(listing, |flows| {
        feed(&mut |datagram| flows.take_datagram(datagram))
    })
}

struct Flow {
    destination: SocketAddr,
    receiver: Receiver<()>,
    framer: Framer<()>,
    words: Words,
    packets: u64,
}

impl Flow {
    fn read_ready(&mut self, is_end: bool, listing: &mut Listing<'_>) -> Result<()> {
        if is_end {
            self.receiver.flush();
        }
        while let Some(unit) = self.receiver.pop() {
            self.framer.push(unit);
        }
        while let Some((unit, frame)) = self.framer.pop(is_end) {
            if unit.starts_stream {
                self.words.restart(listing)?;
            }
            self.words.summary(listing)?.is_interlaced |= unit.field.is_some();
            self.words
                .add_anc(&unit.packets, frame, true, self.framer.rate(), listing)?;
        }
        self.words.summary(listing)?.rtp = Some((self.packets, self.receiver.losses()));
        if is_end {
            self.words.flush(listing)
        } else {
            Ok(())
        }
    }
}

#[derive(Clone, Copy)]
enum FlowKind {
    Anc(usize),
    Doubted(u8),
}

struct Flows<'a, 'b> {
    listing: &'a mut Listing<'b>,
    kinds: HashMap<(SocketAddr, SocketAddr), FlowKind>,
    anc: Vec<Flow>,
    legs: Legs,
}

impl<'a, 'b> Flows<'a, 'b> {
    fn read(
        listing: &'a mut Listing<'b>,
        feed: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        let mut flows = Self {
            listing,
            kinds: HashMap::new(),
            anc: Vec::new(),
            legs: Legs::default(),
        };
        let outcome = feed(&mut flows);
        for flow in &mut flows.anc {
            flow.read_ready(true, flows.listing)?;
        }
        for mut pair in flows.legs.into_pairs() {
            let ([one, other], (merged, lost_by_both)) = (pair.flows, pair.outcome());
            for (own, other) in [(one, other), (other, one)] {
                let name = flows.anc[other].words.summary(flows.listing)?.name.clone();
                let own = &mut flows.anc[own];
                let brought = own.packets - own.receiver.losses().duplicates;
                own.words.summary(flows.listing)?.other_leg = Some(OtherLeg {
                    name,
                    packets_of_its_own: merged.saturating_sub(brought),
                    lost_by_both,
                });
            }
        }
        outcome
    }

    fn take_datagram(&mut self, datagram: &Datagram<'_>) -> Result<()> {
        if self.kinds.len() > MOST_OTHER_FLOWS {
            self.kinds
                .retain(|_, kind| matches!(kind, FlowKind::Anc(_)));
        }
        let kind = (self.kinds.entry((datagram.source, datagram.destination)))
            .or_insert(FlowKind::Doubted(0));
        if let FlowKind::Doubted(doubts @ ..MOST_DOUBTS) = *kind {
            *kind = match rfc8331::is_plausible(datagram.payload, datagram.length) {
                true => FlowKind::Anc(self.anc.len()),
                false => FlowKind::Doubted(doubts + 1),
            };
        }
        let FlowKind::Anc(index) = *kind else {
            return Ok(());
        };
        if index == self.anc.len() {
            self.add_flow(datagram);
        }
        let flow = &mut self.anc[index];
        flow.packets += 1;
        if let Some(header @ &[_, _, _, _, a, b, c, d, ..]) =
            datagram.payload.first_chunk::<{ size_of::<RtpHeader>() }>()
        {
            self.legs.take(index, *header);
            if let Some(arrival) = datagram.arrival {
                let StreamId(stream) = flow.words.stream(self.listing)?;
                let Listing {
                    summaries, leaps, ..
                } = &mut *self.listing;
                summaries[stream]
                    .arrivals
                    .add(arrival, u32::from_be_bytes([a, b, c, d]), leaps);
            }
        }
        if flow.receiver.push(datagram.payload, ()).is_err() {
            flow.words.summary(self.listing)?.unreadable += 1;
            if datagram.payload.len() < datagram.length {
                self.listing
                    .warn("packets were cut short by the capture's snap length");
            }
        }
        flow.read_ready(false, self.listing)
    }

    fn add_flow(&mut self, datagram: &Datagram<'_>) {
        let Datagram {
            source,
            destination,
            ..
        } = *datagram;
        let name = match self.anc.iter().any(|flow| flow.destination == destination) {
            true => format!("{destination} from {source}"),
            false => destination.to_string(),
        };
        self.anc.push(Flow {
            destination,
            receiver: Receiver::new(PATIENCE),
            framer: Framer::new(self.listing.rate),
            words: Words::new(name, self.listing),
            packets: 0,
        });
    }
}
