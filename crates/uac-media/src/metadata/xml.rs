//! Values in XML, with their places, so that they can be changed and all else kept.

use std::ops::Range;

use xmlparser::{ElementEnd, Token, Tokenizer};

/// Where each attribute or element called `name`, in an element called `parent`, has its value.
/// Prefixes are ignored, and so is all after the first fault in the text.
pub fn find(bytes: &[u8], parent: &str, name: &str) -> Vec<Range<usize>> {
    // Recorders write any encoding, and pad with NULs. No name that matters has such bytes.
    let plain: String = (bytes.iter())
        .map(|byte| {
            if (b' '..=b'~').contains(byte) {
                char::from(*byte)
            } else {
                ' '
            }
        })
        .collect();
    let (mut open, mut found) = (Vec::<(&str, usize)>::new(), Vec::new());
    let start = plain.find('<').unwrap_or(0);
    for token in Tokenizer::from_fragment(&plain, skip_declaration(&plain, start)..plain.len())
        .map_while(Result::ok)
    {
        let (name_here, place) = match token {
            Token::ElementStart { local, .. } => {
                open.push((local.as_str(), 0));
                continue;
            }
            Token::Attribute { local, value, .. } => (local.as_str(), value.range()),
            Token::ElementEnd {
                end: ElementEnd::Open,
                span,
            } => {
                open.last_mut()
                    .into_iter()
                    .for_each(|element| element.1 = span.end());
                continue;
            }
            Token::ElementEnd { end, span } => match (open.pop(), end) {
                (Some((name, start)), ElementEnd::Close(..)) => (name, start..span.start()),
                _ => continue,
            },
            _ => continue,
        };
        // RDF may put a description between a structure and its fields.
        let holder = open
            .iter()
            .rev()
            .take(2)
            .map(|(name, _)| *name)
            .find(|name| *name != "Description");
        if name_here == name && holder.unwrap_or_default() == parent {
            found.push(place);
        }
    }
    found
}

fn skip_declaration(text: &str, start: usize) -> usize {
    match text[start..].starts_with("<?xml ") {
        true => text.find("?>").map_or(text.len(), |end| end + 2),
        false => start,
    }
}

pub fn text(bytes: &[u8], parent: &str, name: &str) -> Option<String> {
    let place = find(bytes, parent, name).into_iter().next()?;
    let text = crate::bytes::text(&bytes[place]);
    let entities = [
        ("&lt;", "<"),
        ("&gt;", ">"),
        ("&quot;", "\""),
        ("&apos;", "'"),
        ("&amp;", "&"),
    ];
    Some(
        entities
            .iter()
            .fold(text, |text, (entity, plain)| text.replace(entity, plain)),
    )
}

/// Changes every such value, and says whether there was one.
pub fn set(bytes: &mut Vec<u8>, parent: &str, name: &str, value: &str) -> bool {
    let mut places = find(bytes, parent, name);
    // One that is nested in another goes with it.
    places.sort_by_key(|place| place.start);
    places.dedup_by(|inner, outer| inner.start < outer.end);
    for place in places.iter().rev() {
        bytes.splice(place.clone(), value.bytes());
    }
    !places.is_empty()
}

/// Brings a changed document back to `size` by the padding that ends at `end`, as far as that goes.
pub fn fit(bytes: &mut Vec<u8>, end: usize, size: usize) {
    let is_padding = |byte: &&u8| byte.is_ascii_whitespace() || **byte == 0;
    let padding = bytes[..end].iter().rev().take_while(is_padding).count();
    let filler = if padding > 0 { bytes[end - 1] } else { b' ' };
    let excess = bytes.len().saturating_sub(size).min(padding);
    let lack = size.saturating_sub(bytes.len());
    bytes.splice(end - excess..end, std::iter::repeat_n(filler, lack));
}
