//! Parses H.264. The parameter sets and slice headers (`sps`, `slice`) give each picture's place in display
//! order (`order`), and say how to read and write the picture's `pic_timing` message.

mod order;
mod pic_timing;
mod slice;
mod sps;

use std::collections::BTreeMap;

use order::OrderCounter;
pub use pic_timing::PicTimingSyntax;
use slice::{Header, Pps};
use sps::Sps;

use super::bits::Bits;
use super::nal::unescape;
use super::{Sequence, Slice};

/// Only this many bytes at the start of a slice are parsed. That is enough for a slice header with a full
/// table of prediction weights.
const SLICE_HEADER_BYTES: usize = 1024;

#[derive(Clone, Debug, Default)]
pub(super) struct Parameters {
    sps: BTreeMap<u32, Sps>,
    pps: BTreeMap<u32, Pps>,
    order: OrderCounter,
    /// If the last picture was the first field of a frame, this pair holds that field's frame number and
    /// whether it is a bottom field. The pair is used to recognise the frame's second field.
    open_field: Option<(u32, bool)>,
}

impl Parameters {
    pub fn sequence(&self) -> Option<Sequence> {
        let sps = self.sps.values().min_by_key(|sps| sps.timing.is_none())?;
        Some(Sequence {
            timing: sps.timing,
            units_a_frame: 2,
            has_fixed_rate: sps.has_fixed_rate,
            reorder_depth: sps.reorder_depth,
            size: sps.size,
        })
    }

    /// Reads and stores an SPS. If its `pic_struct_present_flag` is not set, returns a copy of the unit with
    /// the flag set.
    pub fn take_sps(&mut self, unit: &[u8]) -> Option<Vec<u8>> {
        let (id, sps, rewritten) = sps::read(unit)?;
        self.sps.insert(id, sps);
        rewritten
    }

    pub fn take_pps(&mut self, unit: &[u8]) -> Option<()> {
        let (id, pps) = Pps::read(&mut Bits::new(&unescape(unit.get(1..)?)))?;
        self.pps.insert(id, pps);
        Some(())
    }

    pub fn take_slice(&mut self, unit: &[u8], pic_timing: Option<&[u8]>) -> Option<Slice> {
        let payload = unescape(unit.get(1..unit.len().min(SLICE_HEADER_BYTES))?);
        let bits = &mut Bits::new(&payload);
        bits.skip_golombs(1)?;
        let slice_type = bits.golomb()?;
        let pps = self.pps.get(&bits.golomb()?)?;
        let sps = self.sps.get(&pps.sps)?;
        let header = Header::read(unit[0], slice_type, bits, sps, pps)?;
        let (order, bottom_delay) = self.order.next(&header, sps);

        let is_second_field = header
            .is_bottom
            .is_some_and(|is_bottom| self.open_field == Some((header.frame_num, !is_bottom)));
        let frame_num = if header.restarts_order {
            0
        } else {
            header.frame_num
        };
        self.open_field =
            (header.is_bottom.filter(|_| !is_second_field)).map(|is_bottom| (frame_num, is_bottom));
        let syntax = PicTimingSyntax {
            implied_pic_struct: match (header.is_bottom, bottom_delay) {
                (Some(is_bottom), _) => 1 + u32::from(is_bottom),
                (None, 0) if !sps.is_mbaff => 0,
                (None, 0..) => 3,
                (None, _) => 4,
            },
            is_coded_as_fields: header.is_bottom.is_some() || sps.is_mbaff,
            ..sps.syntax
        };
        let pic_struct = pic_timing.and_then(|payload| syntax.pic_struct(payload));
        Some(Slice {
            starts_period: (header.is_idr || header.restarts_order) && !is_second_field,
            order,
            is_field: header.is_bottom.is_some(),
            is_second_field,
            pic_struct,
            timing: sps.timing,
            pic_timing: Some(syntax),
        })
    }
}
