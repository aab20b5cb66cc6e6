//! Reads and writes the bit-level syntax that H.264 and H.265 share.

use std::io::Cursor;

use bitstream_io::{BigEndian, BitRead, BitReader, BitWrite, BitWriter};

/// Every reading method returns `None` if it runs past the end of the data.
pub(super) struct Bits<'a>(BitReader<Cursor<&'a [u8]>, BigEndian>);

impl<'a> Bits<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self(BitReader::new(Cursor::new(bytes)))
    }

    pub fn position(&mut self) -> Option<usize> {
        self.0
            .position_in_bits()
            .ok()
            .map(|position| position as usize)
    }

    pub fn flag(&mut self) -> Option<bool> {
        self.0.read_bit().ok()
    }

    pub fn unsigned(&mut self, bits: u32) -> Option<u32> {
        self.0.read_var(bits).ok()
    }

    pub fn skip(&mut self, bits: u32) -> Option<()> {
        self.0.skip(bits).ok()
    }

    /// Skips `bits` bits if the next flag is set.
    pub fn skip_optional(&mut self, bits: u32) -> Option<()> {
        if self.flag()? {
            self.skip(bits)
        } else {
            Some(())
        }
    }

    /// Reads an unsigned Exp-Golomb code, which the standards call `ue(v)`.
    pub fn golomb(&mut self) -> Option<u32> {
        let zeros = self.0.read_unary::<1>().ok().filter(|zeros| *zeros < 32)?;
        Some((1 << zeros) - 1 + self.unsigned(zeros)?)
    }

    /// Reads a `ue(v)` code. Returns `None` if the value exceeds `most`, the largest value that the caller
    /// can accept.
    pub fn golomb_up_to(&mut self, most: u32) -> Option<u32> {
        self.golomb().filter(|value| *value <= most)
    }

    /// Reads a signed Exp-Golomb code, which the standards call `se(v)`.
    pub fn signed_golomb(&mut self) -> Option<i64> {
        let code = i64::from(self.golomb()?);
        Some(if code % 2 == 1 {
            (code + 1) / 2
        } else {
            -code / 2
        })
    }

    pub fn skip_golombs(&mut self, count: u32) -> Option<()> {
        (0..count).try_for_each(|_| self.golomb().map(drop))
    }

    /// Skips the first part of the video usability information (VUI), which is the same in both codecs.
    pub fn skip_picture_description(&mut self) -> Option<()> {
        const EXTENDED_ASPECT_RATIO: u32 = 255;
        if self.flag()? && self.unsigned(8)? == EXTENDED_ASPECT_RATIO {
            self.skip(32)?;
        }
        self.skip_optional(1)?;
        if self.flag()? {
            self.skip(4)?;
            self.skip_optional(24)?;
        }
        if self.flag()? {
            self.skip_golombs(2)
        } else {
            Some(())
        }
    }
}

pub(super) struct BitsOut(BitWriter<Vec<u8>, BigEndian>);

impl BitsOut {
    pub fn new() -> Self {
        Self(BitWriter::new(Vec::new()))
    }

    /// Writes the lowest `bits` bits of `value`. `bits` must be at most 32.
    pub fn put(&mut self, bits: u32, value: impl Into<i64>) -> &mut Self {
        let low_bits = value.into() as u64 & ((1 << bits) - 1);
        self.0
            .write_var(bits, low_bits)
            .expect("it fits, and a Vec takes any write");
        self
    }

    pub fn copy(&mut self, bytes: &[u8], bits: std::ops::Range<usize>) -> &mut Self {
        for bit in bits {
            self.put(
                1,
                bytes.get(bit / 8).map_or(0, |byte| byte >> (7 - bit % 8)),
            );
        }
        self
    }

    /// Returns the bytes. If the last byte is incomplete, it is filled with a 1 bit and then zeros, as an SEI
    /// payload requires.
    pub fn finish(mut self) -> Vec<u8> {
        let mut filler = 1;
        while !self.0.byte_aligned() {
            self.put(1, std::mem::take(&mut filler));
        }
        self.0.into_writer()
    }
}
