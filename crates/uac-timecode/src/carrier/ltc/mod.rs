//! Linear timecode: code words as biphase-mark audio (ST 12-1).
//!
//! [`Encoder`] turns words into samples. [`Decoder`] goes back in three steps: it finds where the
//! level flips (`edges`), makes bits and words of that (`slicer`), and keeps the words that are
//! beyond doubt.

mod decoder;
mod edges;
mod encoder;
mod slicer;

use std::ops::RangeInclusive;

pub use decoder::{Decoder, Word};
pub use encoder::Encoder;

/// The samples a second that work. Below them, half a bit is too short to be sure of.
pub const SAMPLE_RATES: RangeInclusive<u32> = 16_000..=768_000;

const BITS_IN_A_WORD: usize = 80;
const NANOS: i128 = 1_000_000_000;

fn checked(sample_rate: u32) -> Result<u32, crate::Error> {
    let (least, most) = SAMPLE_RATES.into_inner();
    match SAMPLE_RATES.contains(&sample_rate) {
        true => Ok(sample_rate),
        false => Err(crate::error::error!(
            OutOfRange,
            "LTC cannot be carried at {sample_rate} Hz: resample to between {least} and {most} Hz"
        )),
    }
}
