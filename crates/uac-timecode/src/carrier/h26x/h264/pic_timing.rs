//! The `pic_timing` message (D.1.3).

use super::super::bits::{Bits, BitsOut};
use super::super::timestamp::{ClockTimestamp, Outgoing};

const FRAME_BITS: u32 = 8;
/// NumClockTS for each pic_struct (Table D-1).
const TIMESTAMPS: [u32; 9] = [1, 1, 1, 2, 2, 3, 3, 2, 3];
// ct_type (Table D-2).
const PROGRESSIVE: u32 = 0;
const INTERLACED: u32 = 1;
const UNKNOWN_SCAN: u32 = 2;

/// What the SPS and the slice say of a picture's message.
#[derive(Clone, Copy, Debug, Default)]
pub struct PicTimingSyntax {
    pub delay_bits: u32,
    pub offset_bits: u32,
    /// In the stream as it came.
    pub has_pic_struct: bool,
    /// What a decoder would take pic_struct to be, where there is none.
    pub implied_pic_struct: u32,
    /// Whether it is a field, or an MBAFF frame.
    pub is_coded_as_fields: bool,
}

impl PicTimingSyntax {
    /// Whether a message has to be written, even with no timecode, once the SPS has the flag.
    pub fn gains_pic_struct(&self) -> bool {
        !self.has_pic_struct
    }

    pub fn pic_struct(&self, payload: &[u8]) -> Option<u32> {
        let bits = &mut Bits::new(payload);
        bits.skip(self.delay_bits)
            .filter(|()| self.has_pic_struct)?;
        bits.unsigned(4)
    }

    /// The timestamps of a message, in order.
    pub fn read(&self, payload: &[u8], mut take: impl FnMut(ClockTimestamp)) -> Option<()> {
        let bits = &mut Bits::new(payload);
        bits.skip(self.delay_bits)
            .filter(|()| self.has_pic_struct)?;
        for _ in 0..*TIMESTAMPS.get(bits.unsigned(4)? as usize)? {
            if bits.flag()? {
                bits.skip(2)?;
                take(ClockTimestamp::read(bits, FRAME_BITS)?);
                bits.skip(self.offset_bits)?;
            }
        }
        Some(())
    }

    /// A message with the delays and structure of `old`. `None` if those are needed and missing.
    pub fn write(&self, old: Option<&[u8]>, timestamp: Option<&Outgoing>) -> Option<Vec<u8>> {
        let old_bits = &mut Bits::new(old.unwrap_or_default());
        old_bits.skip(self.delay_bits)?;
        // The scan type is the old one, or else what a decoder concluded without it.
        let (pic_struct, ct_type) = match old {
            Some(_) if self.has_pic_struct => match (old_bits.unsigned(4)?, old_bits.flag()) {
                (pic_struct, Some(true)) => (pic_struct, old_bits.unsigned(2)?),
                (0, _) => (0, PROGRESSIVE),
                (pic_struct, _) if self.is_coded_as_fields && pic_struct < 5 => {
                    (pic_struct, INTERLACED)
                }
                (pic_struct, _) => (pic_struct, UNKNOWN_SCAN),
            },
            _ if self.is_coded_as_fields => (self.implied_pic_struct, INTERLACED),
            _ => (self.implied_pic_struct, PROGRESSIVE),
        };
        let mut timestamps = *TIMESTAMPS.get(pic_struct as usize)?;
        let mut bits = BitsOut::new();
        bits.copy(old.unwrap_or_default(), 0..self.delay_bits as usize)
            .put(4, pic_struct);
        if let Some(timestamp) = timestamp.filter(|timestamp| timestamp.fits(FRAME_BITS)) {
            bits.put(1, true).put(2, ct_type);
            timestamp.write(&mut bits, FRAME_BITS);
            let fits = timestamp.offset_bits() <= self.offset_bits;
            bits.put(self.offset_bits, if fits { timestamp.offset } else { 0 });
            timestamps -= 1;
        }
        bits.put(timestamps, 0);
        Some(bits.finish())
    }
}
