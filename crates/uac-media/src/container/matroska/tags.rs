//! Tags: `TIMECODE`, as FFmpeg writes it, and our record.

use uac_timecode::Label;

use super::ebml::{self, TAGS};
use super::segment::Segment;
use crate::account::FileRecord;
use crate::bytes::text;
use crate::metadata::label_text;

const TAG: u32 = 0x7373;
const TARGETS: u32 = 0x63C0;
const TARGET_TRACK: u32 = 0x63C5;
const SIMPLE_TAG: u32 = 0x67C8;
const NAME: u32 = 0x45A3;
const STRING: u32 = 0x4487;
const BINARY: u32 = 0x4485;

pub const TIMECODE: &str = "TIMECODE";
pub const RECORD: &str = "UAC_TIMECODE_RECORD";

pub struct Tag<'a> {
    /// The identifier of the track that it is about, if any.
    pub track: Option<u64>,
    pub value: &'a [u8],
}

fn is_named(simple: &[u8], name: &str) -> bool {
    ebml::child(simple, NAME).is_some_and(|own| text(own).eq_ignore_ascii_case(name))
}

fn target(tag: &[u8]) -> Option<u64> {
    ebml::integer(ebml::child(tag, TARGETS)?, TARGET_TRACK).filter(|track| *track != 0)
}

pub fn named<'a>(segment: &'a Segment, name: &'a str) -> impl Iterator<Item = Tag<'a>> {
    let tags = segment.all(TAGS).flat_map(|(_, tags)| ebml::all(tags, TAG));
    tags.flat_map(move |tag| {
        let values = (ebml::all(tag, SIMPLE_TAG).filter(move |simple| is_named(simple, name)))
            .filter_map(|simple| ebml::child(simple, STRING).or(ebml::child(simple, BINARY)));
        values.map(move |value| Tag {
            track: target(tag),
            value,
        })
    })
}

/// Whether a tag is about the whole file or its main video, and not about another track.
pub fn is_main(track: Option<u64>, video: Option<u64>) -> bool {
    track.is_none() || video.is_none() || track == video
}

/// The contents of a `Tags` element with the new start. A string may be padded with NULs, so it
/// does not shrink.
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
        (id == TAG && is_main(target(tag), video)).then(|| ebml::rewrite(tag, update))
    })
}

/// A `Tags` element with what the file lacks, if it lacks anything.
pub fn additions(segment: &Segment, record: &FileRecord) -> Option<Vec<u8>> {
    let label: Label = record.first.label;
    let simple = |name: &str, kind: u32, value: &[u8]| match named(segment, name)
        .any(|tag| tag.track.is_none())
    {
        true => Vec::new(),
        false => ebml::encode(
            SIMPLE_TAG,
            &[
                ebml::encode(NAME, name.as_bytes()),
                ebml::encode(kind, value),
            ]
            .concat(),
        ),
    };
    let simple = [
        simple(RECORD, BINARY, &record.to_bytes()),
        simple(TIMECODE, STRING, label_text::write(label).as_bytes()),
    ]
    .concat();
    (!simple.is_empty()).then(|| {
        ebml::encode(
            TAGS,
            &ebml::encode(TAG, &[ebml::encode(TARGETS, &[]), simple].concat()),
        )
    })
}
