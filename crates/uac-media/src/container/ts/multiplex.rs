//! Multiplexes the video's changed PES packets back among the other packets.
//!
//! In a constant-rate stream, a packet's position determines its time. So no packet is moved: the new
//! video data fills the video's own packets and the null packets, and each PCR stays where it was. If
//! there are too few null packets, extra video packets are inserted.

use std::collections::VecDeque;

use anyhow::Result;
use uac_timecode::ts::{PACKET_BYTES, Packet, Packetizer, SYNC_BYTE};

use super::packets::PLAIN_PAYLOAD;
use super::pes::START_FLAGS;
use crate::bytes::big_endian;

const STARTS_UNIT: u8 = 0x40;
const PRIORITY: u8 = 0x20;
/// Stamping enlarges the video, and the extra data waits for null packets that it can replace. At most this
/// many bytes of video may be waiting. The limit is a small part of a decoder's buffer.
const LONGEST_LAG: usize = 64 * PACKET_BYTES;
/// An M2TS arrival time has 30 bits.
const ARRIVAL_MASK: u32 = (1 << 30) - 1;

/// Describes a run of consecutive packets whose headers differ only in the continuity counter. No packet in
/// the run has an adaptation field or starts a PES packet. Nearly all video data comes in such runs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct PlainRun {
    /// This is the header of the run's first packet.
    header: [u8; 4],
    count: usize,
}

impl PlainRun {
    pub fn of(packet: &Packet<'_>, bytes: &[u8]) -> Option<Self> {
        let header = *bytes.first_chunk()?;
        (!packet.starts_unit && packet.payload?.len() == PLAIN_PAYLOAD)
            .then_some(Self { header, count: 1 })
    }

    fn header_after(self, packets: usize) -> [u8; 4] {
        let [sync, high, low, flags] = self.header;
        [
            sync,
            high,
            low,
            flags & 0xF0 | flags.wrapping_add(packets as u8) & 0xF,
        ]
    }

    /// Appends `next` if it continues this run, and returns whether it did.
    pub fn join(&mut self, next: Self) -> bool {
        let runs_on = self.header_after(self.count) == next.header;
        self.count += if runs_on { next.count } else { 0 };
        runs_on
    }
}

struct Waiting {
    bytes: Vec<u8>,
    sent: usize,
    flags: u8,
}

pub struct Multiplexer {
    pid: u16,
    has_null_packets: bool,
    packetizer: Packetizer,
    waiting: VecDeque<Waiting>,
    spare: Vec<u8>,
    /// M2TS puts a four-byte arrival time in front of each packet. This is the arrival time of the last
    /// packet written.
    arrival: Option<u32>,
    has_arrival_times: bool,
    /// This is set if the stream has null packets, but they did not give enough room and extra packets had
    /// to be inserted.
    pub has_overflowed: bool,
    pub out: Vec<u8>,
}

impl Multiplexer {
    pub fn new(pid: u16, stride: usize, has_null_packets: bool) -> Self {
        Self {
            pid,
            has_null_packets,
            packetizer: Packetizer::default(),
            waiting: VecDeque::new(),
            spare: Vec::new(),
            arrival: None,
            has_arrival_times: stride > PACKET_BYTES,
            has_overflowed: false,
            out: Vec::new(),
        }
    }

