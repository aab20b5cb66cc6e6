//! H.264: parameter sets, slice headers and `pic_timing`.

use std::collections::BTreeMap;

use super::bits::{Bits, BitsOut};
use super::nal::{escape, unescape};
use super::timestamp::{ClockTimestamp, Outgoing};
use super::{Slice, Timing, full_order};

const FRAME_BITS: u32 = 8;
/// Inferred where there is no HRD (E.2.2).
const DEFAULT_OFFSET_BITS: u32 = 24;
/// NumClockTS for each pic_struct (Table D-1).
const TIMESTAMPS: [u32; 9] = [1, 1, 1, 2, 2, 3, 3, 2, 3];
/// Enough for the fields of a slice header that are read.
const SLICE_HEADER_BYTES: usize = 32;

#[derive(Clone, Copy, Debug, Default)]
struct Sps {
    has_colour_planes: bool,
    frame_num_bits: u32,
    /// `None` unless slices carry their order count; then it is the decoding order.
    order_bits: Option<u32>,
    may_have_fields: bool,
    is_mbaff: bool,
    timing: Option<Timing>,
    syntax: PicTimingSyntax,
}

/// What the SPS and the slice say of a picture's `pic_timing`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PicTimingSyntax {
    delay_bits: u32,
    offset_bits: u32,
    /// In the stream as it came.
    has_pic_struct: bool,
    /// What a decoder would take pic_struct to be, where there is none.
    implied_pic_struct: u32,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Parameters {
    sps: BTreeMap<u32, Sps>,
    /// The SPS, and whether slices give the bottom field's order count.
    pps: BTreeMap<u32, (u32, bool)>,
    reference_order: i64,
    pictures: i64,
    /// The frame number and parity of a field that has no partner yet.
    open_field: Option<(u32, bool)>,
}

impl Parameters {
    pub fn timing(&self) -> Option<Timing> {
        self.sps.values().find_map(|sps| sps.timing)
    }

    /// Learns an SPS. If it lacks pic_struct_present_flag, gives it with the flag set.
    pub fn take_sps(&mut self, unit: &[u8]) -> Option<Vec<u8>> {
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
        }
        self.sps.insert(id, sps);

        let last = payload
            .iter()
            .rposition(|byte| *byte != 0)
            .filter(|_| !sps.syntax.has_pic_struct)?;
        let end = 8 * last + 8 - payload[last].trailing_zeros() as usize;
        let mut out = BitsOut::new();
        out.copy(&payload, 0..flag);
        match has_vui {
            true => out.put(1, true),
            // A VUI with that flag alone.
            false => out.put(10, 0b10_0000_0010),
        };
        // The stop bit is among these; the zeros after it have to be worked out again.
        let written = flag + if has_vui { 1 } else { 10 } + end.checked_sub(flag + 1)?;
        out.copy(&payload, flag + 1..end)
            .put((written.next_multiple_of(8) - written) as u32, 0);
        Some(escape(header, &out.finish()))
    }

    pub fn take_pps(&mut self, unit: &[u8]) -> Option<()> {
        let payload = unescape(unit.get(1..)?);
        let bits = &mut Bits::new(&payload);
        let (id, sps) = (bits.golomb_up_to(255)?, bits.golomb()?);
        bits.skip(1)?;
        self.pps.insert(id, (sps, bits.flag()?));
        Some(())
    }

    pub fn take_slice(&mut self, unit: &[u8]) -> Option<Slice> {
        let (is_idr, is_reference) = (unit.first()? & 0x1F == 5, unit[0] & 0x60 != 0);
        let payload = unescape(&unit[1..unit.len().min(SLICE_HEADER_BYTES)]);
        let bits = &mut Bits::new(&payload);
        bits.skip_golombs(2)?;
        let (sps, has_bottom_order) = *self.pps.get(&bits.golomb()?)?;
        let sps = *self.sps.get(&sps)?;
        bits.skip(if sps.has_colour_planes { 2 } else { 0 })?;
        let frame_num = bits.unsigned(sps.frame_num_bits)?;
        let is_bottom = if sps.may_have_fields && bits.flag()? {
            Some(bits.flag()?)
        } else {
            None
        };
        bits.skip_golombs(is_idr.into())?;

        self.pictures += 1;
        let (mut order, mut bottom_delay) = (self.pictures, 0);
        if let Some(order_bits) = sps.order_bits {
            order = full_order(
                if is_idr { 0 } else { self.reference_order },
                bits.unsigned(order_bits)?,
                order_bits,
            );
            if has_bottom_order && is_bottom.is_none() {
                bottom_delay = bits.signed_golomb()?;
            }
        }
        if is_reference {
            self.reference_order = order;
        }
        let field = is_bottom.map(|is_bottom| (frame_num, is_bottom));
        let is_second_field = self.open_field.is_some()
            && self.open_field == field.map(|(number, is_bottom)| (number, !is_bottom));
        self.open_field = field.filter(|_| !is_second_field);
        let implied_pic_struct = match (is_bottom, bottom_delay) {
            (Some(is_bottom), _) => 1 + u32::from(is_bottom),
            (None, 0) if !sps.is_mbaff => 0,
            (None, 0..) => 3,
            (None, _) => 4,
        };
        Some(Slice {
            starts_period: is_idr && !is_second_field,
            order,
            is_second_field,
            timing: sps.timing,
            pic_timing: Some(PicTimingSyntax {
                implied_pic_struct,
                ..sps.syntax
            }),
        })
    }
}

