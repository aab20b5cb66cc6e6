//! Reads values in XML, and changes them without touching any other byte.
//!
//! A value is an attribute or the text of an element. Callers identify a value by its own name and the name
//! of its parent element. Namespace prefixes are ignored, and so is everything after the first syntax
//! error.

use std::ops::Range;

use quick_xml::Reader;
use quick_xml::events::Event;

/// No real document is nested this deeply. Reading stops at this depth, as it does at a syntax error.
const DEEPEST_NESTING: usize = 256;

/// Says where a value is in a document.
struct Place {
    bytes: Range<usize>,
    /// This is set only if the value belongs to a self-closing element such as `<TAPE />`. It holds the
    /// element's full name, which is needed to write an end tag. `bytes` then covers the closing `/>`.
    empty_element: Option<String>,
}

/// Returns an ASCII copy of the document for the XML parser to read. The copy is needed because recorders
/// may use any text encoding, and pad their documents with NULs. Each byte that is not printable ASCII is
/// replaced by one ASCII character, so every position stays the same. The names that we look for are all
/// plain ASCII, and are not affected.
fn as_ascii(bytes: &[u8]) -> String {
    let start = memchr::memchr(b'<', bytes).unwrap_or(0);
    let letter = |(at, byte): (usize, &u8)| match byte {
        _ if at < start => ' ',
        b' '..=b'~' => char::from(*byte),
        0x80.. => 'x',
        _ => ' ',
    };
    bytes.iter().enumerate().map(letter).collect()
}

fn find(bytes: &[u8], parent: &str, name: &str) -> Vec<Place> {
    let text = as_ascii(bytes);
    let mut reader = Reader::from_str(&text);
    reader.config_mut().allow_dangling_amp = true;
    reader.config_mut().check_end_names = false;
    // `open` is the stack of elements that have not been closed yet. Each entry holds an element's name, and
    // the position at which its contents start.
    let mut open: Vec<(String, usize)> = Vec::new();
    let is_wanted = |own_name: &str, open: &[(String, usize)]| {
        // In XMP, an `rdf:Description` element may come between a structure and its fields. Skip over it to
        // find the parent.
        let holder = open
            .iter()
            .rev()
            .take(2)
            .find(|(name, _)| name != "Description");
        own_name == name && holder.map_or("", |(name, _)| name) == parent
    };
    let mut found = Vec::new();
    while open.len() < DEEPEST_NESTING {
        let start = reader.buffer_position() as usize;
        let event = reader.read_event();
        let end = reader.buffer_position() as usize;
        let is_empty = matches!(event, Ok(Event::Empty(_)));
        match event {
            Ok(Event::Start(tag) | Event::Empty(tag)) => {
                if is_empty && is_wanted(tag.local_name().into_inner(), &open) {
                    found.push(Place {
                        bytes: end - "/>".len()..end,
                        empty_element: Some(tag.name().0.into()),
                    });
                }
                open.push((tag.local_name().into_inner().into(), end));
                for attribute in tag.attributes().with_checks(false).map_while(Result::ok) {
                    if is_wanted(attribute.key.local_name().into_inner(), &open) {
                        // The value is a slice of `text`, so its address gives its position.
                        let start = attribute.value.as_ptr().addr() - text.as_ptr().addr();
                        found.push(Place {
                            bytes: start..start + attribute.value.len(),
                            empty_element: None,
                        });
                    }
                }
                if is_empty {
                    open.pop();
                }
            }
            Ok(Event::End(_)) => {
                if let Some((own_name, contents)) = open.pop()
                    && is_wanted(&own_name, &open)
                {
                    found.push(Place {
                        bytes: contents..start,
                        empty_element: None,
                    });
                }
            }
            Ok(Event::Eof) | Err(_) => break,
            Ok(_) => {}
        }
    }
    found
}

/// Returns the first value called `name` in an element called `parent`.
pub fn text(bytes: &[u8], parent: &str, name: &str) -> Option<String> {
    let place = find(bytes, parent, name).into_iter().next()?;
    if place.empty_element.is_some() {
        return Some(String::new());
    }
    let raw = crate::bytes::text(&bytes[place.bytes]);
    if let Some(data) = raw
        .strip_prefix("<![CDATA[")
        .and_then(|rest| rest.strip_suffix("]]>"))
    {
        return Some(data.into());
    }
    // If unescaping fails, use the text as it is, because some recorders do not escape an ampersand.
    Some(
        quick_xml::escape::unescape(&raw)
            .as_deref()
            .unwrap_or(&raw)
            .into(),
    )
}

impl Place {
    fn replace(&self, document: &mut Vec<u8>, value: &str) {
        let new = match &self.empty_element {
            Some(name) => format!(">{value}</{name}>"),
            None => value.into(),
        };
        document.splice(self.bytes.clone(), new.bytes());
    }
}

/// Changes every value called `name` in an element called `parent`, and says whether there was any.
pub fn set(bytes: &mut Vec<u8>, parent: &str, name: &str, value: &str) -> bool {
    let mut places = find(bytes, parent, name);
    // A value that is nested in another is replaced together with the outer one.
    places.sort_by_key(|place| place.bytes.start);
    places.dedup_by(|inner, outer| inner.bytes.start < outer.bytes.end);
    for place in places.iter().rev() {
        place.replace(bytes, value);
    }
    !places.is_empty()
}

/// Adds an empty element `name` at the end of `parent`, unless `parent` has one. Returns `None` if there
/// is no `parent` in `grandparent`.
pub fn add_if_absent(
    bytes: &mut Vec<u8>,
    grandparent: &str,
    parent: &str,
    name: &str,
) -> Option<()> {
    if find(bytes, parent, name).is_empty() {
        let mut place = find(bytes, grandparent, parent).into_iter().next()?;
        if place.empty_element.is_none() {
            place.bytes.start = place.bytes.end;
        }
        place.replace(bytes, &format!("<{name}/>"));
    }
    Some(())
}

/// Brings a changed document back to `size` bytes, by growing or shrinking the padding that ends at `end`.
/// The document stays longer than `size` if there is too little padding to remove.
pub fn fit(bytes: &mut Vec<u8>, end: usize, size: usize) {
    let is_padding = |byte: &&u8| byte.is_ascii_whitespace() || **byte == 0;
    let padding = bytes[..end].iter().rev().take_while(is_padding).count();
    let filler = if padding > 0 { bytes[end - 1] } else { b' ' };
    let excess = bytes.len().saturating_sub(size).min(padding);
    let lack = size.saturating_sub(bytes.len());
    bytes.splice(end - excess..end, std::iter::repeat_n(filler, lack));
}
