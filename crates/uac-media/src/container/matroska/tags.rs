//! Reads and changes Matroska tags, chiefly the `TIMECODE` tag that FFmpeg writes and the tag in which we
//! store our `FileRecord`.

use std::collections::HashSet;

use super::ebml::{self, TAGS};
use super::segment::Segment;
use crate::account::FileRecord;
use crate::bytes::text;
use crate::metadata::label_text;

const TAG: u32 = 0x7373;
const TARGETS: u32 = 0x63C0;
const TARGET_TRACK: u32 = 0x63C5;
/// A tag's other possible targets are `TagEditionUID`, `TagChapterUID` and `TagAttachmentUID`.
const OTHER_TARGETS: [u32; 3] = [0x63C9, 0x63C4, 0x63C6];
const SIMPLE_TAG: u32 = 0x67C8;
const NAME: u32 = 0x45A3;
const STRING: u32 = 0x4487;
const BINARY: u32 = 0x4485;

pub const TIMECODE: &str = "TIMECODE";
pub const RECORD: &str = "UAC_TIMECODE_RECORD";

pub struct Tag<'a> {
    /// This is the UID of the track that the tag targets, or `None` if the tag applies to the whole file.
    pub track: Option<u64>,
    pub value: &'a [u8],
}

fn is_named(simple: &[u8], name: &str) -> bool {
    ebml::child(simple, NAME).is_some_and(|own| text(own).eq_ignore_ascii_case(name))
}

fn target(tag: &[u8]) -> Option<u64> {
    ebml::integer(ebml::child(tag, TARGETS)?, TARGET_TRACK).filter(|track| *track != 0)
}

/// Says whether a tag targets an edition, a chapter or an attachment. Such a tag does not give the file's
/// start timecode.
fn is_about_a_part(tag: &[u8]) -> bool {
    let targets = ebml::child(tag, TARGETS).unwrap_or_default();
    OTHER_TARGETS
        .iter()
        .any(|id| ebml::integer(targets, *id).is_some_and(|uid| uid != 0))
}

pub fn named<'a>(segment: &'a Segment, name: &'a str) -> impl Iterator<Item = Tag<'a>> {
    let tags = segment.all(TAGS).flat_map(|(_, tags)| ebml::all(tags, TAG));
    tags.filter(|tag| !is_about_a_part(tag))
        .flat_map(move |tag| {
            let values = (ebml::all(tag, SIMPLE_TAG).filter(move |simple| is_named(simple, name)))
                .filter_map(|simple| ebml::child(simple, STRING).or(ebml::child(simple, BINARY)));
            values.map(move |value| Tag {
                track: target(tag),
                value,
            })
        })
}

/// Says whether a tag applies to the whole file or to its main video. `track` is the UID of the track that
/// the tag targets, if any, and `video` is the UID of the main video. In a file without video, every tag
/// qualifies.
pub fn is_main(track: Option<u64>, video: Option<u64>) -> bool {
    track.is_none() || video.is_none() || track == video
}

/// Returns the contents of a `Tags` element with the new start timecode and record. A shorter timecode is
/// padded with NULs, as EBML allows, so that the element does not shrink.
pub fn updated(tags: &[u8], record: &FileRecord, video: Option<u64>) -> Vec<u8> {
    let update = |id: u32, simple: &[u8]| {
        (id == SIMPLE_TAG).then(|| {
            ebml::rewrite(simple, |id, old| match id {
                STRING if is_named(simple, TIMECODE) => {
                    let mut new = label_text::write(record.first.label).into_bytes();
                    new.resize(new.len().max(old.len()), 0);
                    Some(new)
                }
                BINARY if is_named(simple, RECORD) => Some(record.to_bytes()),
                _ => None,
            })
        })
    };
    ebml::rewrite(tags, |id, tag| {
        (id == TAG && !is_about_a_part(tag) && is_main(target(tag), video))
            .then(|| ebml::rewrite(tag, update))
    })
}

/// Returns the contents of one `Tags` element that holds all of the file's tags, with the new start
/// timecode. The tags are merged because MKVToolNix keeps only one `Tags` element when it edits a file.
pub fn merged(segment: &Segment, record: &FileRecord, video: Option<u64>) -> Vec<u8> {
    let mut body = Vec::new();
    let mut seen = HashSet::new();
    for (place, (_, old)) in segment.all(TAGS).enumerate() {
        let new = updated(old, record, video);
        for (child, contents) in ebml::children(&new) {
            // An interrupted in-place run can leave a second copy of each tag. The first `Tags` element is therefore
            // copied whole, and a tag in a later `Tags` element is copied only if it has not been seen yet.
            let is_new = seen.insert(contents.to_vec());
            if place == 0 || is_new && child.id == TAG {
                body.extend(&new[child.start as usize..child.body.end as usize]);
            }
        }
    }
    body.extend(additions(segment, record).unwrap_or_default());
    ebml::update_crc(&mut body);
    body
}

/// Returns a `Tag` element with the tags that the file still lacks, or `None` if it lacks none. A stamped
/// file needs two tags that apply to the whole file: `TIMECODE`, and `RECORD`, which holds our `FileRecord`.
pub fn additions(segment: &Segment, record: &FileRecord) -> Option<Vec<u8>> {
    let label = label_text::write(record.first.label).into_bytes();
    let mut simple_tags = Vec::new();
    for (name, kind, value) in [
        (RECORD, BINARY, record.to_bytes()),
        (TIMECODE, STRING, label),
    ] {
        if !named(segment, name).any(|tag| tag.track.is_none()) {
            let body = [
                ebml::encode(NAME, name.as_bytes()),
                ebml::encode(kind, &value),
            ]
            .concat();
            simple_tags.extend(ebml::encode(SIMPLE_TAG, &body));
        }
    }
    if simple_tags.is_empty() {
        return None;
    }
    Some(ebml::encode(
        TAG,
        &[ebml::encode(TARGETS, &[]), simple_tags].concat(),
    ))
}

/// Corrects the size and the bit rate that mkvmerge states for a track whose frames have grown.
pub fn with_statistics(tags: &[u8], track: Option<u64>, growth: i64) -> Vec<u8> {
    let number_in = |simple: &[u8]| text(ebml::child(simple, STRING)?).parse::<u64>().ok();
    ebml::rewrite(tags, |id, tag| {
        if id != TAG || track.is_none() || target(tag) != track {
            return None;
        }
        let old_bytes = number_in(
            ebml::all(tag, SIMPLE_TAG).find(|simple| is_named(simple, "NUMBER_OF_BYTES"))?,
        )?;
        let new_bytes = old_bytes.checked_add_signed(growth)?;
        Some(ebml::rewrite(tag, |id, simple| {
            if id != SIMPLE_TAG || !is_named(simple, "NUMBER_OF_BYTES") && !is_named(simple, "BPS")
            {
                return None;
            }
            let new = (u128::from(number_in(simple)?) * u128::from(new_bytes))
                .checked_div(old_bytes.into())?;
            Some(ebml::rewrite(simple, |id, _| {
                (id == STRING).then(|| new.to_string().into_bytes())
            }))
        }))
    })
}
