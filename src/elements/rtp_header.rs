//! Reads and changes the header of an RTP packet (RFC 3550, 5.1), without touching the payload.

const FIXED_BYTES: usize = 12;
const TIMESTAMP_AT: usize = 4;
const RTCP_TYPES: std::ops::RangeInclusive<u8> = 192..=223;

#[derive(Clone, Copy, Debug)]
pub struct RtpHeader {
    pub payload_type: u8,
    pub marker: bool,
    pub sequence: u16,
    pub timestamp: u32,
    pub ssrc: u32,
    payload_at: usize,
}

fn bytes_at<const COUNT: usize>(packet: &gst::BufferRef, offset: usize) -> Option<[u8; COUNT]> {
    // Check the range first, because gstreamer-rs panics in `copy_to_slice` if the range lies outside the
    // buffer.
    if offset + COUNT > packet.size() {
        return None;
    }
    let mut bytes = [0; COUNT];
    packet.copy_to_slice(offset, &mut bytes).ok()?;
    Some(bytes)
}

pub fn is_rtcp(packet: &gst::BufferRef) -> bool {
    bytes_at(packet, 0).is_some_and(|[flags, kind]| flags >> 6 == 2 && RTCP_TYPES.contains(&kind))
}

impl RtpHeader {
    /// Returns `None` if the packet is not RTP. RTCP may share the port, and is recognised by its second
    /// byte (RFC 5761, 4).
    pub fn of(packet: &gst::BufferRef) -> Option<Self> {
        let [flags, kind, s0, s1, t0, t1, t2, t3, ssrc @ ..] = bytes_at::<FIXED_BYTES>(packet, 0)?;
        if flags >> 6 != 2 || RTCP_TYPES.contains(&kind) {
            return None;
        }
        let mut payload_at = FIXED_BYTES + 4 * usize::from(flags & 0x0F);
        let has_extension = flags & 0x10 != 0;
        if has_extension {
            let words = u16::from_be_bytes(bytes_at(packet, payload_at + 2)?);
            payload_at += 4 + 4 * usize::from(words);
        }
        Some(Self {
            payload_type: kind & 0x7F,
            marker: kind & 0x80 != 0,
            sequence: u16::from_be_bytes([s0, s1]),
            timestamp: u32::from_be_bytes([t0, t1, t2, t3]),
            ssrc: u32::from_be_bytes(ssrc),
            payload_at,
        })
    }

    /// Writes a new RTP timestamp into the packet. If `extended_sequence` is given, it is written into the
    /// first two bytes of the payload, where RFC 4175 (raw video) keeps the high 16 bits of the sequence
    /// number.
    pub fn rewrite(
        &self,
        packet: &mut gst::Buffer,
        timestamp: u32,
        extended_sequence: Option<u16>,
    ) {
        let extended_sequence = extended_sequence.filter(|_| packet.size() >= self.payload_at + 2);
        let length = extended_sequence.map_or(FIXED_BYTES, |_| self.payload_at + 2);
        let packet = packet.make_mut();
        if !is_writable(packet, length) {
            detach_header(packet, length);
        }
        // Both ranges lie inside the packet, so the writes cannot fail.
        let _ = packet.copy_from_slice(TIMESTAMP_AT, &timestamp.to_be_bytes());
        if let Some(number) = extended_sequence {
            let _ = packet.copy_from_slice(self.payload_at, &number.to_be_bytes());
        }
    }
}

fn is_writable(packet: &gst::BufferRef, length: usize) -> bool {
    let found = packet.find_memory(..length);
    found.is_some_and(|(memories, _)| packet.is_memory_range_writable(memories))
}

/// Moves the first `length` bytes into a memory of their own. The packet's memory may be shared, as after a `tee`, and
/// writing to shared memory would copy the payload too.
fn detach_header(packet: &mut gst::BufferRef, length: usize) {
    let mut header = vec![0; length];
    let rest = packet.copy_region(gst::BufferCopyFlags::MEMORY, length..);
    let (Ok(()), Ok(rest)) = (packet.copy_to_slice(0, &mut header), rest) else {
        return;
    };
    packet.replace_all_memory(gst::Memory::from_mut_slice(header));
    for memory in rest.iter_memories_owned() {
        packet.append_memory(memory);
    }
}
