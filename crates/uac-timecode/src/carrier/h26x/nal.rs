//! Splits a stream into NAL units, which are framed either by start codes or by length prefixes.

use std::borrow::Cow;
use std::sync::LazyLock;

use memchr::memmem::Finder;

use crate::Error;
use crate::error::error;

static START_CODE: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new(&[0, 0, 1]));
static ESCAPE: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new(&[0, 0, 3]));

/// A `Codec` names the video coding standard of a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Codec {
    /// The stream is H.264, also called AVC.
    H264,
    /// The stream is H.265, also called HEVC.
    H265,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    FirstSlice,
    LaterSlice,
    Sps,
    Pps,
    Sei,
    /// The unit is an H.264 prefix NAL unit. It must come directly before its slice, so no SEI may be
    /// inserted between the two.
    SlicePrefix,
    /// The unit is an access unit delimiter or a video parameter set. Like an SPS, a PPS or an SEI unit, it
    /// can be the first unit of an access unit.
    OtherOpening,
    EndOfSequence,
    Filler,
    Other,
}

impl Codec {
    /// Returns the codec of a raw byte stream that starts with `head`, or `None` if neither codec is recognised.
    pub fn of_byte_stream(head: &[u8]) -> Option<Self> {
        let zeros = head
            .iter()
            .position(|byte| *byte != 0)
            .filter(|zeros| *zeros >= 2)?;
        match head[zeros..].strip_prefix(&[1])? {
            [0x40 | 0x42 | 0x46 | 0x4E, 1, ..] => Some(Self::H265),
            [header @ ..0x80, ..] if matches!(header & 0x1F, 1 | 5..=7 | 9) => Some(Self::H264),
            _ => None,
        }
    }

    /// Returns the length of the first access unit in a byte stream. Returns `None` if `bytes` does not yet
    /// include the start of the next access unit.
    pub fn access_unit_length(self, bytes: &[u8]) -> Option<usize> {
        let (mut length, mut has_slice) = (0, false);
        for nal in split(bytes, Framing::StartCodes).flatten() {
            let kind = self.kind(nal.unit);
            if has_slice
                && !matches!(
                    kind,
                    Kind::LaterSlice
                        | Kind::SlicePrefix
                        | Kind::EndOfSequence
                        | Kind::Filler
                        | Kind::Other
                )
            {
                return Some(length);
            }
            has_slice |= matches!(kind, Kind::FirstSlice | Kind::LaterSlice);
            length += nal.framed.len();
        }
        None
    }

    pub(super) fn header_size(self) -> usize {
        match self {
            Self::H264 => 1,
            Self::H265 => 2,
        }
    }

