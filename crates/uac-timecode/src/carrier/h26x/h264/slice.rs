//! Reads the picture parameter set (7.3.2.2) and the slice header (7.3.3).

use super::super::bits::Bits;
use super::sps::{OrderType, Sps};

#[derive(Clone, Copy, Debug)]
pub struct Pps {
    pub sps: u32,
    has_bottom_order: bool,
    /// The prediction settings are `None` if the PPS is damaged, or if it uses slice groups. The parser does
    /// not support slice groups, which no broadcast profile allows.
    prediction: Option<Prediction>,
}

/// The parser needs these fields of the PPS to reach the end of a slice header.
#[derive(Clone, Copy, Debug)]
struct Prediction {
    references: [u32; 2],
    /// The flags say whether a slice header has a table of prediction weights. The first flag applies to P
    /// slices, and the second applies to B slices.
    has_weights: [bool; 2],
    has_redundant_count: bool,
}

impl Pps {
    pub fn read(bits: &mut Bits<'_>) -> Option<(u32, Self)> {
        let (id, sps) = (bits.golomb_up_to(255)?, bits.golomb()?);
        bits.skip(1)?;
        let has_bottom_order = bits.flag()?;
        let mut prediction = || {
            bits.golomb_up_to(0)?;
            let references = [bits.golomb_up_to(31)? + 1, bits.golomb_up_to(31)? + 1];
            let has_weights = [bits.flag()?, bits.unsigned(2)? == 1];
            bits.skip_golombs(3)?;
            bits.skip(2)?;
            Some(Prediction {
                references,
                has_weights,
                has_redundant_count: bits.flag()?,
            })
        };
        Some((
            id,
            Self {
                sps,
                has_bottom_order,
                prediction: prediction(),
            },
        ))
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Header {
    pub is_idr: bool,
    pub is_reference: bool,
    pub frame_num: u32,
    /// This is `bottom_field_flag` if the picture is a field, and `None` if the picture is a frame.
    pub is_bottom: Option<bool>,
    /// This field holds the low bits of the order count or, if `pic_order_cnt_type` is 1, `delta_pic_order_cnt[0]`.
    pub order: i64,
    pub bottom_delta: i64,
    /// The slice has `memory_management_control_operation` 5, which restarts the order count.
    pub restarts_order: bool,
}

impl Header {
    /// Reads the rest of a slice header. `bits` must be positioned just after `pic_parameter_set_id`.
    pub fn read(
        nal_header: u8,
        slice_type: u32,
        bits: &mut Bits<'_>,
        sps: &Sps,
        pps: &Pps,
    ) -> Option<Self> {
        bits.skip(if sps.has_colour_planes { 2 } else { 0 })?;
        let mut header = Self {
            is_idr: nal_header & 0x1F == 5,
            is_reference: nal_header & 0x60 != 0,
            frame_num: bits.unsigned(sps.frame_num_bits)?,
            ..Self::default()
        };
        if sps.may_have_fields && bits.flag()? {
            header.is_bottom = Some(bits.flag()?);
        }
        bits.skip_golombs(header.is_idr.into())?;
        let order = match sps.order {
            OrderType::LowBits(count) => Some(bits.unsigned(count)?.into()),
            OrderType::Cycle {
                has_deltas: true, ..
            } => Some(bits.signed_golomb()?),
            _ => None,
        };
        header.order = order.unwrap_or(0);
        if order.is_some() && pps.has_bottom_order && header.is_bottom.is_none() {
            header.bottom_delta = bits.signed_golomb()?;
        }
        let restarts = |prediction: Prediction| restarts_order(bits, slice_type, sps, prediction);
        header.restarts_order = header.is_reference
            && !header.is_idr
            && pps.prediction.and_then(restarts) == Some(true);
        Some(header)
    }
}

/// Reads the slice header from `redundant_pic_cnt` through `dec_ref_pic_marking`, to find whether the order
/// count restarts.
fn restarts_order(
    bits: &mut Bits<'_>,
    slice_type: u32,
    sps: &Sps,
    mut prediction: Prediction,
) -> Option<bool> {
    // The array gives the number of reference lists for the slice types P, B, I, SP and SI.
    let lists = [1, 2, 0, 1, 0][slice_type as usize % 5];
    bits.skip_golombs(prediction.has_redundant_count.into())?;
    bits.skip((lists == 2).into())?;
    if lists > 0 && bits.flag()? {
        for count in &mut prediction.references[..lists] {
            *count = bits.golomb_up_to(31)? + 1;
        }
    }
    for _ in 0..lists {
        let is_modified = bits.flag()?;
        while is_modified && bits.golomb_up_to(3)? != 3 {
            bits.skip_golombs(1)?;
        }
    }
    if lists > 0 && prediction.has_weights[lists - 1] {
        let has_chroma = !sps.is_monochrome && !sps.has_colour_planes;
        bits.skip_golombs(1 + u32::from(has_chroma))?;
        for _ in 0..prediction.references[..lists].iter().sum() {
            let luma = 2 * u32::from(bits.flag()?);
            bits.skip_golombs(luma)?;
            let chroma = 4 * u32::from(has_chroma && bits.flag()?);
            bits.skip_golombs(chroma)?;
        }
    }
    bits.flag()?.then_some(())?;
    loop {
        match bits.golomb_up_to(6)? {
            0 => return Some(false),
            5 => return Some(true),
            operation => bits.skip_golombs(if operation == 3 { 2 } else { 1 })?,
        }
    }
}
