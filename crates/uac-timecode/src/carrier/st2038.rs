//! ST 2038: ANC packets back to back, as in GStreamer's `meta/x-st-2038` buffers.

use std::io;

use bitstream_io::{BigEndian, BitRead, BitReader, BitWrite, BitWriter};

use crate::error::error;
use crate::{AncPacket, Error};

const STUFFING: u8 = 0xFF;

/// Appends a packet to `bytes`.
pub fn write(packet: &AncPacket, bytes: &mut Vec<u8>) {
    let mut bits = BitWriter::endian(bytes, BigEndian);
    let mut write = || -> io::Result<()> {
        bits.write::<6, u8>(0)?;
        packet.write_place(&mut bits)?;
        packet.write_words(&mut bits)?;
        while !bits.byte_aligned() {
            bits.write_bit(true)?;
        }
        Ok(())
    };
    write().expect("every field fits its width, and a Vec takes any write");
}

/// The packets in `bytes`. An error ends them, since nothing marks where the next one starts.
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
    let cut_short = |_: io::Error| error!(Corrupt, "an ST 2038 packet is cut short");
    let mut bits = BitReader::endian(bytes, BigEndian);
    if bits.read::<6, u8>().map_err(cut_short)? != 0 {
        return Err(error!(
            Corrupt,
            "an ST 2038 packet does not start with six zero bits"
        ));
    }
    AncPacket::read(&mut bits, 0).map_err(cut_short)
}
