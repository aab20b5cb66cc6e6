//! Linear timecode: code words as biphase-mark audio (ST 12-1).
//!
//! [`Encoder`] turns words into samples. [`Decoder`] goes back in three steps: it finds where the
//! level flips (`edges`), makes bits and words of that (`slicer`), and keeps the words whose
//! addresses count on. Nothing checks the user bits of those words, so a date may be damaged.
//! [`Receiver`] adds that check, and is the type to use for audio of unknown quality.

mod decoder;
mod edges;
mod encoder;
mod receiver;
mod run;
mod slicer;

use std::ops::RangeInclusive;

pub use decoder::{Decoder, Word};
pub use encoder::Encoder;
pub use receiver::Receiver;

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
