//! What stamping must not change: every other packet's header, and the video's timestamps.

use std::num::Wrapping;
use std::ops::Range;

use anyhow::Result;
use uac_timecode::ts::{NULL_PID, Packet};

use super::packets::{TransportLayout, for_each_piece};
use crate::bytes::big_endian;
use crate::input::Input;

/// Of a sequence of numbers. Those of two sequences give that of the one after the other.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Checksum {
    sum: Wrapping<u64>,
    weight: Wrapping<u64>,
}

impl Default for Checksum {
    fn default() -> Self {
        Self {
            sum: Wrapping(0),
            weight: Wrapping(1),
        }
    }
}

impl Checksum {
    fn push(&mut self, number: u64) {
        *self = self.then(Self {
            sum: Wrapping(number),
            weight: Wrapping(0x9E37_79B9_7F4A_7C15),
        });
    }

    fn then(self, later: Self) -> Self {
        Self {
            sum: self.sum * later.weight + later.sum,
            weight: self.weight * later.weight,
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Contents {
    others: Checksum,
    timestamps: Checksum,
}

impl Contents {
    #[inline]
    pub fn add(&mut self, packet: &Packet<'_>, video: u16) {
        if packet.pid == video && packet.starts_unit {
            let timestamp = packet.payload.and_then(|payload| big_endian(payload, 7, 7));
            self.timestamps.push(timestamp.unwrap_or(0));
        } else if packet.pid != video && packet.pid != NULL_PID {
            self.others
                .push(u64::from(packet.pid) << 4 | u64::from(packet.continuity));
        }
    }

    /// Of the packets that start in `range`.
    fn read(
        input: &mut Input,
        range: Range<u64>,
        layout: TransportLayout,
        video: u16,
    ) -> Result<Self> {
        let mut contents = Self::default();
        for_each_piece(input, range.start, layout, |piece, position| {
            if let Some(packet) = piece.packet().filter(|_| position < range.end) {
                contents.add(&packet, video);
            }
            Ok(position < range.end)
        })?;
        Ok(contents)
    }

    pub fn are_those_of(
        self,
        file: &mut Input,
        layout: TransportLayout,
        video: u16,
    ) -> Result<bool> {
        let (size, stride) = (file.file()?.1, layout.stride as u64);
        let middle = layout.first as u64 + size / 2 / stride * stride;
        let (second, first) = file.read_aside(
            |file| Self::read(file, middle..size, layout, video),
            |file| Self::read(file, 0..middle, layout, video),
        )?;
        let halves = Self {
            others: first.others.then(second.others),
            timestamps: first.timestamps.then(second.timestamps),
        };
        // In a damaged stream, the second half may have begun out of sync.
        Ok(halves == self || Self::read(file, 0..size, layout, video)? == self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn halves_add_up_and_order_and_length_count() {
        let of = |numbers: &[u64]| {
            let mut checksum = Checksum::default();
            numbers.iter().for_each(|number| checksum.push(*number));
            checksum
        };
        assert_eq!(of(&[1, 2]).then(of(&[3])), of(&[1, 2, 3]));
        assert_ne!(of(&[1, 2]), of(&[2, 1]));
        assert_ne!(of(&[0, 1]), of(&[1]));
    }
}
