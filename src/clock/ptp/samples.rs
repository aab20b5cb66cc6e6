//! Builds PTP messages for unit tests.

use uac_timecode::ptp::{Announce, Body, Message};

pub fn announce_bytes(time_flags: u8, tai_minus_utc: i16, tlv: &[u8]) -> Vec<u8> {
    let mut bytes = vec![0; 64];
    bytes[..8].copy_from_slice(&[0x0B, 2, 0, 64 + tlv.len() as u8, 127, 0, 0, time_flags]);
    bytes[44..46].copy_from_slice(&tai_minus_utc.to_be_bytes());
    [&bytes, tlv].concat()
}

pub fn announce(time_flags: u8, tai_minus_utc: i16, tlv: &[u8]) -> Announce {
    match Message::parse(&announce_bytes(time_flags, tai_minus_utc, tlv))
        .unwrap()
        .body
    {
        Body::Announce(announce) => announce,
        other => panic!("{other:?}"),
    }
}

fn jump(offset: i32, jump: i32, time: i64) -> Vec<u8> {
    [
        &offset.to_be_bytes()[..],
        &jump.to_be_bytes(),
        &time.to_be_bytes()[2..],
    ]
    .concat()
}

/// Builds a Synchronization Metadata TLV (ST 2059-2). `jams` holds the time of the previous daily jam,
/// the local offset at that jam, and the time of the next jam.
pub fn sync_metadata(
    offset: i32,
    by: i32,
    time: i64,
    dst: u8,
    jams: Option<(i64, i32, i64)>,
) -> Vec<u8> {
    let (previous, previous_offset, next) = jams.unwrap_or_default();
    let head = [
        0x40, 0, 0, 48, 0x68, 0x97, 0xE8, 0, 0, 2, 0, 0, 0, 25, 0, 0, 0, 1, 4, 0,
    ];
    let jams = [
        &next.to_be_bytes()[2..],
        &previous.to_be_bytes()[2..],
        &previous_offset.to_be_bytes(),
    ]
    .concat();
    [&head[..], &jump(offset, by, time), &jams, &[dst, 0]].concat()
}

pub fn alternate_offset(offset: i32, by: i32, time: i64) -> Vec<u8> {
    [&[0, 9, 0, 16, 0][..], &jump(offset, by, time), &[0]].concat()
}
