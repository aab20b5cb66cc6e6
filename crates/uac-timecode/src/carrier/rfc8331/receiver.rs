use std::collections::VecDeque;

use rtp_types::RtpPacket;

use super::Payload;
use super::sequence::{GREATEST_MISORDER, Link, Sequencer};
use super::sources::Sources;
use crate::error::error;
use crate::{AncPacket, AtcPacket, Error, Field, Interval, Ticks};

/// A sender that never ends its frame does not get to fill the memory.
const MOST_PACKETS_IN_A_UNIT: usize = 4096;

/// The ANC of one frame or field.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "ANC frame")]
pub struct Unit<T> {
    /// The RTP timestamp, counted on past its wrap.
    pub timestamp: Ticks,
    /// `None` for progressive video, or where the sender does not say.
    pub field: Option<Field>,
    /// As they came, damaged or not.
    pub packets: Vec<AncPacket>,
    /// Whether packets were lost since the last unit began.
    pub follows_loss: bool,
    /// Whether it is the first from its sender, whose timestamps have nothing to do with earlier
    /// ones.
    pub starts_stream: bool,
    /// What came with its first RTP packet.
    pub tag: T,
}

impl<T> Unit<T> {
    /// An empty frame, for ANC that comes by another way than RTP.
    pub fn new(timestamp: Ticks, tag: T) -> Self {
        Self {
            timestamp,
            field: None,
            packets: Vec::new(),
            follows_loss: false,
            starts_stream: false,
            tag,
        }
    }
    /// Its timecode packets that are whole.
    pub fn timecodes(&self) -> impl Iterator<Item = AtcPacket> {
        self.packets
            .iter()
            .filter_map(|packet| AtcPacket::from_anc(packet).ok()?)
    }
}

/// Counts of RTP packets that did not come as they should.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Losses {
    /// Not there when they were due, the late ones included.
    pub lost: u64,
    /// Came after they were given up.
    pub late: u64,
    /// Came twice.
    pub duplicates: u64,
}

#[derive(Debug)]
struct Arrival<T> {
    timestamp: u32,
    marker: bool,
    payload: Option<Payload>,
    tag: T,
}

/// Turns the RTP packets of one stream, in any order, into frames or fields in their order.
#[derive(Debug)]
pub struct Receiver<T> {
    sources: Sources,
    sequencer: Sequencer<Arrival<T>>,
    losses: Losses,
    last_timestamp: Option<Ticks>,
    follows_loss: bool,
    open: Option<Unit<T>>,
    complete: VecDeque<Unit<T>>,
}

impl<T> Receiver<T> {
    /// A missing packet is waited for until the stream has moved on by `patience`.
    pub fn new(patience: Interval) -> Self {
        Self {
            sources: Sources::default(),
            sequencer: Sequencer::new(patience.into()),
            losses: Losses::default(),
            last_timestamp: None,
            follows_loss: false,
            open: None,
            complete: VecDeque::new(),
        }
    }

    /// Takes an RTP packet.
    ///
    /// RTCP is ignored. A copy of the stream under another SSRC (RFC 7104) counts as the same stream. Any other new
    /// SSRC is taken for a sender that has restarted. But if the old sender goes on, the new one is ignored from then on.
    ///
    /// # Errors
    ///
    /// `Corrupt` if it is not RTP, or as [`Payload::parse`]. A packet with a bad payload is not
    /// counted as lost too.
    pub fn push(&mut self, datagram: &[u8], tag: T) -> Result<(), Error> {
        // RFC 5761, 4, tells RTCP by the second byte.
        if matches!(datagram, [first, 192..=223, ..] if first >> 6 == 2) {
            return Ok(());
        }
        let packet = RtpPacket::parse(datagram)
            .map_err(|cause| error!(Corrupt, "a packet is not RTP: {cause}"))?;
        let (payload, outcome) = match Payload::parse(packet.payload()) {
            Ok(payload) => (Some(payload), Ok(())),
            Err(error) => (None, Err(error)),
        };
        let (mut ssrc, sequence, timestamp) =
            (packet.ssrc(), packet.sequence_number(), packet.timestamp());
        if !self.sources.is_followed(ssrc) {
            outcome.clone()?;
            // A copy that lags looks like a sender that has started again, until both are seen to go on.
            let reach = if self.sources.is_rival(ssrc) {
                GREATEST_MISORDER
            } else {
                1
            };
            ssrc = self
                .sequencer
                .continued_ssrc(sequence, timestamp, reach)
                .unwrap_or(ssrc);
        }
        if !self.sources.admit(ssrc, timestamp) {
            return Ok(());
        }
        let arrival = Arrival {
            timestamp,
            marker: packet.marker_bit(),
            payload,
            tag,
        };
        // Not all senders fill in the extended sequence number, and ANC is too slow to need it.
        self.sequencer
            .push(ssrc, sequence, timestamp, arrival, &mut self.losses);
        self.gather();
        outcome
    }

    /// At the end of the stream, completes what is held.
    pub fn flush(&mut self) {
        self.sequencer.flush(&mut self.losses);
        self.gather();
        self.complete.extend(self.open.take());
    }

    /// The next frame or field that is complete.
    pub fn pop(&mut self) -> Option<Unit<T>> {
        self.complete.pop_front()
    }

    /// Whether packets are held back for a missing one.
    pub fn is_waiting(&self) -> bool {
        self.sequencer.is_waiting()
    }

    /// The counts so far.
    pub fn losses(&self) -> Losses {
        self.losses
    }

    fn gather(&mut self) {
        while let Some((link, arrival)) = self.sequencer.released.pop_front() {
            self.follows_loss |= link != Link::Next || arrival.payload.is_none();
            if link == Link::NewStream {
                self.last_timestamp = None;
                self.complete.extend(self.open.take());
            }
            let Some(mut payload) = arrival.payload else {
                continue;
            };
            let last = self.last_timestamp;
            let timestamp = last.map_or(Ticks(arrival.timestamp.into()), |last| {
                last.nearest_with_low_bits(arrival.timestamp.into(), 32)
            });
            self.last_timestamp = Some(timestamp);
            let is_over = |open: &mut Unit<T>| {
                (open.timestamp, open.field) != (timestamp, payload.field)
                    || open.packets.len() > MOST_PACKETS_IN_A_UNIT
            };
            self.complete.extend(self.open.take_if(is_over));
            let open = self.open.get_or_insert_with(|| Unit {
                timestamp,
                field: payload.field,
                packets: Vec::new(),
                follows_loss: std::mem::take(&mut self.follows_loss),
                starts_stream: last.is_none(),
                tag: arrival.tag,
            });
            open.packets.append(&mut payload.packets);
            self.complete.extend(self.open.take_if(|_| arrival.marker));
        }
    }
}
