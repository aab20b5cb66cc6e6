//! ST 2110-40 in packet captures.

mod datagram;
mod legs;

use std::collections::HashMap;
use std::io::{self, Read};
use std::net::SocketAddr;

use anyhow::Result;
pub use datagram::Datagram;
use datagram::datagram;
use legs::{Legs, RtpHeader};
use pcap_file::DataLink;
use pcap_file::pcap::{PcapReader, PcapTsResolution};
use pcap_file::pcapng::{Block, PcapNgReader};
use uac_timecode::Interval;
use uac_timecode::rfc8331::{self, Framer, Receiver};

use super::Container;
use crate::bytes::NANOS_PER_SECOND;
use crate::input::Input;
use crate::listing::{Listing, OtherLeg, StreamId, Words};
use crate::scan::Scan;

const PATIENCE: Interval = Interval::from_millis(500);
/// Far longer than a jumbo frame. A longer record is refused.
const LONGEST_RECORD: usize = 1 << 20;
/// A flow that has sent this many other packets is not ANC, even if one happens to look like it.
const MOST_DOUBTS: u8 = 4;
const MOST_OTHER_FLOWS: usize = 1 << 16;
/// Enough to see each flow start.
const OPENING_BYTES: u64 = 4 << 20;

const PCAPNG: [u8; 4] = [0x0A, 0x0D, 0x0D, 0x0A];

pub struct Capture;

impl Container for Capture {
    fn name(&self) -> &'static str {
        "capture"
    }

    fn extensions(&self) -> &'static [&'static str] {
        &["pcap", "pcapng"]
    }

    fn recognises(&self, head: &[u8]) -> bool {
        let magics =
            [0xA1B2_C3D4_u32, 0xA1B2_3C4D].map(|magic| [magic.to_be_bytes(), magic.to_le_bytes()]);
        (magics.as_flattened().iter().chain([&PCAPNG])).any(|magic| head.starts_with(magic))
    }

    fn read(&self, input: &mut Input, scan: &mut Scan<'_>) -> Result<()> {
        let is_pcapng = input.head.starts_with(&PCAPNG);
        let limit = if scan.is_listing() {
            u64::MAX
        } else {
            OPENING_BYTES
        };
        let mut reader = input.reader(0).take(limit);
        let is_cut_short = Flows::read(&mut scan.listing, |flows| match is_pcapng {
            true => read_pcapng(&mut reader, flows),
            false => read_pcap(&mut reader, flows),
        })?;
        if is_cut_short && reader.limit() > 0 {
            scan.listing
                .warn("the capture ends in the middle of a packet");
        }
        Ok(())
    }
}

/// For datagrams that come from a socket: `feed` hands each to its argument.
pub fn read_datagrams(
    listing: &mut Listing<'_>,
    feed: impl FnOnce(&mut dyn FnMut(&Datagram<'_>) -> Result<()>) -> Result<()>,
) -> Result<()> {
    Flows::read(listing, |flows| {
        feed(&mut |datagram| flows.take_datagram(datagram))
    })
    .map(drop)
}

fn read_pcap(input: impl Read, flows: &mut Flows<'_, '_>) -> Result<()> {
    let mut reader = PcapReader::with_capacity(input, LONGEST_RECORD)?;
    // The upper bits say whether frames end in a checksum.
    let link = DataLink::from(u32::from(reader.header().datalink) & 0xFFFF);
    let fraction = match reader.header().ts_resolution {
        PcapTsResolution::MicroSecond => 1000,
        PcapTsResolution::NanoSecond => 1,
    };
    // Raw, since many captures break the rules about their snap length.
    while let Some(packet) = reader.next_raw_packet() {
        let packet = packet?;
        let nanos =
            i64::from(packet.ts_sec) * NANOS_PER_SECOND + i64::from(packet.ts_frac) * fraction;
        flows.take(link, &packet.data, Some(Interval::from_nanos(nanos)))?;
    }
    Ok(())
}

fn read_pcapng(input: impl Read, flows: &mut Flows<'_, '_>) -> Result<()> {
    let mut reader = PcapNgReader::with_capacity(input, LONGEST_RECORD)?;
    while let Some(block) = reader.next_block() {
        let (interface, data, arrival, state) = match block? {
            (Block::EnhancedPacket(packet), state) => (
                packet.interface_id,
                packet.data,
                packet.timestamp.as_nanos().try_into().ok(),
                state,
            ),
            (Block::SimplePacket(packet), state) => (0, packet.data, None, state),
            _ => continue,
        };
        if let Some(interface) = state.interfaces().get(interface as usize) {
            flows.take(interface.linktype, &data, arrival.map(Interval::from_nanos))?;
        }
    }
    Ok(())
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
    /// Says whether the capture ends in the middle of a packet, as when it was interrupted.
    fn read(
        listing: &'a mut Listing<'b>,
        feed: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<bool> {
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
        let is_cut_short = |cause: &(dyn std::error::Error + 'static)| {
            (cause.downcast_ref::<io::Error>())
                .is_some_and(|error| error.kind() == io::ErrorKind::UnexpectedEof)
        };
        match outcome {
            Err(error) if error.chain().any(is_cut_short) => Ok(true),
            outcome => outcome.map(|()| false),
        }
    }

    fn take(&mut self, link: DataLink, frame: &[u8], arrival: Option<Interval>) -> Result<()> {
        datagram(link, frame, arrival).map_or(Ok(()), |datagram| self.take_datagram(&datagram))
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
