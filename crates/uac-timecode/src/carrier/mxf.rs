//! Reads the timecode tracks in the header of an MXF file (ST 377-1).

use std::collections::BTreeMap;

use crate::error::error;
use crate::{Error, Label, Rate};

/// The key of a partition pack starts with these bytes. Every MXF file starts with them too, unless the file
/// has a run-in (other data in front of the first partition).
pub const PARTITION_KEY: [u8; 13] = [
    0x06, 0x0E, 0x2B, 0x34, 0x02, 0x05, 0x01, 0x01, 0x0D, 0x01, 0x02, 0x01, 0x01,
];
/// The key of a structural metadata set has these values in bytes 8 to 13. Byte 14 gives the kind of set.
const SET_KEY: [u8; 6] = [0x0D, 0x01, 0x01, 0x01, 0x01, 0x01];
#[doc(hidden)]
pub const MATERIAL_PACKAGE: u8 = 0x36;
#[doc(hidden)]
pub const SOURCE_PACKAGE: u8 = 0x37;
#[doc(hidden)]
pub const TIMECODE_COMPONENT: u8 = 0x14;
/// A file is refused if the total number of components in its tracks is greater than this. No real file
/// comes near the limit.
const MOST_RUNS: usize = 1 << 16;

/// A `TimecodeRun` is a stretch of frames whose labels count up from one start label.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TimecodeRun {
    /// This flag is true if the run belongs to the material package. Players show the timecode of that package.
    pub is_material: bool,
    /// This is the identifier of the track that holds the run.
    pub track: u32,
    /// The first frame of the run has this label.
    pub start: Label,
    /// The run has this many frames. The number is `None` if the header does not state it, as in a file that
    /// was still being written.
    pub frames: Option<u64>,
}

/// A `Set` is one local set of the header metadata.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct Set<'a> {
    pub kind: u8,
    items: &'a [u8],
}

impl<'a> Set<'a> {
    pub fn new(key: &[u8; 16], items: &'a [u8]) -> Self {
        Self {
            kind: key[14],
            items,
        }
    }

    /// Returns the tag and the value of each item in the set.
    pub fn items(&self) -> impl Iterator<Item = (u16, &'a [u8])> + use<'a> {
        let mut rest = self.items;
        std::iter::from_fn(move || {
            let (&[tag_high, tag_low, high, low], after) = rest.split_first_chunk()?;
            let value;
            (value, rest) = after.split_at_checked(u16::from_be_bytes([high, low]).into())?;
            Some((u16::from_be_bytes([tag_high, tag_low]), value))
        })
    }

    pub fn item(&self, wanted: u16) -> Option<&'a [u8]> {
        self.items()
            .find_map(|(tag, value)| (tag == wanted).then_some(value))
    }

    pub fn number(&self, tag: u16) -> Option<u64> {
        self.item(tag).map(number)
    }

    pub fn instance(&self) -> Option<&'a [u8]> {
        self.item(0x3C0A)
    }
}

/// `Sets` holds one copy of the header metadata, indexed by the instance identifier of each set.
#[derive(Clone, Debug)]
#[doc(hidden)]
pub struct Sets<'a>(BTreeMap<&'a [u8], Set<'a>>);

impl<'a> Sets<'a> {
    pub fn parse(mut bytes: &'a [u8]) -> Self {
        let mut sets = BTreeMap::new();
        while let Some((key, items, rest)) = split_klv(bytes) {
            let set = Set::new(key, items);
            if key[5] == 0x53 && key[8..14] == SET_KEY {
                sets.extend(set.instance().map(|instance| (instance, set)));
            }
            bytes = rest;
        }
        Self(sets)
    }

    pub fn all(&self) -> impl Iterator<Item = Set<'a>> {
        self.0.values().copied()
    }

    /// Returns the set to which the item `tag` of `set` refers.
    pub fn child(&self, set: Set<'a>, tag: u16) -> Option<Set<'a>> {
        self.0.get(set.item(tag)?).copied()
    }

    /// Reads the item `tag` of `set` as an array of references, and returns the sets that the array refers to.
    pub fn children(&self, set: Set<'a>, tag: u16) -> impl Iterator<Item = Set<'a>> {
        let references = set.item(tag).and_then(|batch| batch.get(8..));
        (references.unwrap_or_default().chunks_exact(16))
            .filter_map(|child| self.0.get(child).copied())
    }

    pub fn tracks(&self, package: Set<'a>) -> impl Iterator<Item = Set<'a>> {
        self.children(package, 0x4403)
    }

    /// Returns the components of a track's sequence. If the track refers directly to a single component,
    /// returns that component.
    pub fn components(&self, track: Set<'a>) -> impl Iterator<Item = Set<'a>> {
        self.child(track, 0x4803).into_iter().flat_map(|segment| {
            let alone = segment.item(0x1001).is_none().then_some(segment);
            alone.into_iter().chain(self.children(segment, 0x1001))
        })
    }
}

fn number(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .fold(0, |number, byte| number << 8 | u64::from(*byte))
}

/// Returns the key of the KLV triplet that starts `bytes`, the combined size of its key and length fields, and
/// the size of its value.
#[doc(hidden)]
pub fn klv_header(bytes: &[u8]) -> Option<(&[u8; 16], usize, u64)> {
    let (key, rest) = bytes.split_first_chunk()?;
    match rest.split_first()? {
        (&short @ ..0x80, _) => Some((key, 17, short.into())),
        (long, rest) => {
            let length = rest.get(..(long & 0x7F).into())?;
            Some((key, 17 + length.len(), number(length)))
        }
    }
}

/// Returns the key and the value of the first KLV triplet, and the bytes that follow the triplet.
#[doc(hidden)]
pub fn split_klv(bytes: &[u8]) -> Option<(&[u8; 16], &[u8], &[u8])> {
    let (key, header, length) = klv_header(bytes)?;
    let (value, rest) = bytes[header..].split_at_checked(length.try_into().ok()?)?;
    Some((key, value, rest))
}

/// Returns how many bytes [`timecode_runs`] needs from the start of a file. Returns `None` if `head`, the first
/// bytes of the file, does not hold the whole partition pack.
pub fn header_size(head: &[u8]) -> Option<u64> {
    let (_, partition, _) = split_klv(head)?;
    // The partition pack states the size of the header metadata. Add 128 KiB for the pack itself and the fill
    // that follows it.
    Some(number(partition.get(32..40)?).saturating_add(1 << 17))
}

/// Returns the timecode runs that the first bytes of a file describe. The runs of the material package come first.
///
/// # Errors
///
/// Returns `Corrupt` if a timecode track is damaged, or if its rate is not a timecode rate. Returns
/// `OutOfRange` if the tracks have more than 65,536 components in all.
pub fn timecode_runs(bytes: &[u8]) -> Result<Vec<TimecodeRun>, Error> {
    let sets = Sets::parse(bytes);
    let mut runs = Vec::new();
    let mut budget = MOST_RUNS;
    for kind in [MATERIAL_PACKAGE, SOURCE_PACKAGE] {
        let packages = sets.all().filter(|set| set.kind == kind);
        for track in packages.flat_map(|package| sets.tracks(package)) {
            for part in sets.components(track) {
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

/// Returns the run that a timecode component of `track` describes, or `None` if an item is missing or the rate
/// is not a timecode rate.
#[doc(hidden)]
pub fn run_of(track: Set<'_>, component: Set<'_>, is_material: bool) -> Option<TimecodeRun> {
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
