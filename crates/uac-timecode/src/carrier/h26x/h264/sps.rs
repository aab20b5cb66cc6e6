//! Reads the sequence parameter set (SPS), and sets its `pic_struct_present_flag`.

use super::super::bits::{Bits, BitsOut};
use super::super::nal::{escape, unescape};
use super::super::{Timing, read_cropped};
use super::PicTimingSyntax;

/// A decoder infers this `time_offset_length` if the SPS has no HRD parameters (E.2.2).
const DEFAULT_OFFSET_BITS: u32 = 24;

/// Each variant stands for a value of `pic_order_cnt_type`, and holds the parameters of that type.
#[derive(Clone, Debug, Default)]
pub enum OrderType {
    /// With type 0, each slice carries this many low bits of the order count.
    LowBits(u32),
    /// With type 1, the order count follows from the frame number.
    Cycle {
        has_deltas: bool,
        non_reference: i64,
        to_bottom: i64,
        references: Vec<i64>,
    },
    /// With type 2, pictures are shown in the order in which they are decoded.
    #[default]
    DecodingOrder,
}

#[derive(Clone, Debug, Default)]
pub struct Sps {
    pub has_colour_planes: bool,
    pub is_monochrome: bool,
    pub frame_num_bits: u32,
    pub order: OrderType,
    pub may_have_fields: bool,
    pub is_mbaff: bool,
    pub size: (u32, u32),
    pub timing: Option<Timing>,
    pub has_fixed_rate: bool,
    pub reorder_depth: Option<u32>,
    pub syntax: PicTimingSyntax,
}

/// Returns the identifier and the contents of an SPS. If its `pic_struct_present_flag` is not set, also returns
/// a copy of the unit with the flag set.
pub fn read(unit: &[u8]) -> Option<(u32, Sps, Option<Vec<u8>>)> {
    let (header, body) = unit.split_at_checked(1)?;
    let payload = unescape(body);
    let bits = &mut Bits::new(&payload);
    let (id, mut sps) = read_sps_before_vui(bits)?;
    let mut flag = bits.position()?;
    let has_vui = bits.flag()?;
    if has_vui {
        read_vui_before_flag(bits, &mut sps)?;
        flag = bits.position()?;
        sps.syntax.has_pic_struct = bits.flag()?;
        sps.reorder_depth = sps.reorder_depth.or_else(|| read_reorder_depth(bits));
    }
    let rewritten =
        (!sps.syntax.has_pic_struct).then(|| with_flag(header, &payload, flag, has_vui));
    Some((id, sps, rewritten.flatten()))
}

fn with_flag(header: &[u8], payload: &[u8], flag: usize, has_vui: bool) -> Option<Vec<u8>> {
    let last = payload.iter().rposition(|byte| *byte != 0)?;
    let end = 8 * last + 8 - payload[last].trailing_zeros() as usize;
    let mut out = BitsOut::new();
    out.copy(payload, 0..flag);
    match has_vui {
        true => out.put(1, true),
        // The SPS has no VUI, so add a VUI in which only `pic_struct_present_flag` is set.
        false => out.put(10, 0b10_0000_0010),
    };
    // Copy the rest of the SPS, up to and including its stop bit, and then pad with zeros to a whole byte.
    // The old padding cannot be copied, because adding a VUI changes the number of bits.
    let written = flag + if has_vui { 1 } else { 10 } + end.checked_sub(flag + 1)?;
    out.copy(payload, flag + 1..end)
        .put((written.next_multiple_of(8) - written) as u32, 0);
    Some(escape(header, &out.finish()))
}

/// Reads `max_num_reorder_frames` from the bitstream restriction part of the VUI.
fn read_reorder_depth(bits: &mut Bits<'_>) -> Option<u32> {
    bits.flag()?.then_some(())?;
    bits.skip(1)?;
    bits.skip_golombs(4)?;
    bits.golomb_up_to(16)
}

/// Reads the SPS up to `vui_parameters_present_flag` (7.3.2.1.1).
fn read_sps_before_vui(bits: &mut Bits<'_>) -> Option<(u32, Sps)> {
    const HIGH_PROFILES: [u32; 13] = [100, 110, 122, 244, 44, 83, 86, 118, 128, 138, 139, 134, 135];
    let mut sps = Sps::default();
    sps.syntax.offset_bits = DEFAULT_OFFSET_BITS;
    let profile = bits.unsigned(24)? >> 16;
    let id = bits.golomb_up_to(31)?;
    let mut chroma_format = 1;
    if HIGH_PROFILES.contains(&profile) {
        chroma_format = bits.golomb()?;
        let is_444 = chroma_format == 3;
        sps.is_monochrome = chroma_format == 0;
        sps.has_colour_planes = is_444 && bits.flag()?;
        bits.skip_golombs(2)?;
        bits.skip(1)?;
        let lists = u32::from(bits.flag()?) * if is_444 { 12 } else { 8 };
        for list in 0..lists {
            let (mut scale, size) = (8, if list < 6 { 16 } else { 64 });
            let mut entries = if bits.flag()? { size } else { 0 };
            while entries > 0 && scale != 0 {
                (scale, entries) = ((scale + bits.signed_golomb()?).rem_euclid(256), entries - 1);
            }
        }
    }
    sps.frame_num_bits = bits.golomb_up_to(12)? + 4;
    match bits.golomb()? {
        0 => sps.order = OrderType::LowBits(bits.golomb_up_to(12)? + 4),
        1 => {
            sps.order = OrderType::Cycle {
                has_deltas: !bits.flag()?,
                non_reference: bits.signed_golomb()?,
                to_bottom: bits.signed_golomb()?,
                references: (0..bits.golomb_up_to(255)?)
                    .map(|_| bits.signed_golomb())
                    .collect::<Option<_>>()?,
            }
        }
        _ => sps.reorder_depth = Some(0),
    }
    bits.skip_golombs(1)?;
    bits.skip(1)?;
    let mut in_macroblocks = || Some(bits.golomb()?.saturating_add(1).saturating_mul(16));
    let (width, height) = (in_macroblocks()?, in_macroblocks()?);
    sps.may_have_fields = !bits.flag()?;
    let fields = 1 + u32::from(sps.may_have_fields);
    sps.size = (width, height.saturating_mul(fields));
    sps.is_mbaff = sps.may_have_fields && bits.flag()?;
    bits.skip(1)?;
    if bits.flag()? {
        sps.size = read_cropped(bits, sps.size, chroma_format, fields)?;
    }
    Some((id, sps))
}

/// Reads the VUI up to `pic_struct_present_flag` (E.1.1).
fn read_vui_before_flag(bits: &mut Bits<'_>, sps: &mut Sps) -> Option<()> {
    bits.skip_picture_description()?;
    if bits.flag()? {
        sps.timing = Timing::read(bits)?;
        sps.has_fixed_rate = bits.flag()?;
    }
    for _nal_then_vcl in 0..2 {
        if bits.flag()? {
            let schedules = bits.golomb_up_to(31)? + 1;
            bits.skip(8)?;
            (0..schedules).try_for_each(|_| bits.skip_golombs(2).and_then(|()| bits.skip(1)))?;
            bits.skip(5)?;
            sps.syntax.delay_bits = bits.unsigned(5)? + bits.unsigned(5)? + 2;
            sps.syntax.offset_bits = bits.unsigned(5)?;
        }
    }
    bits.skip((sps.syntax.delay_bits > 0).into())
}
