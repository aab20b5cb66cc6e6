//! Reads and writes ST 2038, in which ANC packets lie back to back, as in GStreamer's `meta/x-st-2038` buffers.

use super::bits::{Reader, Writer};
use crate::error::error;
use crate::{AncPacket, Error};

const STUFFING: u8 = 0xFF;

/// Appends a packet to `bytes`.
#[inline]
pub fn write(packet: &AncPacket, bytes: &mut Vec<u8>) {
    let mut bits = Writer::new(bytes);
    bits.put(6, 0);
    packet.write(&mut bits, 0);
    bits.finish();
}

/// Returns the packets in `bytes`. The iterator ends after an error, because nothing marks where the next
/// packet starts.
///
/// # Errors
///
/// Yields `Corrupt` for a packet that is cut short or does not start with six zero bits.
pub fn read(mut bytes: &[u8]) -> impl Iterator<Item = Result<AncPacket, Error>> {
    std::iter::from_fn(move || {
        if bytes.iter().all(|byte| *byte == STUFFING) {
            return None;
        }
        let packet = read_packet(&mut bytes);
        if packet.is_err() {
            bytes = &[];
        }
        Some(packet)
    })
}

fn read_packet(bytes: &mut &[u8]) -> Result<AncPacket, Error> {
    let mut bits = Reader::new(bytes);
    if bits.take(6) != 0 {
        return Err(error!(
            Corrupt,
            "an ST 2038 packet does not start with six zero bits"
        ));
    }
    let packet = AncPacket::read(&mut bits, 0);
    *bytes = bits.rest().unwrap_or_default();
    packet.ok_or_else(|| error!(Corrupt, "an ST 2038 packet is cut short"))
}
