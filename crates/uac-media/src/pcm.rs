//! Converts uncompressed audio to the 16-bit samples that the LTC decoder takes.

pub const MOST_CHANNELS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    Signed,
    Unsigned,
    Float,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PcmFormat {
    pub sample_rate: u32,
    pub channels: usize,
    /// A sample of one channel has this many bytes.
    pub width: usize,
    pub is_big_endian: bool,
    pub encoding: Encoding,
}

impl PcmFormat {
    /// Describes signed, little-endian integer samples.
    pub fn integer(sample_rate: u32, channels: usize, width: usize) -> Self {
        Self {
            sample_rate,
            channels,
            width,
            is_big_endian: false,
            encoding: Encoding::Signed,
        }
    }

    #[must_use]
    pub fn big_endian(self, is_big_endian: bool) -> Self {
        Self {
            is_big_endian,
            ..self
        }
    }

    #[must_use]
    pub fn encoded(self, encoding: Encoding) -> Self {
        Self { encoding, ..self }
    }

    /// Makes one-byte samples unsigned, as they are in RIFF and the formats derived from it.
    #[must_use]
    pub fn unsigned_if_narrow(self) -> Self {
        if self.width == 1 {
            self.encoded(Encoding::Unsigned)
        } else {
            self
        }
    }

    /// Returns the size in bytes of a block, which holds one sample for every channel.
    pub fn block(&self) -> usize {
        self.channels.saturating_mul(self.width)
    }

    /// Appends `bytes` to `partial`, and returns the samples of all the whole blocks. The bytes that are
    /// left over stay in `partial`.
    pub fn samples(&self, partial: &mut Vec<u8>, bytes: &[u8]) -> Vec<i16> {
        if !(1..=8).contains(&self.width) || !(1..=MOST_CHANNELS).contains(&self.channels) {
            return Vec::new();
        }
        partial.extend_from_slice(bytes);
        let whole = partial.len() - partial.len() % self.block();
        let (blocks, width) = (partial[..whole].chunks_exact(self.width), self.width);
        let (high, low) = match self.is_big_endian {
            true => (0, 1.min(width - 1)),
            false => (width - 1, width.saturating_sub(2)),
        };
        let top = |sample: &[u8]| i16::from_be_bytes([sample[high], sample[low]]);
        let samples = match self.encoding {
            Encoding::Signed => blocks.map(top).collect(),
            Encoding::Unsigned => blocks.map(|sample| top(sample) ^ i16::MIN).collect(),
            Encoding::Float => blocks.map(|sample| self.float(sample)).collect(),
        };
        partial.drain(..whole);
        samples
    }

    /// Converts a floating-point (IEEE 754) sample to 16 bits, using only integer operations. A value of 1.0
    /// is full scale, and louder samples are clipped.
    fn float(&self, sample: &[u8]) -> i16 {
        let bits = match crate::bytes::number(sample) {
            bits if self.is_big_endian => bits << (64 - 8 * self.width),
            bits => bits.swap_bytes(),
        };
        let exponent_bits = if self.width == 8 { 11 } else { 8 };
        let exponent = (bits << 1 >> (64 - exponent_bits)) as i32 - (1 << (exponent_bits - 1)) + 1;
        let mantissa = 1 << 15 | (bits << (1 + exponent_bits) >> 49) as i32;
        let magnitude = match exponent {
            0.. => i16::MAX,
            _ => (mantissa >> (-exponent).min(16)) as i16,
        };
        if bits >> 63 == 0 {
            magnitude
        } else {
            -magnitude
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn floats_of_either_width_and_order_come_to_16_bits() {
        let format = |width| PcmFormat::integer(48_000, 1, width).encoded(Encoding::Float);
        let narrow = [0.5_f32, -0.375, 0.0, 3.0].map(f32::to_le_bytes);
        let wide = [0.5_f64, -0.375, 0.0, 3.0].map(f64::to_be_bytes);
        let expected = [16_384, -12_288, 0, i16::MAX];
        assert_eq!(
            format(4).samples(&mut Vec::new(), narrow.as_flattened()),
            expected
        );
        assert_eq!(
            format(8)
                .big_endian(true)
                .samples(&mut Vec::new(), wide.as_flattened()),
            expected
        );
    }
}
