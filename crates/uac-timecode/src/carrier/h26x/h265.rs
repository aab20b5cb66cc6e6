//! H.265: parameter sets, slice headers and `time_code`.

use std::collections::BTreeMap;

use super::bits::{Bits, BitsOut};
use super::nal::unescape;
use super::timestamp::{ClockTimestamp, Outgoing};
use super::{Slice, Timing, full_order};

const FRAME_BITS: u32 = 9;
const MOST_OFFSET_BITS: u32 = 31;
const SLICE_HEADER_BYTES: usize = 32;

#[derive(Clone, Copy, Debug, Default)]
struct Sps {
    has_colour_planes: bool,
    order_bits: u32,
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
    anchor_order: i64,
}

impl Parameters {
    pub fn timing(&self) -> Option<Timing> {
        self.sps.values().find_map(|sps| sps.timing)
    }

    /// 7.3.2.2
    pub fn take_sps(&mut self, unit: &[u8]) -> Option<()> {
        let payload = unescape(unit.get(2..)?);
        let bits = &mut Bits::new(&payload);
        let sub_layers = bits.unsigned(8)? >> 1 & 7;
        skip_profile(bits, sub_layers)?;
        let id = bits.golomb_up_to(15)?;
        let has_colour_planes = bits.golomb()? == 3 && bits.flag()?;
        bits.skip_golombs(2)?;
        if bits.flag()? {
            bits.skip_golombs(4)?;
        }
        bits.skip_golombs(2)?;
        let order_bits = bits.golomb_up_to(12)? + 4;
        let timing = read_timing(bits, sub_layers, order_bits).flatten();
        self.sps.insert(
            id,
            Sps {
                has_colour_planes,
                order_bits,
                timing,
            },
        );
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

    /// 7.3.6.1 and 8.3.1
    pub fn take_slice(&mut self, unit: &[u8]) -> Option<Slice> {
        let (nal_type, temporal_id) = (unit.first()? >> 1, unit.get(1)? & 7);
        let payload = unescape(&unit[2..unit.len().min(SLICE_HEADER_BYTES)]);
        let bits = &mut Bits::new(&payload);
        bits.skip(1 + u32::from((16..=23).contains(&nal_type)))?;
        let pps = *self.pps.get(&bits.golomb()?)?;
        let sps = *self.sps.get(&pps.sps)?;
        bits.skip(pps.extra_slice_bits)?;
        bits.skip_golombs(1)?;
        bits.skip(u32::from(pps.has_output_flag) + 2 * u32::from(sps.has_colour_planes))?;
        let order = match nal_type {
            19 | 20 => 0,
            16..=18 => bits.unsigned(sps.order_bits)?.into(),
            _ => full_order(
                self.anchor_order,
                bits.unsigned(sps.order_bits)?,
                sps.order_bits,
            ),
        };
        // Neither a leading picture nor one that nothing refers to.
        if temporal_id == 1 && matches!(nal_type, 1 | 3 | 5 | 16..) {
            self.anchor_order = order;
        }
        Some(Slice {
            starts_period: (16..=20).contains(&nal_type),
            order,
            timing: sps.timing,
            ..Slice::default()
        })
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

/// From the sub-layer ordering to the VUI's timing.
fn read_timing(bits: &mut Bits<'_>, sub_layers: u32, order_bits: u32) -> Option<Option<Timing>> {
    let orderings = if bits.flag()? { sub_layers + 1 } else { 1 };
    bits.skip_golombs(3 * orderings + 6)?;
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
        bits.skip(long_term * (order_bits + 1))?;
    }
    bits.skip(2)?;
    bits.flag()?.then_some(())?;
    bits.skip_picture_description()?;
    bits.skip(3)?;
    if bits.flag()? {
        bits.skip_golombs(4)?;
    }
    bits.flag()?.then(|| Timing::read(bits))?
}

/// 7.3.4
fn skip_scaling_lists(bits: &mut Bits<'_>) -> Option<()> {
    for (lists, entries) in [(6, 16), (6, 64), (6, 65), (2, 65)] {
        for _ in 0..lists {
            let codes = if bits.flag()? { entries } else { 1 };
            bits.skip_golombs(codes)?;
        }
    }
    Some(())
}

/// 7.3.7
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

/// The timestamps of a `time_code` message, in order.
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
