//! Works out which metadata sets must be changed or added to give an MXF file a new start timecode. A file
//! may have several copies of its header metadata, and this module handles one copy at a time.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use uac_timecode::mxf::{Set, TIMECODE_COMPONENT};
use uac_timecode::{Interval, Rate};

use super::packages::*;
use crate::stamping::Labels;

const SET_KEY: [u8; 16] = [
    0x06, 0x0E, 0x2B, 0x34, 2, 0x53, 1, 1, 0x0D, 1, 1, 1, 1, 1, 0, 0,
];
const SEQUENCE: u8 = 0x0F;
const TRACK: u8 = 0x3B;
const TAGGED_VALUE: u8 = 0x3F;
const TIMECODE_DEFINITION: [u8; 16] = [0x06, 0x0E, 0x2B, 0x34, 4, 1, 1, 1, 1, 3, 2, 1, 1, 0, 0, 0];
/// This prefix of a tagged value says that the rest is a little-endian UTF-16 string.
const TEXT_VALUE: [u8; 17] = [
    b'L', 0, 2, 0x10, 1, 0, 0, 0, 0, 0x06, 0x0E, 0x2B, 0x34, 1, 4, 1, 1,
];

/// Stamping may write these local tags, and has to add them to the primer (the file's table from local tags
/// to universal labels) if they are missing there. Each tag is listed with the last nine bytes of its label,
/// because the first seven bytes are the same for all.
const PRIMER_ENTRIES: [(u16, [u8; 9]); 6] = [
    (USER_COMMENTS, [2, 3, 2, 1, 2, 0x0C, 0, 0, 0]),
    (TAG_NAME, [2, 3, 2, 1, 2, 9, 1, 0, 0]),
    (TAG_VALUE, [2, 3, 2, 1, 2, 0x0A, 1, 0, 0]),
    (START_TIMECODE, [2, 7, 2, 1, 3, 1, 5, 0, 0]),
    (ROUNDED_BASE, [2, 4, 4, 1, 1, 2, 6, 0, 0]),
    (DROP_FRAME, [1, 4, 4, 1, 1, 5, 0, 0, 0]),
];

type Items = BTreeMap<u16, Vec<u8>>;

#[derive(Default)]
pub struct Changes {
    /// This maps the instance UID of each changed or added set to its new items.
    changed: BTreeMap<Vec<u8>, Items>,
    /// This lists the kind and the instance UID of each added set.
    added: Vec<(u8, Vec<u8>)>,
}

fn encode_items<'a>(items: impl Iterator<Item = (u16, &'a [u8])>) -> Option<Vec<u8>> {
    let item = |(tag, value): (u16, &[u8])| {
        Some(
            [
                &tag.to_be_bytes(),
                &u16::try_from(value.len()).ok()?.to_be_bytes(),
                value,
            ]
            .concat(),
        )
    };
    Some(items.map(item).collect::<Option<Vec<_>>>()?.concat())
}

/// Returns an array of references with `instance` added at its end.
fn appended(array: Option<&[u8]>, instance: &[u8]) -> Vec<u8> {
    let old = array.and_then(|array| array.get(8..)).unwrap_or_default();
    [
        [old.len() as u32 / 16 + 1, 16]
            .map(u32::to_be_bytes)
            .as_flattened(),
        old,
        instance,
    ]
    .concat()
}

impl Changes {
    pub fn new(packages: &Packages<'_>, labels: &mut Labels) -> Result<Self> {
        let mut changes = Self::default();
        let material = Link {
            package: packages.material,
            position: Interval::ZERO,
            origin: Interval::ZERO,
        };
        // Only the material package and its file packages are stamped. A file package may refer to further source
        // packages, such as a tape package. The further packages record where the essence came from, so they keep
        // their timecode.
        let files = (packages
            .main_track()
            .into_iter()
            .chain(packages.tracks(packages.material)))
        .filter_map(|track| packages.chain(track).into_iter().next());
        let mut done = Vec::new();
        for link in [material].into_iter().chain(files) {
            if !done.contains(&link.package.instance()) {
                done.push(link.package.instance());
                changes.set_timecode(packages, link, labels)?;
            }
        }
        Ok(changes)
    }

