use std::collections::VecDeque;

use rtp_types::RtpPacket;

use super::sequence::{GREATEST_MISORDER, Link, Sequencer};
use super::sources::Sources;
use super::{Payload, is_plausible};
use crate::error::error;
use crate::{AncPacket, AtcPacket, Error, Field, Interval, Ticks};

/// A frame or field is treated as complete once it has more ANC packets than this, so that a sender that
/// never ends its frame cannot fill the memory.
const MOST_PACKETS_IN_A_UNIT: usize = 4096;

/// A `Unit` holds the ANC packets of one frame or field.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "ANC frame")]
pub struct Unit<T> {
    /// This is the RTP timestamp, extended so that it keeps rising when the 32-bit value wraps.
    pub timestamp: Ticks,
    /// The field is `None` if the video is progressive, or if the sender does not state the field.
    pub field: Option<Field>,
    /// The ANC packets are kept as they were received, even if they are damaged.
    pub packets: Vec<AncPacket>,
    /// This flag is true if RTP packets have been lost or unreadable since the previous unit began. A receiver
    /// also sets the flag on the first unit of a stream.
    pub follows_loss: bool,
    /// This flag is true for the first unit from a new or restarted sender, whose timestamps are unrelated to
    /// those of earlier units.
    pub starts_stream: bool,
    /// This is the value that the caller passed in with the unit's first RTP packet.
    pub tag: T,
}

impl<T> Unit<T> {
    /// Makes a unit that has no packets yet, for ANC that does not arrive by RTP.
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
    /// Returns the unit's undamaged timecode packets.
    pub fn timecodes(&self) -> impl Iterator<Item = AtcPacket> {
        self.packets
            .iter()
            .filter_map(|packet| AtcPacket::from_anc(packet).ok()?)
    }
}

/// `Losses` counts the RTP packets that did not arrive as they should.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Losses {
    /// This many packets were missing when the receiver stopped waiting for them. Packets that then arrived
    /// late are included.
    pub lost: u64,
    /// This many packets arrived after the receiver had stopped waiting for them, or had a sequence number that
    /// did not fit the stream.
    pub late: u64,
    /// This many packets were copies of a packet that had already arrived.
    pub duplicates: u64,
}

#[derive(Debug)]
struct Arrival<T> {
    timestamp: u32,
    marker: bool,
    payload: Option<Payload>,
    tag: T,
}

/// Takes the RTP packets of one stream, which may arrive out of order, and returns their ANC packets
/// grouped by frame or field, in the order in which they were sent.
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
    /// Makes a receiver that waits for a missing packet until the RTP timestamps have advanced by `patience`.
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
    /// RTCP is ignored. A copy of the stream under another SSRC (RFC 7104) counts as the same stream. Any other
    /// new SSRC is taken for a sender that has restarted. But if the old sender keeps sending, the new SSRC is
    /// ignored until the old sender has been silent for half a second.
    ///
    /// # Errors
    ///
    /// Returns `Corrupt` if the datagram is not RTP, or if [`Payload::parse`] rejects its payload. A packet
    /// with a bad payload is not also counted as lost.
    pub fn push(&mut self, datagram: &[u8], tag: T) -> Result<(), Error> {
        // Ignore RTCP packets. The second byte distinguishes RTCP from RTP (RFC 5761, section 4).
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
        if self.sources.follows_another_than(ssrc) {
            // An RTP packet of silent audio passes `Payload::parse` as an empty payload. So the stricter
            // `is_plausible` is needed, or stray audio would be taken for a new ANC sender.
            if !is_plausible(datagram, datagram.len()) {
                return Err(error!(Corrupt, "a packet with another SSRC holds no ANC"));
            }
            // A packet with another SSRC counts as a copy of the current stream if its sequence number is
            // within `reach` of the stream's. The reach is normally short, because a packet that is far
            // behind could be either a delayed copy or the start of a restarted stream. The reach is long
            // only for a rival, which is an SSRC that has been seen to send alongside the current sender, and
            // so is not a restart.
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
        // The extended sequence number is ignored. Not all senders fill it in, and ANC has too few packets a
        // second to need it.
        self.sequencer
            .push(ssrc, sequence, timestamp, arrival, &mut self.losses);
        self.gather();
        outcome
    }

    /// Stops waiting for missing packets, and completes the last unit. Call this method at the end of the stream.
    pub fn flush(&mut self) {
        self.sequencer.flush(&mut self.losses);
        self.gather();
        self.complete.extend(self.open.take());
    }

    /// Returns the next frame or field that is complete.
    pub fn pop(&mut self) -> Option<Unit<T>> {
        self.complete.pop_front()
    }

    /// Says whether packets are being held back because an earlier packet is missing.
    pub fn is_waiting(&self) -> bool {
        self.sequencer.is_waiting()
    }

    /// Returns the numbers of lost, late and duplicate packets so far.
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
