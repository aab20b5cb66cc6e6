//! Parses and builds the messages in an SEI unit.

use super::nal::{escape, unescape};

pub(super) const PIC_TIMING: usize = 1;
pub(super) const USER_DATA_UNREGISTERED: usize = 5;
pub(super) const TIME_CODE: usize = 136;
const TRAILING_BITS: u8 = 0x80;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Message {
    pub kind: usize,
    pub payload: Vec<u8>,
}

/// Returns the messages in `body`, which is an SEI unit without its header. Returns `None` if a message is cut short.
pub(super) fn parse(body: &[u8]) -> Option<Vec<Message>> {
    let bytes = unescape(body);
    let (mut rest, mut messages) = (&bytes[..], Vec::new());
    while !matches!(rest, [] | [TRAILING_BITS]) {
        let (kind, size) = (number(&mut rest)?, number(&mut rest)?);
        let payload;
        (payload, rest) = rest.split_at_checked(size)?;
        let payload = payload.into();
        messages.push(Message { kind, payload });
    }
    Some(messages)
}

fn number(bytes: &mut &[u8]) -> Option<usize> {
    let full = bytes.iter().position(|byte| *byte != 0xFF)?;
    let value = 255 * full + usize::from(bytes[full]);
    *bytes = &bytes[full + 1..];
    Some(value)
}

pub(super) fn unit(header: &[u8], messages: &[Message]) -> Vec<u8> {
    let mut bytes = Vec::new();
    for message in messages {
        for number in [message.kind, message.payload.len()] {
            bytes.extend(std::iter::repeat_n(0xFF, number / 255));
            bytes.push((number % 255) as u8);
        }
        bytes.extend(&message.payload);
    }
    bytes.push(TRAILING_BITS);
    escape(header, &bytes)
}
