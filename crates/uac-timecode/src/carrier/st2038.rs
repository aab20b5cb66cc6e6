//! Reads and writes ST 2038, in which ANC packets lie back to back, as in GStreamer's `meta/x-st-2038` buffers.

use super::bits::Reader;
use crate::error::error;
use crate::{AncPacket, Error};

const STUFFING: u8 = 0xFF;

/// Appends a packet to `bytes`.
#[inline]
pub fn write(packet: &AncPacket, bytes: &mut Vec<u8>) {
    // For speed, the packet is written in groups of 40 bits, which are five whole bytes. The first group holds
    // six zero bits, the chroma flag, the line, the horizontal offset and the DID. Each later group holds four
    // ten-bit words.
    let Some((did, words)) = packet.words().split_first() else {
        return;
    };
    let end = bytes.len() + 5 + (10 * words.len()).div_ceil(8);
    let mut put = |bits: u64| bytes.extend_from_slice(&bits.to_be_bytes()[3..]);
    put(u64::from(packet.place_bits()) << 10 | u64::from(*did));
    let (fours, rest) = words.as_chunks::<4>();
    for four in fours {
        put(join(*four));
    }
    // ST 2038 pads a packet to a whole byte with ones. The last group is filled with ones, and `truncate`
    // removes the spare bytes.
    put(join(std::array::from_fn(|index| {
        rest.get(index).copied().unwrap_or(0x3FF)
    })));
    bytes.truncate(end);
}

#[inline]
fn join(words: [u16; 4]) -> u64 {
    words
        .iter()
        .fold(0, |bits, word| bits << 10 | u64::from(*word))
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
