//! Reads and writes timecode in H.264 and H.265 streams, both as the standard SEI message and as our [`FrameRecord`].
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

/// A stream's clock runs at `time_scale` ticks a second, and a frame or a field lasts `units` ticks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Timing {
    units: u32,
    time_scale: u32,
}

/// A `Sequence` holds what a sequence parameter set says about the stream as a whole.
#[derive(Clone, Copy, Debug)]
struct Sequence {
    timing: Option<Timing>,
    units_a_frame: u32,
    has_fixed_rate: bool,
    reorder_depth: Option<u32>,
    size: (u32, u32),
}

/// Reads the four offsets of a cropping window, and returns what is left of `size`. The offsets count
/// chroma samples, whose size follows from `chroma_format`. The vertical offsets are also multiplied by
/// `lines`, which is 2 for an H.264 sequence that may have field pictures, and otherwise 1.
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

/// A `Slice` holds what the first slice of a picture says about that picture.
#[derive(Clone, Copy, Debug, Default)]
struct Slice {
    /// This flag is true if the picture order count starts again at this picture, as it does at an IDR
    /// picture.
    starts_period: bool,
    order: i64,
    is_field: bool,
    is_second_field: bool,
    /// `pic_struct` says how the picture is shown: as a frame, as a field, or with repeats. Unlike the other
    /// members of this struct, `pic_struct` comes from the picture's `pic_timing` SEI message.
    pic_struct: Option<u32>,
    /// The timing is `None` if the parameter sets have not arrived, or if they state no timing.
    timing: Option<Timing>,
    /// For an H.264 picture, this describes the layout of the `pic_timing` SEI message. It is `None` for
    /// H.265.
    pic_timing: Option<h264::PicTimingSyntax>,
}

/// Returns the picture order count that is nearest to `previous` and whose lowest `bits` bits equal `low_bits`.
fn full_order(previous: i64, low_bits: u32, bits: u32) -> i64 {
    crate::Ticks(previous)
        .nearest_with_low_bits(low_bits.into(), bits)
        .0
}

impl Timing {
    /// Reads `num_units_in_tick` and `time_scale`. Returns `None` if the data is cut short. Returns
    /// `Some(None)` if either number is zero, because such a clock is unusable.
    fn read(bits: &mut bits::Bits<'_>) -> Option<Option<Self>> {
        let (units, time_scale) = (bits.unsigned(32)?, bits.unsigned(32)?);
        Some((units != 0 && time_scale != 0).then_some(Self { units, time_scale }))
    }
}
