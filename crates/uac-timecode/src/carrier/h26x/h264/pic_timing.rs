//! Reads and writes the `pic_timing` message (D.1.3).

use super::super::bits::{Bits, BitsOut};
use super::super::timestamp::{ClockTimestamp, Outgoing};

const FRAME_BITS: u32 = 8;
/// This table gives `NumClockTS`, the number of clock timestamps, for each `pic_struct` (Table D-1).
const TIMESTAMPS: [u32; 9] = [1, 1, 1, 2, 2, 3, 3, 2, 3];
// The next three constants are the values of `ct_type` (Table D-2).
const PROGRESSIVE: u32 = 0;
const INTERLACED: u32 = 1;
const UNKNOWN_SCAN: u32 = 2;

/// The layout of a picture's `pic_timing` message depends on these facts from the SPS and the slice header.
#[derive(Clone, Copy, Debug, Default)]
pub struct PicTimingSyntax {
    pub delay_bits: u32,
    pub offset_bits: u32,
    /// This is `pic_struct_present_flag` as the input has it, before stamping sets the flag.
    pub has_pic_struct: bool,
    /// A decoder infers this `pic_struct` if the stream states none.
    pub implied_pic_struct: u32,
    /// This flag is true if the picture is a field or an MBAFF frame.
    pub is_coded_as_fields: bool,
}

impl PicTimingSyntax {
    /// Says whether stamping adds `pic_struct_present_flag` to the SPS. If so, every picture needs a new
    /// `pic_timing` message, even a picture that gets no timecode.
    pub fn gains_pic_struct(&self) -> bool {
        !self.has_pic_struct
    }

    pub fn pic_struct(&self, payload: &[u8]) -> Option<u32> {
        let bits = &mut Bits::new(payload);
        bits.skip(self.delay_bits)
            .filter(|()| self.has_pic_struct)?;
        bits.unsigned(4)
    }

    /// Calls `take` with each timestamp of a `pic_timing` message, in order.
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

    /// Builds a `pic_timing` payload that holds `timestamp`. The buffering delays (`cpb_removal_delay` and
    /// `dpb_output_delay`) and the `pic_struct` are copied from `old`, the picture's existing payload.
    /// Returns `None` if the SPS requires delays that `old` does not supply, or if `old` is damaged.
    pub fn write(&self, old: Option<&[u8]>, timestamp: Option<&Outgoing>) -> Option<Vec<u8>> {
        let old_bits = &mut Bits::new(old.unwrap_or_default());
        old_bits.skip(self.delay_bits)?;
        // Keep the old message's `ct_type`. If there is none, use the scan type that a decoder would have inferred.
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
