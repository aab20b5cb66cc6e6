//! Reads the program association table and the program map tables.

use std::collections::BTreeMap;

use super::Packet;

const PAT: u8 = 0;
const PMT: u8 = 2;
const REGISTRATION_DESCRIPTOR: u8 = 5;
const CRC_BYTES: usize = 4;

/// A `StreamKind` says what a PID carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StreamKind {
    /// The PID carries H.264 video.
    H264,
    /// The PID carries H.265 video.
    H265,
    /// The PID carries video of another kind, which has this stream type.
    OtherVideo(u8),
    /// The PID carries ST 2038 ancillary data.
    Anc,
    /// The PID carries something else, which has this stream type.
    Other(u8),
}

/// Learns from a stream's tables what its PIDs carry.
#[derive(Clone, Debug)]
pub struct Tables {
    /// Each PID that carries tables has an entry here, which holds the unfinished section on that PID.
    sections: BTreeMap<u16, Vec<u8>>,
    kinds: BTreeMap<u16, StreamKind>,
}

impl Default for Tables {
    fn default() -> Self {
        Self {
            sections: [(0, Vec::new())].into(),
            kinds: BTreeMap::new(),
        }
    }
}

impl Tables {
    /// Returns what a PID carries, or `None` if no program map table has listed the PID yet.
    pub fn kind(&self, pid: u16) -> Option<StreamKind> {
        self.kinds.get(&pid).copied()
    }

    /// Returns every PID that a program map table has listed as a stream, with what the PID carries.
    pub fn streams(&self) -> impl Iterator<Item = (u16, StreamKind)> {
        self.kinds.iter().map(|(pid, kind)| (*pid, *kind))
    }

    /// Takes the stream's next packet.
    pub fn push(&mut self, packet: &Packet<'_>) {
        let (Some(section), Some(payload)) = (self.sections.get_mut(&packet.pid), packet.payload)
        else {
            return;
        };
        let mut section = std::mem::take(section);
        match payload.split_first().filter(|_| packet.starts_unit) {
            Some((pointer, rest)) => {
                let (end, start) = rest.split_at_checked((*pointer).into()).unwrap_or_default();
                self.take_whole(&mut [&section, end].concat());
                section = start.into();
            }
            None if !section.is_empty() => section.extend(payload),
            None => {}
        }
        self.take_whole(&mut section);
        self.sections.insert(packet.pid, section);
    }

    fn take_whole(&mut self, bytes: &mut Vec<u8>) {
        while let Some(size) = length_at(bytes, 1)
            .map(|length| 3 + length)
            .filter(|size| *size <= bytes.len())
        {
            let section: Vec<u8> = bytes.drain(..size).collect();
            if crc(&section) == 0 {
                self.read(&section);
            }
        }
        if bytes.first() == Some(&0xFF) {
            bytes.clear();
        }
    }

    fn read(&mut self, section: &[u8]) -> Option<()> {
        let body = section.get(8..section.len().checked_sub(CRC_BYTES)?)?;
        let pid_at = |bytes: &[u8]| u16::from_be_bytes([bytes[0] & 0x1F, bytes[1]]);
        match section[0] {
            PAT => {
                for program in body
                    .chunks_exact(4)
                    .filter(|program| program[..2] != [0, 0])
                {
                    self.sections.entry(pid_at(&program[2..])).or_default();
                }
            }
            PMT => {
                let mut entries = body.get(4 + length_at(body, 2)?..)?;
                while let Some(length) = length_at(entries, 3) {
                    let entry;
                    (entry, entries) = entries.split_at_checked(5 + length)?;
                    self.kinds
                        .insert(pid_at(&entry[1..]), kind_of(entry[0], &entry[5..]));
                }
            }
            _ => {}
        }
        Some(())
    }
}

fn length_at(bytes: &[u8], offset: usize) -> Option<usize> {
    Some(usize::from(
        u16::from_be_bytes(*bytes.get(offset..)?.first_chunk()?) & 0xFFF,
    ))
}

fn kind_of(stream_type: u8, mut descriptors: &[u8]) -> StreamKind {
    while let [tag, length, rest @ ..] = descriptors
        && let Some((body, rest)) = rest.split_at_checked((*length).into())
    {
        if *tag == REGISTRATION_DESCRIPTOR && body.starts_with(b"VANC") {
            return StreamKind::Anc;
        }
        descriptors = rest;
    }
    match stream_type {
        0x1B => StreamKind::H264,
        0x24 => StreamKind::H265,
        0x01 | 0x02 | 0x10 | 0x21 | 0x32 | 0x33 | 0xEA => StreamKind::OtherVideo(stream_type),
        _ => StreamKind::Other(stream_type),
    }
}

/// Returns the MPEG-2 CRC. The result is zero for an undamaged section that includes its own CRC.
fn crc(bytes: &[u8]) -> u32 {
    crc::Crc::<u32, crc::NoTable>::new(&crc::CRC_32_MPEG_2).checksum(bytes)
}