    /// Queues a rewritten PES packet, which consists of `header` and the data that `add_data` appends. `fill`
    /// later writes the queued bytes in place of the input's transport packets. So queue a PES packet before
    /// calling `fill` for any of the transport packets that carried it in the input.
    pub fn queue(
        &mut self,
        header: &[u8],
        flags: u8,
        add_data: impl FnOnce(&mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        let mut bytes = std::mem::take(&mut self.spare);
        header.clone_into(&mut bytes);
        add_data(&mut bytes)?;
        if bytes.len() > header.len() {
            Packetizer::correct_length(&mut bytes);
        }
        self.waiting.extend((!bytes.is_empty()).then_some(Waiting {
            bytes,
            sent: 0,
            flags,
        }));
        Ok(())
    }

    /// Copies a packet, or bytes that are not a packet, to the output unchanged.
    pub fn pass(&mut self, bytes: &[u8]) {
        self.note_arrival();
        self.out.extend_from_slice(bytes);
    }

    fn note_arrival(&mut self) {
        if self.has_arrival_times {
            self.arrival = self
                .out
                .last_chunk()
                .map(|bytes| u32::from_be_bytes(*bytes));
        }
    }

    /// Writes the next queued video data in place of the input packet `old`. If `old` is a video packet,
    /// `own` is its parsed form. If `old` is a null packet, `own` is `None`.
    pub fn fill(&mut self, old: &[u8], own: Option<Packet<'_>>) {
        if own.is_none() && self.waiting.is_empty() {
            return self.pass(old);
        }
        self.note_arrival();
        self.write_next(own, own.map_or(0, |_| old[1] & PRIORITY));
        self.out.extend_from_slice(&old[PACKET_BYTES..]);
    }

    /// Does the work of [`Self::fill`] for each of the consecutive video packets that `run` describes.
    /// `trailer` holds the input bytes that followed the last of those packets.
    pub fn fill_run(&mut self, mut run: PlainRun, trailer: &[u8]) {
        while run.count > 0 {
            self.note_arrival();
            // The first and last transport packets of a PES packet may need flags or stuffing, so only
            // the packets between them are written in bulk.
            let done = match self.waiting.front_mut() {
                Some(pes) if pes.sent > 0 && pes.bytes.len() - pes.sent > PLAIN_PAYLOAD => {
                    let (payloads, _) = pes.bytes[pes.sent..pes.bytes.len() - 1].as_chunks();
                    let payloads = &payloads[..payloads.len().min(run.count)];
                    self.packetizer
                        .refill_run(run.header, payloads, &mut self.out);
                    pes.sent += payloads.as_flattened().len();
                    payloads.len()
                }
                _ => {
                    let mut old = [0; PACKET_BYTES];
                    old[..4].copy_from_slice(&run.header);
                    self.write_next(Packet::parse(&old), old[1] & PRIORITY);
                    1
                }
            };
            (run.header, run.count) = (run.header_after(done), run.count - done);
        }
        self.out.extend_from_slice(trailer);
    }

    fn write_next(&mut self, own: Option<Packet<'_>>, priority: u8) {
        let has_room = own.is_none_or(|packet| packet.payload.is_some());
        let next = self.waiting.front_mut().filter(|_| has_room);
        let start_flags = next
            .as_ref()
            .filter(|pes| pes.sent == 0)
            .map(|pes| pes.flags);
        let mut header = self.pid.to_be_bytes();
        header[0] |= priority | start_flags.map_or(0, |_| STARTS_UNIT);
        let mut adaptation = own.map_or(Vec::new(), |packet| packet.adaptation.into());
        if own.is_some_and(|packet| packet.starts_unit) || start_flags.is_some() {
            adaptation.resize(adaptation.len().max(1), 0);
            adaptation[0] = adaptation[0] & !START_FLAGS | start_flags.unwrap_or(0);
        }
        let mut payload = next.as_ref().map_or(&[][..], |pes| &pes.bytes[pes.sent..]);
        match own {
            Some(mut packet) => {
                packet.adaptation = &adaptation;
                self.packetizer
                    .refill_as(&packet, header, &mut payload, &mut self.out);
            }
            None => {
                adaptation.retain(|flags| *flags != 0);
                self.packetizer
                    .add_as(header, &adaptation, &mut payload, &mut self.out);
            }
        }
        let left = payload.len();
        next.into_iter()
            .for_each(|pes| pes.sent = pes.bytes.len() - left);
        if let Some(done) = self.waiting.pop_front_if(|pes| pes.sent == pes.bytes.len()) {
            self.spare = done.bytes;
        }
    }

    /// Adds null packets to the end of an M2TS stream.
    pub fn add_null_packets(&mut self, count: u64) {
        /// At the 48 Mbit/s that Blu-ray allows, packets come this many ticks of 27 MHz apart.
        const LEAST_SPACING: u32 = 846;
        let last = self
            .out
            .len()
            .checked_sub(PACKET_BYTES + 4)
            .and_then(|start| big_endian(&self.out, start, 4));
        let mut arrival = last.map(|last| last as u32).or(self.arrival).unwrap_or(0);
        for _ in 0..count {
            arrival = arrival & !ARRIVAL_MASK | arrival.wrapping_add(LEAST_SPACING) & ARRIVAL_MASK;
            self.out.extend(arrival.to_be_bytes());
            self.out.extend([SYNC_BYTE, 0x1F, 0xFF, 0x10]);
            self.out.extend([0xFF; PLAIN_PAYLOAD]);
        }
    }

    /// Inserts extra transport packets for any queued video data that cannot wait for later null packets.
    /// Each PES packet of the input occupied a series of transport packets. Call this method after filling the
    /// last packet of that series. `has_trailer` is true if the output so far ends with the M2TS arrival time
    /// of the next packet.
    pub fn catch_up(&mut self, is_end: bool, has_trailer: bool) {
        let lag = |waiting: &VecDeque<Waiting>| {
            waiting
                .iter()
                .map(|pes| pes.bytes.len() - pes.sent)
                .sum::<usize>()
        };
        let allowed = if self.has_null_packets && !is_end {
            LONGEST_LAG
        } else {
            0
        };
        while lag(&self.waiting) > allowed {
            self.has_overflowed |= self.has_null_packets && !is_end;
            let next = has_trailer.then(|| self.out.split_off(self.out.len().saturating_sub(4)));
            if let Some(last) = self.arrival {
                let next = next
                    .as_deref()
                    .and_then(<[u8]>::first_chunk)
                    .map(|bytes| u32::from_be_bytes(*bytes));
                let step = next.map_or(1, |next| (next.wrapping_sub(last) & ARRIVAL_MASK) / 2);
                self.out.extend(
                    (last & !ARRIVAL_MASK | last.wrapping_add(step) & ARRIVAL_MASK).to_be_bytes(),
                );
                self.note_arrival();
            }
            self.write_next(None, 0);
            self.out.extend(next.unwrap_or_default());
        }
    }
}
