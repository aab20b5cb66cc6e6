//! Timecode in H.264 and H.265 streams: the standard SEI message, and our [`FrameRecord`].
//!
//! [`CodedStream`] splits a stream into NAL units (`nal`), and follows their parameter sets and
//! slice headers (`h264`, `h265`). It reads a [`ClockTimestamp`] from the SEI messages (`sei`), or
//! rewrites them (`edit`).

mod bits;
mod edit;
mod h264;
mod h265;
mod nal;
mod padding;
mod sei;
mod stream;
mod timestamp;

pub use nal::Codec;
pub use stream::{CodedStream, Picture};
pub use timestamp::ClockTimestamp;

#[cfg(doc)]
use crate::FrameRecord;

/// A stream's clock: `time_scale` ticks a second, `units` to a frame or field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Timing {
    units: u32,
    time_scale: u32,
}

/// What a sequence parameter set says of the stream as a whole.
#[derive(Clone, Copy, Debug)]
struct Sequence {
    timing: Option<Timing>,
    units_a_frame: u32,
    has_fixed_rate: bool,
    reorder_depth: Option<u32>,
    size: (u32, u32),
}

/// Reads the four offsets of a cropping window, and returns what is left of `size`. The offsets count
/// chroma samples, whose size follows from `chroma_format`, and count `lines` at a time vertically.
fn read_cropped(
    bits: &mut bits::Bits<'_>,
    size: (u32, u32),
    chroma_format: u32,
    lines: u32,
) -> Option<(u32, u32)> {
    let (across, down) = match chroma_format {
        1 => (2, 2),
        2 => (2, 1),
        _ => (1, 1),
    };
    let mut crop = |length: u32, unit: u32| {
        let offsets = bits.golomb()?.saturating_add(bits.golomb()?);
        Some(length.saturating_sub(offsets.saturating_mul(unit)))
    };
    Some((crop(size.0, across)?, crop(size.1, down * lines)?))
}

/// What the first slice of a picture says.
#[derive(Clone, Copy, Debug, Default)]
struct Slice {
    /// Whether the order count starts again here.
    starts_period: bool,
    order: i64,
    is_field: bool,
    is_second_field: bool,
    /// From its SEI.
    pic_struct: Option<u32>,
    /// `None` if its parameter sets have not come.
    timing: Option<Timing>,
    /// H.264 only.
    pic_timing: Option<h264::PicTimingSyntax>,
}

/// The count that is nearest to `previous` and ends in these `bits` bits.
fn full_order(previous: i64, low_bits: u32, bits: u32) -> i64 {
    crate::Ticks(previous)
        .nearest_with_low_bits(low_bits.into(), bits)
        .0
}

impl Timing {
    /// The inner `None` is for a clock that stands still.
    fn read(bits: &mut bits::Bits<'_>) -> Option<Option<Self>> {
        let (units, time_scale) = (bits.unsigned(32)?, bits.unsigned(32)?);
        Some((units != 0 && time_scale != 0).then_some(Self { units, time_scale }))
    }
}
