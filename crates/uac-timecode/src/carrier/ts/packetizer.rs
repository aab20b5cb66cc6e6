use super::{PACKET_BYTES, Packet, SYNC_BYTE};

const ROOM: usize = PACKET_BYTES - 4;
const STUFFING: u8 = 0xFF;

/// A `Packetizer` spreads a changed PES packet over the transport packets in which the original arrived.
/// Those packets keep their program clock references (PCRs) and flags.
#[derive(Clone, Copy, Debug, Default)]
pub struct Packetizer {
    /// The output's continuity counter is this far ahead of the input's. Storing the difference means that a
    /// gap in the input's counter also shows in the output.
    lead: u8,
    continuity: u8,
}

impl Packetizer {
    /// Sets a PES packet's length field to match the packet's present size. A length of 0, which means
    /// unbounded, is left alone. The length also becomes 0 if the packet is too long for the field.
    pub fn correct_length(pes: &mut [u8]) {
        let length = u16::try_from(pes.len().saturating_sub(6)).unwrap_or(0);
        if let Some(field) = pes.get_mut(4..6).filter(|field| *field != [0, 0]) {
            field.copy_from_slice(&length.to_be_bytes());
        }
    }

    /// Appends the transport packet `old` to `out`, refilled with as much of `payload` as fits, and advances
    /// `payload` past those bytes. Does nothing if `old` is not a valid packet.
    pub fn refill(&mut self, old: &[u8], payload: &mut &[u8], out: &mut Vec<u8>) {
        if let Some(packet) = Packet::parse(old) {
            self.refill_as(&packet, [old[1], old[2]], payload, out);
        }
    }

    /// Does the same as `refill`, but takes a packet that has already been parsed. `header` holds bytes 1
    /// and 2 of the packet's header, which contain the flags and the PID.
    #[doc(hidden)]
    pub fn refill_as(
        &mut self,
        packet: &Packet<'_>,
        header: [u8; 2],
        payload: &mut &[u8],
        out: &mut Vec<u8>,
    ) {
        let mut nothing = &[][..];
        if packet.payload.is_some() && payload.is_empty() {
            // The original packet had a payload, but no bytes are left to put in its replacement. A packet
            // without a payload does not advance the continuity counter, so the output's counter falls back
            // by one relative to the input's.
            self.lead = self.lead.wrapping_sub(1);
        }
        self.continuity = packet.continuity.wrapping_add(self.lead);
        let payload = if packet.payload.is_some() {
            payload
        } else {
            &mut nothing
        };
        self.write(header, without_stuffing(packet.adaptation), payload, out);
    }

    /// Appends one full transport packet to `out` for each of `payloads`. The packets replace consecutive
    /// input packets that had no adaptation field. `header` is the header of the first of those input
    /// packets.
    #[doc(hidden)]
    pub fn refill_run(&mut self, header: [u8; 4], payloads: &[[u8; ROOM]], out: &mut Vec<u8>) {
        let mut next = header[3].wrapping_add(self.lead);
        out.reserve(payloads.len() * (4 + ROOM));
        for payload in payloads {
            (self.continuity, next) = (next, next.wrapping_add(1));
            out.extend_from_slice(&[
                header[0],
                header[1],
                header[2],
                0x10 | self.continuity & 0xF,
            ]);
            out.extend_from_slice(payload);
        }
    }

    /// Appends an extra packet to `out`, for payload that did not fit in the original packets.
    pub fn add(&mut self, pid: u16, payload: &mut &[u8], out: &mut Vec<u8>) {
        self.add_as(pid.to_be_bytes(), &[], payload, out);
    }

    /// Appends an extra packet to `out`, as `add` does. `header` is the two header bytes that hold the flags
    /// and the PID. `adaptation` is the packet's adaptation field.
    #[doc(hidden)]
    pub fn add_as(
        &mut self,
        header: [u8; 2],
        adaptation: &[u8],
        payload: &mut &[u8],
        out: &mut Vec<u8>,
    ) {
        (self.lead, self.continuity) = (self.lead.wrapping_add(1), self.continuity.wrapping_add(1));
        self.write(header, adaptation, payload, out);
    }

    fn write(
        &self,
        [high, low]: [u8; 2],
        adaptation: &[u8],
        payload: &mut &[u8],
        out: &mut Vec<u8>,
    ) {
        let room = if adaptation.is_empty() {
            ROOM
        } else {
            ROOM - 1 - adaptation.len()
        };
        let part;
        (part, *payload) = payload.split_at(room.min(payload.len()));
        let has_field = part.len() < ROOM;
        let control = u8::from(has_field) << 5 | u8::from(!part.is_empty()) << 4;
        out.extend_from_slice(&[SYNC_BYTE, high, low, control | self.continuity & 0xF]);
        if has_field {
            let length = ROOM - 1 - part.len();
            let fields = if adaptation.is_empty() {
                &[0]
            } else {
                adaptation
            };
            out.push(length as u8);
            let end = out.len() + length;
            out.extend_from_slice(fields);
            out.resize(end, STUFFING);
        }
        out.extend_from_slice(part);
    }
}

/// Returns the adaptation field (2.4.3.4) without its stuffing bytes. The result is empty if the field has no flag set.
fn without_stuffing(adaptation: &[u8]) -> &[u8] {
    let Some(flags @ 1..) = adaptation.first().copied() else {
        return &[];
    };
    let has = |flag: u8| usize::from(flags & flag != 0);
    let mut length = 1 + 6 * has(0x10) + 6 * has(0x08) + has(0x04);
    for flag in [0x02, 0x01] {
        length += has(flag) * (1 + usize::from(adaptation.get(length).copied().unwrap_or(0)));
    }
    &adaptation[..length.min(adaptation.len())]
}
