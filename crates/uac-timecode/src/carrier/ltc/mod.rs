//! Encodes and decodes linear timecode, which carries code words as biphase-mark audio (ST 12-1).
//!
//! [`Encoder`] turns words into samples. [`Decoder`] does the reverse in three steps: it finds where the
//! level flips (`edges`), turns those edges into bits and words (`slicer`), and keeps the words whose
//! addresses count up or repeat. The decoder does not check the user bits, so a date may be damaged.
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

/// LTC can be carried at these sample rates. At a lower rate, half a bit is too short to be
/// read reliably.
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
