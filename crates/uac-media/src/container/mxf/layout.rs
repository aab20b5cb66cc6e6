//! Fits changed header metadata into a given size, by shrinking or growing its fill items.

use std::collections::BTreeMap;

use anyhow::Result;
use uac_timecode::mxf::{Set, split_klv};

use super::header::Changes;
use super::klv::{self, FILL_KEY, Kind};
use crate::bytes::{big_endian, put_big_endian};

/// The keys of two Avid-specific triplets start with these bytes. The first is a directory that lists the
/// positions of all metadata sets. The second is a root set that holds the position of that directory.
const AVID_DIRECTORY: [u8; 8] = [0x96, 0x13, 0xB3, 0x8A, 0x87, 0x34, 0x87, 0x46];
const AVID_ROOT: [u8; 8] = [0x80, 0x53, 0x08, 0x00, 0x36, 0x21, 0x08, 0x04];
/// `DIRECTORY_HEADER` is the size in bytes of the header of Avid's directory, which holds a count and an
/// entry size. `DIRECTORY_ENTRY` is the size of one entry, which holds an instance UID, a position and
/// flags.
const DIRECTORY_HEADER: usize = 9;
const DIRECTORY_ENTRY: usize = 25;

struct Triplet {
    key: [u8; 16],
    value: Vec<u8>,
    /// The triplet's length field takes this many bytes.
    width: usize,
    /// This is the byte range that the triplet occupied in the original header, counted from the start of
    /// the primer pack. The range is `None` for a newly added metadata set.
    old: Option<std::ops::Range<usize>>,
}

pub struct Layout {
    triplets: Vec<Triplet>,
    /// Any bytes after the last whole triplet are kept here unchanged.
    rest: Vec<u8>,
    fill_key: [u8; 16],
}

impl Layout {
    pub fn new(metadata: &[u8], changes: &Changes) -> Result<Self> {
        let (mut triplets, mut rest, mut last_set) = (Vec::new(), metadata, 0);
        while let Some((key, value, after)) = split_klv(rest) {
            let is_set = key[4..6] == [2, 0x53];
            let new = match Kind::of(key) {
                Kind::Primer => Some(changes.primer(value)),
                Kind::Fill => Some(Vec::new()),
                _ if is_set => changes.apply(Set::new(key, value))?,
                _ => None,
            };
            let old = metadata.len() - rest.len()..metadata.len() - after.len();
            triplets.push(Triplet {
                key: *key,
                width: old.len() - 16 - value.len(),
                value: new.unwrap_or_else(|| value.into()),
                old: Some(old),
            });
            (rest, last_set) = (after, if is_set { triplets.len() } else { last_set });
        }
        if let Some(directory) = triplets
            .iter_mut()
            .find(|triplet| triplet.key.starts_with(&AVID_DIRECTORY))
        {
            directory.value.extend(
                changes
                    .added()
                    .flat_map(|(instance, ..)| [instance, &[0; 9]].concat()),
            );
            let count = directory.value.len().saturating_sub(DIRECTORY_HEADER) / DIRECTORY_ENTRY;
            put_big_endian(&mut directory.value, 0, 8, count as u64);
        }
        triplets.splice(
            last_set..last_set,
            changes.added().map(|(_, key, value)| Triplet {
                key,
                value,
                width: 4,
                old: None,
            }),
        );
        let fill_key = triplets
            .iter()
            .map(|triplet| triplet.key)
            .find(|key| Kind::of(key) == Kind::Fill)
            .unwrap_or(FILL_KEY);
        Ok(Self {
            triplets,
            rest: rest.into(),
            fill_key,
        })
    }

    /// Encodes the metadata as exactly `size` bytes, which will lie at `position` in the file. Returns `None`
    /// if the metadata does not fit. If `is_tight` is true, all the fill moves to the end. Otherwise a KLV
    /// triplet that follows a fill item keeps its old offset where possible.
    pub fn encode(&self, position: u64, size: usize, is_tight: bool) -> Option<Vec<u8>> {
        let (mut bytes, mut places, mut avid) = (Vec::new(), BTreeMap::new(), [None, None]);
        let last = self
            .triplets
            .iter()
            .rposition(|triplet| Kind::of(&triplet.key) != Kind::Fill)?;
        for triplet in &self.triplets[..=last] {
            if Kind::of(&triplet.key) == Kind::Fill {
                let room = triplet
                    .old
                    .as_ref()?
                    .end
                    .checked_sub(bytes.len())
                    .filter(|_| !is_tight);
                bytes.extend(
                    room.and_then(|room| klv::fill(&triplet.key, room))
                        .unwrap_or_default(),
                );
                continue;
            }
            let start = bytes.len();
            bytes.extend(klv::encode(&triplet.key, &triplet.value, triplet.width));
            places.extend(
                Set::new(&triplet.key, &triplet.value)
                    .instance()
                    .map(|instance| (instance, position + start as u64)),
            );
            for (place, key) in avid.iter_mut().zip([AVID_ROOT, AVID_DIRECTORY]) {
                if triplet.key.starts_with(&key) {
                    *place = Some((start, bytes.len() - triplet.value.len()..bytes.len()));
                }
            }
        }
        if let [Some((_, root)), Some((directory, entries))] = avid {
            for entry in bytes[entries]
                .get_mut(DIRECTORY_HEADER..)?
                .chunks_exact_mut(DIRECTORY_ENTRY)
            {
                places
                    .get(&entry[..16])
                    .and_then(|place| put_big_endian(entry, 16, 8, *place));
            }
            // Update the position of Avid's directory, which is stored in Avid's root set. The item with tag 3 holds
            // an instance UID followed by that position.
            let mut at = root.start;
            while at < root.end && big_endian(&bytes, at, 4)? != 0x0003_0018 {
                at += 4 + big_endian(&bytes, at + 2, 2)? as usize;
            }
            (at + 28 <= root.end)
                .then(|| put_big_endian(&mut bytes, at + 20, 8, position + directory as u64));
        }
        bytes.extend(klv::fill(
            &self.fill_key,
            size.checked_sub(bytes.len() + self.rest.len())?,
        )?);
        bytes.extend(&self.rest);
        Some(bytes)
    }
}
