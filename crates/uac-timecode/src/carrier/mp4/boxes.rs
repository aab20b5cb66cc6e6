//! Parses boxes into a tree. Boxes that are not understood are kept as bytes, so that they can be written back.

use crate::Error;
use crate::error::error;

pub(super) type Kind = [u8; 4];

/// Each entry names a container box, and then lists the children of that box that are also parsed as
/// containers. All other boxes are leaves, so this table also limits the depth of the tree.
const CONTAINERS: [(&Kind, &[&Kind]); 5] = [
    (b"moov", &[b"trak", b"udta", b"mvex"]),
    (b"moof", &[b"traf"]),
    (b"trak", &[b"mdia", b"tref", b"edts"]),
    (b"mdia", &[b"minf"]),
    (b"minf", &[b"stbl", b"dinf"]),
];
/// A container box with more children than this is refused. No real file comes near the limit.
const MOST_CHILDREN: usize = 4096;

/// A `BoxHeader` holds the kind and the size with which a box starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BoxHeader {
    /// This four-character code names the kind of box.
    pub kind: [u8; 4],
    /// The header takes 8 bytes, or 16 if the box has a 64-bit size.
    pub header_size: u64,
    /// The box takes this many bytes, including its header.
    pub size: u64,
}

impl BoxHeader {
    /// Parses the header at the start of `bytes`. `room` is the number of bytes from the start of the box to
    /// the end of its parent.
    ///
    /// # Errors
    ///
    /// Returns `Corrupt` if the header is cut short, or if the box's size is less than its header or more than `room`.
    pub fn parse(bytes: &[u8], room: u64) -> Result<Self, Error> {
        let header = || {
            let kind = *bytes.get(4..)?.first_chunk()?;
            let (header_size, size) = match u32_at(bytes, 0)? {
                0 => (8, room),
                1 => (16, u64_at(bytes, 8)?),
                size => (8, size.into()),
            };
            Some(Self {
                kind,
                header_size,
                size,
            })
        };
        match header() {
            Some(header) if (header.header_size..=room).contains(&header.size) => Ok(header),
            Some(header) => Err(error!(
                Corrupt,
                "its {} box has a size of {} bytes where there are {room}: it is cut short or damaged",
                header.kind.escape_ascii(),
                header.size
            )),
            None => Err(error!(Corrupt, "it ends in the header of a box")),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[doc(hidden)]
pub struct Node {
    pub kind: Kind,
    pub children: Vec<Node>,
    /// In a leaf, these bytes are the contents. In a container, they are whatever follows the last child.
    pub data: Vec<u8>,
}

#[allow(clippy::missing_errors_doc, reason = "not public interface")]
impl Node {
    pub fn leaf(kind: &Kind, parts: &[&[u8]]) -> Self {
        Self {
            kind: *kind,
            children: Vec::new(),
            data: parts.concat(),
        }
    }

    pub fn container(kind: &Kind, children: impl IntoIterator<Item = Self>) -> Self {
        Self {
            kind: *kind,
            children: children.into_iter().collect(),
            data: Vec::new(),
        }
    }

    pub fn parse_container(kind: Kind, mut bytes: &[u8]) -> Result<Self, Error> {
        let inner = CONTAINERS
            .iter()
            .find(|(outer, _)| **outer == kind)
            .map_or(&[][..], |(_, inner)| inner);
        let mut children = Vec::new();
        // Stop at eight zero bytes, because QuickTime may end a list of boxes with zeros.
        while bytes.len() >= 8 && bytes[..8] != [0; 8] {
            let header = match BoxHeader::parse(bytes, bytes.len() as u64) {
                // Cameras put data in `udta` that is not a valid box, so keep the rest as plain bytes.
                Err(_) if &kind == b"udta" => break,
                header => header?,
            };
            if children.len() == MOST_CHILDREN {
                return Err(error!(
                    OutOfRange,
                    "its {} box has more than {MOST_CHILDREN} others in it",
                    kind.escape_ascii()
                ));
            }
            let body = &bytes[header.header_size as usize..header.size as usize];
            children.push(match inner.contains(&&header.kind) {
                true => Self::parse_container(header.kind, body)?,
                false => Self::leaf(&header.kind, &[body]),
            });
            bytes = &bytes[header.size as usize..];
        }
        Ok(Self {
            kind,
            children,
            data: bytes.into(),
        })
    }

    pub fn size(&self) -> usize {
        8 + self.data.len() + self.children.iter().map(Self::size).sum::<usize>()
    }

    pub fn write(&self, out: &mut Vec<u8>) {
        out.extend((self.size() as u32).to_be_bytes());
        out.extend(self.kind);
        self.children.iter().for_each(|child| child.write(out));
        out.extend(&self.data);
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.size());
        self.write(&mut bytes);
        bytes
    }

    pub fn get(&self, path: &[&Kind]) -> Option<&Self> {
        path.iter().try_fold(self, |node, kind| {
            node.children.iter().find(|child| child.kind == **kind)
        })
    }

    pub fn get_mut(&mut self, path: &[&Kind]) -> Option<&mut Self> {
        path.iter().try_fold(self, |node, kind| {
            node.children.iter_mut().find(|child| child.kind == **kind)
        })
    }

    /// Returns the child of this kind. If there is no such child, an empty box is first inserted at `place`.
    pub fn get_or_insert(&mut self, kind: &Kind, place: usize) -> &mut Self {
        let found = self.children.iter().position(|child| child.kind == *kind);
        let place = found.unwrap_or_else(|| {
            let place = place.min(self.children.len());
            self.children.insert(place, Self::container(kind, []));
            place
        });
        &mut self.children[place]
    }

    /// Says whether a full box has version 1, in which times have 64 bits.
    pub fn is_wide(&self) -> bool {
        self.data.first() == Some(&1)
    }

    /// Reads a time or a duration, which has 32 bits at offset `narrow` in version 0 of the box, and 64 bits at
    /// offset `wide` in version 1.
    pub fn time_at(&self, narrow: usize, wide: usize) -> Option<u64> {
        if self.is_wide() {
            u64_at(&self.data, wide)
        } else {
            u32_at(&self.data, narrow).map(u64::from)
        }
    }

    /// Returns the number that follows the creation and modification times. The number is the timescale in
    /// `mvhd` and `mdhd`, and the track's identifier in `tkhd`.
    pub fn after_times(&self) -> Option<u32> {
        u32_at(&self.data, if self.is_wide() { 20 } else { 12 })
    }

    /// Returns the entries of a table box. Each entry has `size` bytes. The box must store the number of
    /// entries directly after its version and flags.
    pub fn entries(&self, size: usize) -> impl Iterator<Item = &[u8]> {
        let count = u32_at(&self.data, 4).unwrap_or(0) as usize;
        self.data
            .get(8..)
            .unwrap_or_default()
            .chunks_exact(size)
            .take(count)
    }
}

pub(super) fn u32_at(bytes: &[u8], offset: usize) -> Option<u32> {
    Some(u32::from_be_bytes(*bytes.get(offset..)?.first_chunk()?))
}

pub(super) fn u64_at(bytes: &[u8], offset: usize) -> Option<u64> {
    Some(u64::from_be_bytes(*bytes.get(offset..)?.first_chunk()?))
}

/// Reads a big-endian number of up to eight bytes.
pub(super) fn number(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .fold(0, |number, byte| number << 8 | u64::from(*byte))
}