/// 7.3.2.1.1
fn read_sps_before_vui(bits: &mut Bits<'_>) -> Option<(u32, Sps)> {
    const HIGH_PROFILES: [u32; 13] = [100, 110, 122, 244, 44, 83, 86, 118, 128, 138, 139, 134, 135];
    let mut sps = Sps::default();
    sps.syntax.offset_bits = DEFAULT_OFFSET_BITS;
    let profile = bits.unsigned(24)? >> 16;
    let id = bits.golomb_up_to(31)?;
    if HIGH_PROFILES.contains(&profile) {
        let is_444 = bits.golomb()? == 3;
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
        0 => sps.order_bits = Some(bits.golomb_up_to(12)? + 4),
        1 => {
            bits.skip(1)?;
            bits.skip_golombs(2)?;
            let cycle = bits.golomb_up_to(255)?;
            bits.skip_golombs(cycle)?;
        }
        _ => {}
    }
    bits.skip_golombs(1)?;
    bits.skip(1)?;
    bits.skip_golombs(2)?;
    sps.may_have_fields = !bits.flag()?;
    sps.is_mbaff = sps.may_have_fields && bits.flag()?;
    bits.skip(1)?;
    if bits.flag()? {
        bits.skip_golombs(4)?;
    }
    Some((id, sps))
}

/// E.1.1
fn read_vui_before_flag(bits: &mut Bits<'_>, sps: &mut Sps) -> Option<()> {
    bits.skip_picture_description()?;
    if bits.flag()? {
        sps.timing = Timing::read(bits)?;
        bits.skip(1)?;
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

impl PicTimingSyntax {
    /// Whether a message has to be written, even with no timecode, once the SPS has the flag.
    pub fn gains_pic_struct(&self) -> bool {
        !self.has_pic_struct
    }

    /// The timestamps of a message, in order.
    pub fn read(&self, payload: &[u8], mut take: impl FnMut(ClockTimestamp)) -> Option<()> {
        let bits = &mut Bits::new(payload);
        bits.skip(self.delay_bits)
            .filter(|()| self.has_pic_struct)?;
        for _ in 0..*TIMESTAMPS.get(bits.unsigned(4)? as usize)? {
            if bits.flag()? {
                bits.skip(2)?;
                take(ClockTimestamp::read(bits, FRAME_BITS)?);
                bits.skip(self.offset_bits)?;
            }
        }
        Some(())
    }

    /// A message with the delays and structure of `old`. `None` if those are needed and missing.
    pub fn write(&self, old: Option<&[u8]>, timestamp: Option<&Outgoing>) -> Option<Vec<u8>> {
        let old_bits = &mut Bits::new(old.unwrap_or_default());
        old_bits.skip(self.delay_bits)?;
        let pic_struct = match old {
            Some(_) if self.has_pic_struct => old_bits.unsigned(4)?,
            _ => self.implied_pic_struct,
        };
        let mut timestamps = *TIMESTAMPS.get(pic_struct as usize)?;
        let mut bits = BitsOut::new();
        bits.copy(old.unwrap_or_default(), 0..self.delay_bits as usize)
            .put(4, pic_struct);
        if let Some(timestamp) = timestamp.filter(|timestamp| timestamp.fits(FRAME_BITS)) {
            // ct_type: progressive, interlaced, or as the pull-down of film leaves it, unknown.
            bits.put(1, true).put(
                2,
                match self.implied_pic_struct {
                    0 if pic_struct == 0 => 0,
                    0 => 2,
                    _ => 1,
                },
            );
            timestamp.write(&mut bits, FRAME_BITS);
            let fits = timestamp.offset_bits() <= self.offset_bits;
            bits.put(self.offset_bits, if fits { timestamp.offset } else { 0 });
            timestamps -= 1;
        }
        bits.put(timestamps, 0);
        Some(bits.finish())
    }
}