    pub fn with_record(mut self, packages: &Packages<'_>, labels: &mut Labels) -> Result<Self> {
        let text = labels.file_record()?.to_hex();
        let value = TEXT_VALUE
            .into_iter()
            .chain(text.encode_utf16().flat_map(u16::to_le_bytes))
            .collect();
        match packages.record() {
            Some(tag) => self.set(tag, TAG_VALUE, value),
            None => {
                let name = RECORD_NAME
                    .encode_utf16()
                    .flat_map(u16::to_be_bytes)
                    .collect();
                let tag = self.add(
                    TAGGED_VALUE,
                    packages.material,
                    [(TAG_NAME, name), (TAG_VALUE, value)].into(),
                );
                self.set(
                    packages.material,
                    USER_COMMENTS,
                    appended(packages.material.item(USER_COMMENTS), &tag),
                );
            }
        }
        Ok(self)
    }

    fn set(&mut self, set: Set<'_>, tag: u16, value: Vec<u8>) {
        self.changed
            .entry(set.instance().unwrap_or_default().into())
            .or_default()
            .insert(tag, value);
    }

    /// Adds a set and returns its instance UID. The UID is derived from the package's ID, so that it is
    /// the same in every copy of the header and on every run.
    fn add(&mut self, kind: u8, package: Set<'_>, items: Items) -> Vec<u8> {
        let seed = package.item(0x4401).unwrap_or_default();
        let mut instance: Vec<u8> = (0..4)
            .flat_map(|part| crc32fast::hash(&[&[kind, part], seed].concat()).to_be_bytes())
            .collect();
        // Set the version and variant bits of a random (version 4) UUID.
        (instance[6], instance[8]) = (instance[6] & 0x0F | 0x40, instance[8] & 0x3F | 0x80);
        self.changed.insert(instance.clone(), items);
        self.added.push((kind, instance.clone()));
        instance
    }

