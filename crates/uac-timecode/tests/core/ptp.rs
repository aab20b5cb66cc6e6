use proptest::prelude::*;
use uac_timecode::ptp::*;

use crate::*;

fn management(action: u8, tlv: &[u8]) -> Vec<u8> {
    let mut header = [0; 48];
    header[..5].copy_from_slice(&[0x0D, 2, 0, 48 + tlv.len() as u8, 127]);
    header[46] = action;
    [&header[..], tlv].concat()
}

/// 29.97 drop frame, locked, UTC-4 with DST, going back at 2024-11-03T06:00Z. tshark agrees.
fn sm_tlv() -> Vec<u8> {
    hex(
        "00 03 00 30 68 97 E8 00 00 01 00 00 75 30 00 00 03 E9 04 01 FF FF C7 9B FF FF F1 F0
         00 00 67 27 11 85 00 00 66 83 7B 65 00 00 66 82 29 E5 FF FF C7 9B 05 00",
    )
}

/// The UDP payloads to PTP's ports in a capture, as tshark finds them.
fn payloads(name: &str) -> Option<Vec<Vec<u8>>> {
    let file = test_support::sample(name)?;
    let script = format!(
        "tshark -r '{}' -Y ptp -T fields -e udp.payload",
        file.display()
    );
    let listing = test_support::Scratch::default().run(&script).stdout;
    let bytes = |line: &str| {
        (0..line.len())
            .step_by(2)
            .map(|at| u8::from_str_radix(&line[at..at + 2], 16).unwrap())
            .collect()
    };
    Some(listing.lines().map(bytes).collect())
}

fn bodies(payloads: &[Vec<u8>]) -> Vec<Body> {
    for payload in payloads {
        let length = usize::from(u16::from_be_bytes([payload[2], payload[3]]));
        assert!((0..length).all(|cut| Message::parse(&payload[..cut]).is_none()));
    }
    payloads
        .iter()
        .filter_map(|payload| Some(Message::parse(payload)?.body))
        .collect()
}

#[test]
fn the_sm_tlv() {
    let Body::SyncMetadata(tlv) = Message::parse(&management(3, &sm_tlv())).unwrap().body else {
        panic!()
    };
    assert_eq!(
        (tlv.frame_rate, tlv.locking_status, tlv.drop_frame),
        ((30_000, 1001), 4, true)
    );
    assert_eq!(
        (
            tlv.local_offset,
            tlv.jump_seconds,
            tlv.previous_jam_local_offset
        ),
        (-14_437, -3600, -14_437)
    );
    let utc = |time: Option<PtpTime>| LeapTable::built_in().utc(time.unwrap()).to_string();
    assert_eq!(
        [tlv.next_jump, tlv.previous_jam, tlv.next_jam].map(|time| utc(time)[..19].to_owned()),
        [
            "2024-11-03T06:00:00",
            "2024-07-01T04:00:00",
            "2024-07-02T04:00:00"
        ]
    );
    assert_eq!(
        [
            tlv.dst,
            tlv.dst_after_jump,
            tlv.dst_at_previous_jam,
            tlv.jump_is_leap_second
        ],
        [true, false, true, false]
    );

    let mut foreign = sm_tlv();
    foreign[4] = 0x1C;
    assert_eq!(Message::parse(&management(3, &foreign)), None);
    assert_eq!(Message::parse(&management(4, &sm_tlv())), None);
}

#[test]
fn a_request_is_a_get_with_zero_hops() {
    let request = Query::TimeProperties.request(127, 7);
    assert_eq!(request[..5], [0x0D, 2, 0, 54, 127]);
    assert_eq!(request[44..], [0, 0, 0, 0, 0, 1, 0, 2, 0x20, 0x03]);
}

#[test]
fn a_real_grandmaster_with_an_alternate_offset_using_samples() {
    let Some(payloads) = payloads("ptp/tekron_atoi_dst.pcap") else {
        return;
    };
    let bodies = bodies(&payloads);
    assert_eq!((payloads.len(), bodies.len()), (24, 20));
    let announces: Vec<_> = bodies
        .iter()
        .filter_map(|body| match body {
            Body::Announce(announce) => Some(announce),
            _ => None,
        })
        .collect();
    assert_eq!(announces.len(), 10);
    for announce in announces {
        let (properties, tlv) = (announce.properties, announce.alternate_offset.unwrap());
        assert_eq!(
            (
                properties.tai_minus_utc,
                properties.offset_is_valid,
                properties.ptp_timescale,
                properties.leap
            ),
            (36, true, true, None)
        );
        assert_eq!((announce.quality.class, announce.sync_metadata), (6, None));
        assert_eq!(
            (tlv.key, tlv.local_offset, tlv.jump_seconds, tlv.next_jump),
            (0, -14_436, -3600, "1446357636".parse().ok())
        );
    }
}

#[test]
fn plain_two_step_ptp_and_management_errors_using_samples() {
    let Some(plain) = payloads("ptp/tcpdump_ptp_ipv4.pcap") else {
        return;
    };
    let count = |is: fn(&Body) -> bool| bodies(&plain).iter().filter(|body| is(body)).count();
    assert_eq!(count(|body| matches!(body, Body::Sync(None))), 3);
    assert_eq!(count(|body| matches!(body, Body::FollowUp(_))), 3);
    assert_eq!(
        count(|body| matches!(
            body,
            Body::Announce(Announce {
                sync_metadata: None,
                alternate_offset: None,
                ..
            })
        )),
        2
    );

    let Some(errors) = payloads("ptp/domain127_mgmt_error_replies.pcapng") else {
        return;
    };
    assert_eq!((errors.len(), bodies(&errors)), (10, vec![]));
}

proptest! {
    #![proptest_config(seeded(5000))]

    #[test]
    fn what_follows_a_message_changes_nothing(
        kind in prop::sample::select(&[0, 8, 0xB, 0xD][..]),
        damage in prop::collection::vec((4..100_usize, any::<u8>()), 0..12),
        tail in prop::collection::vec(any::<u8>(), 0..60),
    ) {
        let mut bytes = management(3, &sm_tlv());
        bytes[0] = kind;
        for (place, byte) in damage {
            bytes[place] = byte;
        }
        prop_assert_eq!(Message::parse(&[&bytes[..], &tail].concat()), Message::parse(&bytes));
    }
}
