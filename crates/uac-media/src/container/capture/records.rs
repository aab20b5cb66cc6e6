//! Splits a pcap or pcapng file into captured frames.
//!
//! Real captures break the rules about snap lengths, reserved fields and the encoding of names, and
//! Wireshark still reads them. The parsers in this module therefore ignore every field that they do not
//! need.

use anyhow::{Context, Result, bail, ensure};
use uac_timecode::Interval;

use crate::bytes::{NANOS_PER_SECOND, big_endian, interval, little_endian};
use crate::input::Input;

/// A pcap record or pcapng block may have at most this many bytes, which is far more than a jumbo frame.
const LONGEST_RECORD: usize = 1 << 20;
const MOST_INTERFACES: usize = 1 << 16;
const PCAP_MICROSECONDS: u64 = 0xA1B2_C3D4;
const PCAP_NANOSECONDS: u64 = 0xA1B2_3C4D;
const SECTION_HEADER: u64 = 0x0A0D_0D0A;
const BYTE_ORDER_MAGIC: u64 = 0x1A2B_3C4D;
const INTERFACE_DESCRIPTION: u64 = 1;
const OBSOLETE_PACKET: u64 = 2;
const SIMPLE_PACKET: u64 = 3;
const ENHANCED_PACKET: u64 = 6;

pub struct Frame<'a> {
    /// This is the frame's link type, numbered as in tcpdump's list.
    pub link_type: u16,
    pub bytes: &'a [u8],
    pub arrival: Option<Interval>,
}

