//! The timecode tracks in the header of an MXF file (ST 377-1).

use std::collections::BTreeMap;

use crate::error::error;
use crate::{Error, Label, Rate};

/// How every MXF file starts, but for a run-in.
pub const PARTITION_KEY: [u8; 13] = [
    0x06, 0x0E, 0x2B, 0x34, 0x02, 0x05, 0x01, 0x01, 0x0D, 0x01, 0x02, 0x01, 0x01,
];
/// Bytes 8 to 13 of the key of a structural metadata set, whose next byte is its kind.
const SET_KEY: [u8; 6] = [0x0D, 0x01, 0x01, 0x01, 0x01, 0x01];
const MATERIAL_PACKAGE: u8 = 0x36;
const SOURCE_PACKAGE: u8 = 0x37;
const TIMECODE_COMPONENT: u8 = 0x14;
/// Far more than any file has.
const MOST_RUNS: usize = 1 << 16;

/// Frames that count on from one label.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TimecodeRun {
    /// Whether it is the material package's, which is the one that players show.
    pub is_material: bool,
    /// Its track's identifier.
    pub track: u32,
    /// The first frame's label.
    pub start: Label,
    /// `None` in the header of a file that was still being written.
    pub frames: Option<u64>,
}

struct Set<'a> {
    kind: u8,
    items: &'a [u8],
}

impl<'a> Set<'a> {
    fn item(&self, wanted: u16) -> Option<&'a [u8]> {
        let mut rest = self.items;
        loop {
            let (&[tag_high, tag_low, high, low], after) = rest.split_first_chunk()?;
            let value;
            (value, rest) = after.split_at_checked(u16::from_be_bytes([high, low]).into())?;
            if u16::from_be_bytes([tag_high, tag_low]) == wanted {
                return Some(value);
            }
        }
    }

    fn number(&self, tag: u16) -> Option<u64> {
        self.item(tag).map(number)
    }

    fn references(&self, tag: u16) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        self.item(tag)
            .and_then(|batch| batch.get(8..))
            .unwrap_or_default()
            .chunks_exact(16)
    }
}

fn number(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .fold(0, |number, byte| number << 8 | u64::from(*byte))
}

/// Key and value of the first triplet, and what follows it.
fn split_klv(bytes: &[u8]) -> Option<(&[u8; 16], &[u8], &[u8])> {
    let (key, rest) = bytes.split_first_chunk()?;
    let (length, rest) = match rest.split_first()? {
        (&short @ ..0x80, rest) => (short.into(), rest),
        (long, rest) => rest
            .split_at_checked((long & 0x7F).into())
            .map(|(length, rest)| (number(length), rest))?,
    };
    let (value, rest) = rest.split_at_checked(length.try_into().ok()?)?;
    Some((key, value, rest))
}

/// How much of a file that starts with `head` is enough for [`timecode_runs`].
pub fn header_size(head: &[u8]) -> Option<u64> {
    let (_, partition, _) = split_klv(head)?;
    // The partition pack and its fill come before the header metadata, which it measures.
    Some(number(partition.get(32..40)?).saturating_add(1 << 17))
}

/// The timecode in the first bytes of a file, the material package's first.
///
/// # Errors
///
/// `Corrupt` if a timecode track is damaged or its rate has no timecode; `OutOfRange` if the
/// tracks have more than 65,536 parts.
pub fn timecode_runs(mut bytes: &[u8]) -> Result<Vec<TimecodeRun>, Error> {
    let mut sets = BTreeMap::new();
    while let Some((key, items, rest)) = split_klv(bytes) {
        let set = Set {
            kind: key[14],
            items,
        };
        if let Some(instance) = set
            .item(0x3C0A)
            .filter(|_| key[5] == 0x53 && key[8..14] == SET_KEY)
        {
            sets.insert(instance, set);
        }
        bytes = rest;
    }
    let mut runs = Vec::new();
    let mut budget = MOST_RUNS;
    for kind in [MATERIAL_PACKAGE, SOURCE_PACKAGE] {
        let packages = sets.values().filter(|set| set.kind == kind);
        for track in packages
            .flat_map(|package| package.references(0x4403))
            .filter_map(|track| sets.get(track))
        {
            let segment = track.item(0x4803).and_then(|segment| sets.get(segment));
            let parts = segment
                .into_iter()
                .flat_map(|sequence| sequence.references(0x1001))
                .filter_map(|part| sets.get(part));
            for part in segment.into_iter().chain(parts) {
                budget = budget.checked_sub(1).ok_or_else(|| {
                    error!(OutOfRange, "its tracks have more than {MOST_RUNS} parts")
                })?;
                if part.kind == TIMECODE_COMPONENT {
                    runs.push(
                        run_of(track, part, kind == MATERIAL_PACKAGE).ok_or_else(|| {
                            error!(
                                Corrupt,
                                "a timecode track is damaged, or has no timecode rate"
                            )
                        })?,
                    );
                }
            }
        }
    }
    Ok(runs)
}

fn run_of(track: &Set<'_>, component: &Set<'_>, is_material: bool) -> Option<TimecodeRun> {
    let (base, is_drop_frame) = (
        u32::from(u16::try_from(component.number(0x1502)?).ok()?),
        component.number(0x1503)? != 0,
    );
    let edit_rate = track
        .number(0x4B01)
        .and_then(|rate| Rate::from_fraction((rate >> 32) as u32, rate as u32).ok());
    let is_fractional =
        edit_rate.is_some_and(Rate::is_fractional) || is_drop_frame && base.is_multiple_of(30);
    let rate = Rate::from_fraction(base * 1000, 1000 + u32::from(is_fractional))
        .ok()?
        .with_drop_frame(is_drop_frame);
    Some(TimecodeRun {
        is_material,
        track: track.number(0x4801)? as u32,
        start: Label::from_count(component.number(0x1501)?, rate),
        frames: component
            .number(0x0202)
            .filter(|frames| (1..1 << 63).contains(frames)),
    })
}
