//! Reads the parameter sets and slice headers of H.265, and reads and writes its `time_code` message.

use std::collections::BTreeMap;

use super::bits::{Bits, BitsOut};
use super::nal::unescape;
use super::timestamp::{ClockTimestamp, Outgoing};
use super::{Sequence, Slice, Timing, full_order};

const FRAME_BITS: u32 = 9;
const MOST_OFFSET_BITS: u32 = 31;
const SLICE_HEADER_BYTES: usize = 32;

#[derive(Clone, Copy, Debug, Default)]
struct Sps {
    has_colour_planes: bool,
    order_bits: u32,
    size: (u32, u32),
    reorder_depth: Option<u32>,
    /// This is `field_seq_flag`, which is true if each coded picture is a field and not a frame.
    has_fields: bool,
    has_pic_struct: bool,
    timing: Option<Timing>,
}

#[derive(Clone, Copy, Debug)]
struct Pps {
    sps: u32,
    has_output_flag: bool,
    extra_slice_bits: u32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Parameters {
    sps: BTreeMap<u32, Sps>,
    pps: BTreeMap<u32, Pps>,
    /// This is the full picture order count of an earlier picture. A slice header has only the low bits of
    /// its own count, and the high bits are inferred from this value (8.3.1). The value is `None` at the
    /// start of a sequence, where a random access picture starts the count again.
    anchor_order: Option<i64>,
    /// This flag is true if each frame of the sequence starts with its bottom field. Some `pic_struct`
    /// values say only "top" or "bottom", and do not say how the field is paired. The flag is inferred from
    /// the first field that has such a value.
    is_bottom_first: Option<bool>,
}

impl Parameters {
    pub fn sequence(&self) -> Option<Sequence> {
        let sps = self.sps.values().min_by_key(|sps| sps.timing.is_none())?;
        Some(Sequence {
            timing: sps.timing,
            units_a_frame: 1 + u32::from(sps.has_fields),
            // H.265 promises a fixed rate only in its optional HRD parameters, which are not read here.
            has_fixed_rate: false,
            reorder_depth: sps.reorder_depth,
            size: (
                sps.size.0,
                sps.size.1.saturating_mul(1 + u32::from(sps.has_fields)),
            ),
        })
    }

    pub fn end_sequence(&mut self) {
        (self.anchor_order, self.is_bottom_first) = (None, None);
    }

    /// Reads a sequence parameter set (7.3.2.2), and stores it for the slices that follow.
    pub fn take_sps(&mut self, unit: &[u8]) -> Option<()> {
        let payload = unescape(unit.get(2..)?);
        let bits = &mut Bits::new(&payload);
        let sub_layers = bits.unsigned(8)? >> 1 & 7;
        skip_profile(bits, sub_layers)?;
        let id = bits.golomb_up_to(15)?;
        let chroma_format = bits.golomb()?;
        let has_colour_planes = chroma_format == 3 && bits.flag()?;
        let mut size = (bits.golomb()?, bits.golomb()?);
        if bits.flag()? {
            size = super::read_cropped(bits, size, chroma_format, 1)?;
        }
        bits.skip_golombs(2)?;
        let order_bits = bits.golomb_up_to(12)? + 4;
        let mut sps = Sps {
            has_colour_planes,
            order_bits,
            size,
            ..Sps::default()
        };
        // The SPS is usable even if this read stops early, because many streams have no VUI.
        let _ = read_through_timing(bits, sub_layers, &mut sps);
        self.sps.insert(id, sps);
        Some(())
    }

    pub fn take_pps(&mut self, unit: &[u8]) -> Option<()> {
        let payload = unescape(unit.get(2..)?);
        let bits = &mut Bits::new(&payload);
        let (id, sps) = (bits.golomb_up_to(63)?, bits.golomb()?);
        bits.skip(1)?;
        self.pps.insert(
            id,
            Pps {
                sps,
                has_output_flag: bits.flag()?,
                extra_slice_bits: bits.unsigned(3)?,
            },
        );
        Some(())
    }

    /// Reads a slice header (7.3.6.1), and works out the picture order count (8.3.1).
    pub fn take_slice(&mut self, unit: &[u8], pic_timing: Option<&[u8]>) -> Option<Slice> {
        let (nal_type, temporal_id) = (unit.first()? >> 1, unit.get(1)? & 7);
        let payload = unescape(&unit[2..unit.len().min(SLICE_HEADER_BYTES)]);
        let bits = &mut Bits::new(&payload);
        bits.skip(1 + u32::from((16..=23).contains(&nal_type)))?;
        let pps = *self.pps.get(&bits.golomb()?)?;
        let sps = *self.sps.get(&pps.sps)?;
        bits.skip(pps.extra_slice_bits)?;
        bits.skip_golombs(1)?;
        bits.skip(u32::from(pps.has_output_flag) + 2 * u32::from(sps.has_colour_planes))?;
        let starts_period = (16..=20).contains(&nal_type) || self.anchor_order.is_none();
        let order = match (nal_type, self.anchor_order) {
            (19 | 20, _) => 0,
            (16..=18, _) | (_, None) => bits.unsigned(sps.order_bits)?.into(),
            (_, Some(anchor)) => full_order(anchor, bits.unsigned(sps.order_bits)?, sps.order_bits),
        };
        // Keep this picture's order count as the anchor from which later pictures infer the high bits of
        // their counts. A picture qualifies if the count restarts at it. A picture also qualifies if it is in
        // the lowest temporal layer, and is neither a leading picture nor a non-reference picture (8.3.1).
        if starts_period || temporal_id == 1 && matches!(nal_type, 1 | 3 | 5 | 16..) {
            self.anchor_order = Some(order);
        }
        let pic_struct = (pic_timing.filter(|_| sps.has_pic_struct))
            .and_then(|payload| Some(u32::from(payload.first()? >> 4)));
        Some(Slice {
            starts_period,
            order,
            is_field: sps.has_fields,
            is_second_field: sps.has_fields && self.is_second_field(pic_struct, order),
            pic_struct,
            timing: sps.timing,
            pic_timing: None,
        })
    }

