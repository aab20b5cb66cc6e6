//! Hashes the parts of a stream that stamping must not change, so that the output can be compared with the
//! input. One hash covers the video's presentation timestamps. The other covers the PID and the continuity
//! counter of every packet that is neither video nor null.

use anyhow::Result;
use uac_timecode::ts::{NULL_PID, Packet};

use super::packets::{TransportLayout, for_each_piece};
use super::pes::pts_in;
use crate::input::Input;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Contents {
    others: u64,
    timestamps: u64,
}

fn mix(sum: &mut u64, number: u64) {
    *sum = (sum.rotate_left(5) ^ number).wrapping_mul(0x9E37_79B9_7F4A_7C15);
}

impl Contents {
    #[inline]
    pub fn add(&mut self, packet: &Packet<'_>, video: u16) {
        if packet.pid == video && packet.starts_unit {
            if let Some(pts) = pts_in(packet) {
                mix(&mut self.timestamps, pts.0.cast_unsigned());
            }
        } else if packet.pid != video && packet.pid != NULL_PID {
            mix(
                &mut self.others,
                u64::from(packet.pid) << 4 | u64::from(packet.continuity),
            );
        }
    }

    pub fn read(input: &mut Input, layout: TransportLayout, video: u16) -> Result<Self> {
        let mut contents = Self::default();
        for_each_piece(input, 0, layout, |piece, _| {
            piece.packet().inspect(|packet| contents.add(packet, video));
            Ok(true)
        })?;
        Ok(contents)
    }
}
