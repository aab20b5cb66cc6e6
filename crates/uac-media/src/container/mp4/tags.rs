//! Reads and changes the text metadata in QuickTime user data and in `meta` boxes.

use uac_timecode::mp4::{Movie, Node};
use uac_timecode::{Error, Interval, Label};

use super::boxes::{self, child};
use crate::account::FileRecord;
use crate::bytes::{big_endian, billionths, text};
use crate::metadata::{label_text, panasonic, xmp};

pub const XMP_UUID: [u8; 16] = 0xBE7ACFCB_97A9_42E8_9C71_999491E3AFAC_u128.to_be_bytes();
/// A `data` box has this many bytes of type and locale before its value.
const DATA_HEADER: usize = 8;

/// A tag's value is cut off after this many bytes. The tags that we use are all shorter, but cover art may be
/// much longer.
const LONGEST_VALUE: usize = 64 << 10;

pub fn record(movie: &Movie) -> Option<Result<FileRecord, Error>> {
    holders(&movie.0)
        .filter(|node| &node.kind == b"uuid")
        .find_map(|node| FileRecord::parse(&node.data))
}

/// Returns the value in a `data` box as text. A floating-point number is written as a decimal.
fn value_of(data: &[u8]) -> Option<String> {
    const FLOAT_32: u64 = 23;
    let value = data.get(DATA_HEADER..)?;
    if big_endian(data, 0, 4)? == FLOAT_32 {
        let number = billionths(f32::from_be_bytes(*value.first_chunk()?).into())?;
        return Some(Interval::from_nanos(number.try_into().ok()?).to_string());
    }
    Some(text(&value[..value.len().min(LONGEST_VALUE)]))
}

pub fn is_timecode(name: &str) -> bool {
    name == "©TIM" || name.eq_ignore_ascii_case("timecode")
}

/// Returns the number of bytes before the children of a `meta` box. ISO's form starts with a version and
/// flags, which QuickTime's form lacks.
pub fn meta_header(meta: &[u8]) -> usize {
    if meta.starts_with(&[0; 4]) { 4 } else { 0 }
}

fn four_characters(kind: &[u8; 4]) -> String {
    kind.iter().map(|byte| char::from(*byte)).collect()
}

/// Returns the name of an item in an `ilst` box. `kind`, the item's box type, gives the name in one of three
/// ways. It may be a one-based index into the `keys` box. It may be `----`, which means that the item has a
/// `name` box. Otherwise its four characters are the name.
fn item_name(kind: &[u8; 4], item: &[u8], meta: &[u8]) -> String {
    let keyed = || {
        let keys = child(meta, b"keys")?.get(8..)?;
        let (_, name) =
            boxes::children(keys).nth((u32::from_be_bytes(*kind) as usize).checked_sub(1)?)?;
        Some(text(&keys[name]))
    };
    let free_form = || {
        Some(text(
            child(item, b"name").filter(|_| kind == b"----")?.get(4..)?,
        ))
    };
    keyed()
        .or_else(free_form)
        .unwrap_or_else(|| four_characters(kind))
}

/// Returns the boxes that may hold metadata: the children of a movie or a track, and of its `udta` box.
pub fn holders(owner: &Node) -> impl Iterator<Item = &Node> {
    let user_data = owner.children.iter().filter(|node| &node.kind == b"udta");
    owner
        .children
        .iter()
        .chain(user_data.flat_map(|node| &node.children))
}

/// Returns the name and the text of each tag in a movie or a track.
pub fn of(owner: &Node) -> Vec<(String, String)> {
    let mut tags = Vec::new();
    for node in holders(owner) {
        if &node.kind == b"meta" {
            let meta = &node.data[meta_header(&node.data)..];
            let list = child(meta, b"ilst").unwrap_or_default();
            tags.extend(boxes::children(list).filter_map(|(kind, body)| {
                let value = value_of(child(&list[body.clone()], b"data")?)?;
                Some((item_name(&kind, &list[body], meta), value))
            }));
        } else if &node.kind == b"date" {
            tags.push(("date".into(), text(&node.data)));
        } else if node.kind[0] == 0xA9 {
            // The text follows a 16-bit length and a 16-bit language code.
            let value = big_endian(&node.data, 0, 2)
                .and_then(|length| node.data.get(4..4 + length as usize));
            tags.extend(value.map(|value| (four_characters(&node.kind), text(value))));
        }
    }
    tags
}

/// Gives every timecode in a movie's or a track's metadata a new label.
pub fn set_label(owner: &mut Node, label: Label) {
    let value = |name: &str| match name {
        "©TSC" => Some(label.rate().fraction().0.to_string()),
        "©TSZ" => Some(label.rate().fraction().1.to_string()),
        "©TIM" if label.rate().is_drop_frame() => Some(label_text::write(label).replace(':', ";")),
        name => is_timecode(name).then(|| label_text::write(label)),
    };
    for node in &mut owner.children {
        match &node.kind {
            b"udta" => set_label(node, label),
            b"XMP_" => node.data = xmp::with_label(&node.data, label),
            b"meta" => {
                let (header, meta) = node.data.split_at(meta_header(&node.data));
                let item = |kind: &[u8; 4], item: &[u8]| {
                    let value = match &*item_name(kind, item, meta) {
                        panasonic::TAG => {
                            panasonic::with_label(child(item, b"data")?.get(DATA_HEADER..)?, label)?
                        }
                        name => value(name)?.into_bytes(),
                    };
                    Some(boxes::rewrite(item, |kind, data| {
                        Some(
                            [data.get(..DATA_HEADER).filter(|_| kind == b"data")?, &value].concat(),
                        )
                    }))
                };
                node.data = [
                    header,
                    &boxes::rewrite(meta, |kind, list| {
                        (kind == b"ilst").then(|| boxes::rewrite(list, item))
                    }),
                ]
                .concat();
            }
            kind => {
                if let Some((value, language)) =
                    value(&four_characters(kind)).zip(node.data.get(2..4))
                {
                    node.data = [
                        &(value.len() as u16).to_be_bytes(),
                        language,
                        value.as_bytes(),
                    ]
                    .concat();
                }
            }
        }
    }
}

/// Adds the three tags in which Adobe's programs keep a start timecode and its rate, if they are missing. The
/// new tags are empty, and [`set_label`] fills in their values.
pub fn add_timecode(movie: &mut Movie) {
    const EMPTY_IN_NO_LANGUAGE: [u8; 4] = [0, 0, 0x55, 0xC4];
    let user_data = movie.0.get_or_insert(b"udta", usize::MAX);
    for kind in [b"\xA9TIM", b"\xA9TSC", b"\xA9TSZ"] {
        if user_data.get(&[kind]).is_none() {
            user_data
                .children
                .push(Node::leaf(kind, &[&EMPTY_IN_NO_LANGUAGE]));
        }
    }
}