    pub(super) fn kind(self, unit: &[u8]) -> Kind {
        // In both codecs, the first bit after the NAL header is 1 in a picture's first slice. In H.264 that
        // bit means that `first_mb_in_slice` is 0. In H.265 it is `first_slice_segment_in_pic_flag`.
        let slice = |first: &u8| match first {
            0x80.. => Kind::FirstSlice,
            _ => Kind::LaterSlice,
        };
        match (self, unit) {
            (Self::H264, [header, first, ..]) => match header & 0x1F {
                1 | 2 | 5 => slice(first),
                6 => Kind::Sei,
                7 => Kind::Sps,
                8 => Kind::Pps,
                9 => Kind::OtherOpening,
                12 => Kind::Filler,
                14 => Kind::SlicePrefix,
                _ => Kind::Other,
            },
            (Self::H265, [72 | 74, ..]) => Kind::EndOfSequence,
            // This pattern matches only units of the base layer, whose `nuh_layer_id` is 0.
            (Self::H265, [header, ..8, first, ..]) if header & 1 == 0 => match header >> 1 {
                ..32 => slice(first),
                33 => Kind::Sps,
                34 => Kind::Pps,
                39 => Kind::Sei,
                38 => Kind::Filler,
                32 | 35 => Kind::OtherOpening,
                _ => Kind::Other,
            },
            _ => Kind::Other,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Framing {
    StartCodes,
    /// Each unit is preceded by a length field of this many bytes.
    Lengths(usize),
}

impl Framing {
    pub fn write(self, unit: &[u8], out: &mut Vec<u8>) -> Result<(), Error> {
        match self {
            Self::StartCodes => out.extend([0, 0, 0, 1]),
            Self::Lengths(size) if unit.len() as u64 >> (8 * size) != 0 => {
                return Err(error!(
                    OutOfRange,
                    "a NAL unit of {} bytes overflows its length field",
                    unit.len()
                ));
            }
            Self::Lengths(size) => out.extend(&(unit.len() as u32).to_be_bytes()[4 - size..]),
        }
        out.extend(unit);
        Ok(())
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Nal<'a> {
    /// This slice holds the unit with its start code or length field, and any zeros that follow the unit.
    pub framed: &'a [u8],
    /// This slice holds the unit alone, and is empty for bytes that come before the first start code.
    pub unit: &'a [u8],
}

impl Nal<'_> {
    /// Returns how many zero bytes pad the unit in a byte stream. Returns 0 for a length-prefixed stream.
    pub fn zeros_after(&self, framing: Framing) -> usize {
        let zeros = self.framed.iter().rev().take_while(|byte| **byte == 0);
        if framing == Framing::StartCodes {
            zeros.count()
        } else {
            0
        }
    }
}

/// Splits `bytes` into NAL units. Unless the last unit is cut short, every byte lies in exactly one `framed`
/// slice, so joining those slices restores the input.
pub(super) fn split(
    mut bytes: &[u8],
    framing: Framing,
) -> impl Iterator<Item = Result<Nal<'_>, Error>> {
    std::iter::from_fn(move || {
        let nal = match (bytes, framing) {
            ([], _) => return None,
            (_, Framing::StartCodes) => Some(first_after_start_code(bytes)),
            (_, Framing::Lengths(size)) => bytes.get(..size).and_then(|length| {
                let length = length
                    .iter()
                    .fold(0, |length, byte| length << 8 | usize::from(*byte));
                let framed = bytes.get(..size.checked_add(length)?)?;
                Some(Nal {
                    framed,
                    unit: &framed[size..],
                })
            }),
        };
        bytes = &bytes[nal.map_or(bytes.len(), |nal| nal.framed.len())..];
        Some(nal.ok_or_else(|| error!(Corrupt, "a NAL unit is cut short")))
    })
}

/// Returns the NAL units without their framing. If the last unit is cut short, the part that is present is returned.
pub(super) fn units(bytes: &[u8], framing: Framing) -> impl Iterator<Item = &[u8]> {
    let mut rest = bytes;
    split(bytes, framing).map(move |nal| match (nal, framing) {
        (Ok(nal), _) => {
            rest = &rest[nal.framed.len()..];
            nal.unit
        }
        (Err(_), Framing::Lengths(size)) => rest.get(size..).unwrap_or_default(),
        (Err(_), Framing::StartCodes) => &[],
    })
}

fn first_after_start_code(bytes: &[u8]) -> Nal<'_> {
    let start = [&[0, 0, 0, 1][..], &[0, 0, 1]]
        .into_iter()
        .find(|code| bytes.starts_with(code))
        .map_or(0, <[u8]>::len);
    let end = START_CODE
        .find(&bytes[start..])
        .map_or(bytes.len(), |found| {
            // A zero directly before the next start code is the first byte of a four-byte start code.
            start + found - usize::from(found > 0 && bytes[start + found - 1] == 0)
        });
    let unit = if start == 0 {
        &[][..]
    } else {
        &bytes[start..end]
    };
    let zeros = unit.iter().rev().take_while(|byte| **byte == 0).count();
    Nal {
        framed: &bytes[..end],
        unit: &unit[..unit.len() - zeros],
    }
}

/// Takes out the emulation prevention bytes.
pub(super) fn unescape(bytes: &[u8]) -> Cow<'_, [u8]> {
    let (mut payload, mut copied) = (Vec::new(), 0);
    for place in ESCAPE.find_iter(bytes) {
        payload.extend_from_slice(&bytes[copied..place + 2]);
        copied = place + 3;
    }
    if copied == 0 {
        return bytes.into();
    }
    payload.extend_from_slice(&bytes[copied..]);
    payload.into()
}

pub(super) fn escape(header: &[u8], payload: &[u8]) -> Vec<u8> {
    let mut unit = header.to_vec();
    for byte in payload {
        if *byte <= 3 && unit.ends_with(&[0, 0]) {
            unit.push(3);
        }
        unit.push(*byte);
    }
    unit
}
