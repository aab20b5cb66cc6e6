//! Reads and changes the tags in a `LIST` chunk. The `ISMP` tag is where FFmpeg puts a video's timecode.
//! The `ICRD` tag holds a date.

use std::ops::Range;

use uac_timecode::Label;

use super::chunks;
use crate::bytes::{little_endian, text};
use crate::metadata::label_text;

/// Finds the tag `id` in `list`. Returns two byte ranges within `list`: the range of the whole tag, and
/// the range of the tag's value.
fn find(list: &[u8], id: &[u8; 4]) -> Option<(Range<usize>, Range<usize>)> {
    let mut start = list.starts_with(b"INFO").then_some(4)?;
    loop {
        let size = little_endian(list, start + 4, 4)? as usize;
        let end = start + 8 + size + size % 2;
        if list[start..].starts_with(id) {
            return Some((start..end.min(list.len()), start + 8..start + 8 + size));
        }
        start = end;
    }
}

pub fn value(list: &[u8], id: &[u8; 4]) -> Option<String> {
    list.get(find(list, id)?.1).map(text)
}

/// Returns a copy of `list` in which the `ISMP` tag is set to `label`. `list` is the body of a `LIST`
/// chunk. Returns `None` if `list` has no `ISMP` tag.
pub fn with_label(list: &[u8], label: Label) -> Option<Vec<u8>> {
    let ((tag, old), mut value) = (find(list, b"ISMP")?, label_text::write(label).into_bytes());
    value.resize((value.len() + 1).max(old.len().min(list.len())), 0);
    Some(
        [
            &list[..tag.start],
            &chunks::encode(b"ISMP", &value),
            &list[tag.end..],
        ]
        .concat(),
    )
}