    /// Says whether a field is the later field of its frame. The answer comes from `pic_struct` (Table D.2),
    /// or from the picture order count, `order`. The previous field in the stream is no guide, because fields
    /// are reordered just as frames are.
    fn is_second_field(&mut self, pic_struct: Option<u32>, order: i64) -> bool {
        match pic_struct {
            Some(9 | 10) => true,
            Some(11 | 12) => false,
            Some(parity @ (1 | 2)) => {
                (parity == 2)
                    != *self
                        .is_bottom_first
                        .get_or_insert((parity == 2) == (order % 2 == 0))
            }
            _ => order % 2 != 0,
        }
    }
}

fn skip_profile(bits: &mut Bits<'_>, sub_layers: u32) -> Option<()> {
    bits.skip(96)?;
    let mut rest = 0;
    for _ in 0..sub_layers {
        rest += 88 * u32::from(bits.flag()?) + 8 * u32::from(bits.flag()?);
    }
    let reserved = if sub_layers > 0 { 8 - sub_layers } else { 0 };
    bits.skip(rest + 2 * reserved)
}

/// Reads the SPS from the sub-layer ordering information up to and including the timing in the VUI.
fn read_through_timing(bits: &mut Bits<'_>, sub_layers: u32, sps: &mut Sps) -> Option<()> {
    let orderings = if bits.flag()? { sub_layers + 1 } else { 1 };
    bits.skip_golombs(3 * orderings - 2)?;
    sps.reorder_depth = Some(bits.golomb_up_to(16)?);
    bits.skip_golombs(7)?;
    if bits.flag()? && bits.flag()? {
        skip_scaling_lists(bits)?;
    }
    bits.skip(2)?;
    if bits.flag()? {
        bits.skip(8)?;
        bits.skip_golombs(2)?;
        bits.skip(1)?;
    }
    skip_reference_sets(bits)?;
    if bits.flag()? {
        let long_term = bits.golomb_up_to(32)?;
        bits.skip(long_term * (sps.order_bits + 1))?;
    }
    bits.skip(2)?;
    bits.flag()?.then_some(())?;
    bits.skip_picture_description()?;
    bits.skip(1)?;
    (sps.has_fields, sps.has_pic_struct) = (bits.flag()?, bits.flag()?);
    if bits.flag()? {
        bits.skip_golombs(4)?;
    }
    sps.timing = bits.flag()?.then(|| Timing::read(bits))??;
    Some(())
}

/// Skips `scaling_list_data` (7.3.4).
fn skip_scaling_lists(bits: &mut Bits<'_>) -> Option<()> {
    for (lists, entries) in [(6, 16), (6, 64), (6, 65), (2, 65)] {
        for _ in 0..lists {
            let codes = if bits.flag()? { entries } else { 1 };
            bits.skip_golombs(codes)?;
        }
    }
    Some(())
}

/// Skips the short-term reference picture sets (7.3.7).
fn skip_reference_sets(bits: &mut Bits<'_>) -> Option<()> {
    let mut deltas: Vec<i64> = Vec::new();
    for set in 0..bits.golomb_up_to(64)? {
        if set > 0 && bits.flag()? {
            let sign = if bits.flag()? { -1 } else { 1 };
            let shift = sign * (i64::from(bits.golomb()?) + 1);
            let mut kept = Vec::new();
            for delta in deltas.iter().chain(&[0]) {
                if (bits.flag()? || bits.flag()?) && delta + shift != 0 {
                    kept.push(delta + shift);
                }
            }
            kept.sort_by_key(|delta| (*delta > 0, delta.abs()));
            deltas = kept;
            continue;
        }
        let counts = [bits.golomb_up_to(16)?, bits.golomb_up_to(16)?];
        deltas.clear();
        for (count, sign) in counts.into_iter().zip([-1, 1]) {
            let mut delta = 0;
            for _ in 0..count {
                delta += sign * (i64::from(bits.golomb()?) + 1);
                deltas.push(delta);
                bits.skip(1)?;
            }
        }
    }
    Some(())
}

/// Calls `take` with each timestamp of a `time_code` message, in order.
pub(super) fn read_time_code(payload: &[u8], mut take: impl FnMut(ClockTimestamp)) -> Option<()> {
    let bits = &mut Bits::new(payload);
    for _ in 0..bits.unsigned(2)? {
        if bits.flag()? {
            take(ClockTimestamp::read(bits, FRAME_BITS)?);
            let offset_bits = bits.unsigned(5)?;
            bits.skip(offset_bits)?;
        }
    }
    Some(())
}

pub(super) fn write_time_code(timestamp: &Outgoing) -> Option<Vec<u8>> {
    let offset_bits = Some(timestamp.offset_bits())
        .filter(|bits| *bits <= MOST_OFFSET_BITS)
        .unwrap_or(0);
    let mut bits = BitsOut::new();
    bits.put(2, 1).put(1, true);
    timestamp.write(&mut bits, FRAME_BITS);
    bits.put(5, offset_bits).put(offset_bits, timestamp.offset);
    timestamp.fits(FRAME_BITS).then(|| bits.finish())
}