type TakeFrame<'a> = &'a mut dyn FnMut(Frame<'_>) -> Result<()>;
type ReadNumber = fn(&[u8], usize, usize) -> Option<u64>;

/// Returns `big_endian` or `little_endian`, whichever reads one of the `magics` at offset `at`.
fn byte_order(bytes: &[u8], at: usize, magics: &[u64]) -> Option<ReadNumber> {
    let orders: [ReadNumber; 2] = [big_endian, little_endian];
    orders
        .into_iter()
        .find(|read| read(bytes, at, 4).is_some_and(|number| magics.contains(&number)))
}

pub fn is_capture(head: &[u8]) -> bool {
    byte_order(
        head,
        0,
        &[PCAP_MICROSECONDS, PCAP_NANOSECONDS, SECTION_HEADER],
    )
    .is_some()
}

/// Calls `take` with each captured frame whose record starts before the file offset `end`. Returns true
/// if the file is cut short in the middle of a record.
pub fn for_each_frame(input: &mut Input, end: u64, take: TakeFrame<'_>) -> Result<bool> {
    match byte_order(&input.head, 0, &[PCAP_MICROSECONDS, PCAP_NANOSECONDS]) {
        Some(number) => read_pcap(input, end, number, take),
        None => read_pcapng(input, end, take),
    }
}

fn read_pcap(input: &mut Input, end: u64, number: ReadNumber, take: TakeFrame<'_>) -> Result<bool> {
    let is_in_microseconds = number(&input.head, 0, 4) == Some(PCAP_MICROSECONDS);
    let nanos_in_a_unit = if is_in_microseconds { 1000 } else { 1 };
    // The link type is the lower 16 bits of a 32-bit field. The upper bits, which say whether frames end in a
    // checksum, are ignored.
    let Some(link_type) = number(&input.head, 20, 4).map(|field| field as u16) else {
        return Ok(true);
    };
    let mut position = 24;
    while position < end {
        let header = input.at(position, 16)?;
        let [Some(seconds), Some(fraction), Some(length), Some(_)] =
            [0, 4, 8, 12].map(|at| number(header, at, 4))
        else {
            return Ok(!header.is_empty());
        };
        let start = position + 16;
        position = start + length;
        let bytes = input.whole(start..position, LONGEST_RECORD, "record")?;
        if (bytes.len() as u64) < length {
            return Ok(true);
        }
        let nanos = seconds as i64 * NANOS_PER_SECOND + fraction as i64 * nanos_in_a_unit;
        take(Frame {
            link_type,
            bytes,
            arrival: Some(Interval::from_nanos(nanos)),
        })?;
    }
    Ok(false)
}

struct Interface {
    link_type: u16,
    /// This is the number of timestamp ticks per second. It is `None` if the number does not fit in 64 bits.
    ticks_in_a_second: Option<u64>,
    offset_seconds: i64,
}

impl Interface {
    fn parse(body: &[u8], number: ReadNumber) -> Option<Self> {
        const IF_TSRESOL: u64 = 9;
        const IF_TSOFFSET: u64 = 14;
        let mut interface = Self {
            link_type: number(body, 0, 2)? as u16,
            ticks_in_a_second: Some(1_000_000),
            offset_seconds: 0,
        };
        let mut at = 8;
        while let (Some(code @ 1..), Some(length)) = (number(body, at, 2), number(body, at + 2, 2))
        {
            if code == IF_TSRESOL {
                let resolution = *body.get(at + 4)?;
                let base: u64 = if resolution & 0x80 == 0 { 10 } else { 2 };
                interface.ticks_in_a_second = base.checked_pow((resolution & 0x7F).into());
            } else if code == IF_TSOFFSET {
                interface.offset_seconds = number(body, at + 4, 8)?.cast_signed();
            }
            at += 4 + (length as usize).next_multiple_of(4);
        }
        Some(interface)
    }

    fn time(&self, ticks: u64) -> Option<Interval> {
        Some(interval(ticks, self.ticks_in_a_second?) + interval(self.offset_seconds, 1))
    }
}

fn read_pcapng(input: &mut Input, end: u64, take: TakeFrame<'_>) -> Result<bool> {
    let mut number: ReadNumber = little_endian;
    let (mut position, mut interfaces) = (0, Vec::new());
    while position < end {
        let damaged = move || format!("it is damaged at byte {position}");
        let header = input.at(position, 12)?;
        if header.len() < 12 {
            return Ok(!header.is_empty());
        }
        if number(header, 0, 4) == Some(SECTION_HEADER) {
            number = byte_order(header, 8, &[BYTE_ORDER_MAGIC]).with_context(damaged)?;
            interfaces.clear();
        }
        let (Some(kind), Some(length @ 12..)) = (number(header, 0, 4), number(header, 4, 4)) else {
            bail!(damaged());
        };
        let place = position + 8..position + length;
        position = place.end;
        if !matches!(
            kind,
            INTERFACE_DESCRIPTION | OBSOLETE_PACKET | SIMPLE_PACKET | ENHANCED_PACKET
        ) {
            if !input.reaches(position)? {
                return Ok(true);
            }
            continue;
        }
        // A block ends with a second copy of its length, which is not part of the body.
        let Some((body, _)) = input
            .whole(place, LONGEST_RECORD, "record")?
            .split_at_checked(length as usize - 12)
        else {
            return Ok(true);
        };
        if kind == INTERFACE_DESCRIPTION {
            ensure!(
                interfaces.len() < MOST_INTERFACES,
                "it has more than {MOST_INTERFACES} interfaces"
            );
            interfaces.push(Interface::parse(body, number).with_context(damaged)?);
        } else {
            take(frame_in(kind, body, &interfaces, number).with_context(damaged)?)?;
        }
    }
    Ok(false)
}

fn frame_in<'a>(
    kind: u64,
    body: &'a [u8],
    interfaces: &[Interface],
    number: ReadNumber,
) -> Option<Frame<'a>> {
    if kind == SIMPLE_PACKET {
        let (length, padded) = (number(body, 0, 4)? as usize, &body[4..]);
        return Some(Frame {
            link_type: interfaces.first()?.link_type,
            bytes: &padded[..length.min(padded.len())],
            arrival: None,
        });
    }
    let index_width = if kind == OBSOLETE_PACKET { 2 } else { 4 };
    let interface = interfaces.get(number(body, 0, index_width)? as usize)?;
    Some(Frame {
        link_type: interface.link_type,
        bytes: body.get(20..)?.get(..number(body, 12, 4)? as usize)?,
        arrival: interface.time(number(body, 4, 4)? << 32 | number(body, 8, 4)?),
    })
}