    /// Stamps the package's first timecode track and any others with the same start, or adds a track if
    /// there is none. Tracks with another start serve another purpose, and are left alone.
    fn set_timecode(
        &mut self,
        packages: &Packages<'_>,
        link: Link<'_>,
        labels: &mut Labels,
    ) -> Result<()> {
        let rate = labels.first.label().for_tmcd().rate();
        let start_of = |track: Set<'_>| {
            packages
                .runs(track, link.position, None)
                .first()
                .map(|(label, _)| *label)
        };
        let Some(first) = packages.timecode_tracks(link.package).next() else {
            return self.add_track(packages, link, rate, labels);
        };
        for track in packages
            .timecode_tracks(link.package)
            .filter(|track| start_of(*track) == start_of(first))
        {
            for (part, start) in packages
                .parts(track)
                .filter(|(part, _)| part.kind == TIMECODE_COMPONENT)
            {
                let items = timecode_items(start - link.position, rate, labels)?;
                items
                    .into_iter()
                    .for_each(|(tag, value)| self.set(part, tag, value));
            }
            let states_the_rate = edit_rate(track).is_some_and(|own| match own.timecode_rate() {
                Some(own) => own.fraction() == rate.fraction(),
                // The track's edit rate is not a timecode rate. The edit rate is kept only if two conditions hold. First,
                // it must be an audio sample rate, as in IMF. Second, readers must still be able to infer the right frame
                // rate from the rounded timecode base and the drop-frame flag.
                None => {
                    own.duration(1) < Interval::from_millis(1)
                        && rate.is_fractional() == rate.is_drop_frame()
                }
            });
            if !states_the_rate {
                self.set(track, EDIT_RATE, rate_bytes(rate));
                let lengths = packages
                    .sets
                    .child(track, SEGMENT)
                    .into_iter()
                    .chain(packages.sets.components(track));
                for (set, tag) in lengths.map(|set| (set, DURATION)).chain([(track, ORIGIN)]) {
                    if let Some(time) =
                        time_of(track, set, tag).filter(|time| *time > Interval::ZERO)
                    {
                        self.set(set, tag, rate.nearest_frames(time).to_be_bytes().into());
                    }
                }
            }
        }
        Ok(())
    }

    fn add_track(
        &mut self,
        packages: &Packages<'_>,
        link: Link<'_>,
        rate: Rate,
        labels: &mut Labels,
    ) -> Result<()> {
        let (package, sets) = (link.package, &packages.sets);
        let lengths = packages
            .tracks(package)
            .filter_map(|track| time_of(track, sets.child(track, SEGMENT)?, DURATION));
        let length = lengths
            .max()
            .filter(|length| *length >= Interval::ZERO)
            .map_or(-1, |length| rate.nearest_frames(length));
        // Avid's files use their own data definition labels, so copy the label of an existing timecode
        // component if there is one.
        let definition = sets
            .all()
            .find(|set| set.kind == TIMECODE_COMPONENT)
            .and_then(|other| other.item(DATA_DEFINITION));
        let common: Items = [
            (
                DATA_DEFINITION,
                definition.unwrap_or(&TIMECODE_DEFINITION).into(),
            ),
            (DURATION, length.to_be_bytes().into()),
        ]
        .into();
        let mut items = timecode_items(-link.position, rate, labels)?;
        items.extend(common.clone());
        let component = self.add(TIMECODE_COMPONENT, package, items);
        let sequence = self.add(
            SEQUENCE,
            package,
            common
                .into_iter()
                .chain([(COMPONENTS, appended(None, &component))])
                .collect(),
        );
        let id = packages
            .tracks(package)
            .filter_map(|track| track.number(TRACK_ID))
            .max()
            .unwrap_or(0) as u32;
        let items = [
            (TRACK_ID, id.wrapping_add(1).to_be_bytes().into()),
            (TRACK_NUMBER, vec![0; 4]),
            (EDIT_RATE, rate_bytes(rate)),
            (ORIGIN, vec![0; 8]),
            (SEGMENT, sequence),
        ];
        let track = self.add(TRACK, package, items.into());
        self.set(package, TRACKS, appended(package.item(TRACKS), &track));
        Ok(())
    }

    /// Returns the new encoded value of `set`, or `None` if the set does not change.
    pub fn apply(&self, set: Set<'_>) -> Result<Option<Vec<u8>>> {
        let Some(new) = set
            .instance()
            .and_then(|instance| self.changed.get(instance))
        else {
            return Ok(None);
        };
        let kept = set
            .items()
            .map(|(tag, old)| (tag, new.get(&tag).map_or(old, Vec::as_slice)));
        let more = new
            .iter()
            .filter(|(tag, _)| set.item(**tag).is_none())
            .map(|(tag, value)| (*tag, &value[..]));
        encode_items(kept.chain(more))
            .context("a package has too many tracks or comments to take another")
            .map(Some)
    }

    /// Returns the instance UID, key and encoded value of each added set.
    pub fn added(&self) -> impl Iterator<Item = (&[u8], [u8; 16], Vec<u8>)> {
        self.added.iter().map(|(kind, instance)| {
            let mut key = SET_KEY;
            key[14] = *kind;
            let items = self.changed[instance]
                .iter()
                .map(|(tag, value)| (*tag, &value[..]));
            (
                &instance[..],
                key,
                encode_items([(INSTANCE, &instance[..])].into_iter().chain(items))
                    .unwrap_or_default(),
            )
        })
    }

    /// Returns the new value of the MXF primer pack, which lists the local tags in use. `old` is the existing
    /// value. An entry is added for each tag that the changed sets use and that `old` does not list.
    pub fn primer(&self, old: &[u8]) -> Vec<u8> {
        let mut entries = old.get(8..).unwrap_or_default().to_vec();
        for (tag, label) in PRIMER_ENTRIES {
            let is_known = entries
                .chunks(18)
                .any(|entry| entry.starts_with(&tag.to_be_bytes()));
            if !is_known && self.changed.values().any(|items| items.contains_key(&tag)) {
                entries.extend(
                    [
                        &tag.to_be_bytes()[..],
                        &[0x06, 0x0E, 0x2B, 0x34, 1, 1, 1],
                        &label,
                    ]
                    .concat(),
                );
            }
        }
        [
            [entries.len() as u32 / 18, 18]
                .map(u32::to_be_bytes)
                .as_flattened(),
            &entries,
        ]
        .concat()
    }
}

fn rate_bytes(rate: Rate) -> Vec<u8> {
    [rate.fraction().0, rate.fraction().1]
        .map(u32::to_be_bytes)
        .concat()
}

/// Returns three items for a timecode component: the start timecode, the rounded timecode base and the
/// drop-frame flag. `elapsed` is the time from the start of the material package to the start of the
/// component, and may be negative.
fn timecode_items(elapsed: Interval, rate: Rate, labels: &mut Labels) -> Result<Items> {
    // If the component starts before the material package does, count back from the material's first label.
    // Use plain frame arithmetic, which ignores any extra labels at the end of the day, because a reader
    // counts forward from the component's start in the same way and must arrive at that first label.
    let label = labels.record(elapsed.max(Interval::ZERO))?.label.for_tmcd();
    let count = label
        .plus(rate.nearest_frames(elapsed.min(Interval::ZERO)))
        .index()
        .0;
    Ok([
        (START_TIMECODE, u64::from(count).to_be_bytes().into()),
        (ROUNDED_BASE, (rate.nominal() as u16).to_be_bytes().into()),
        (DROP_FRAME, vec![rate.is_drop_frame().into()]),
    ]
    .into())
}
