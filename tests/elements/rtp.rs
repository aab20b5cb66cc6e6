//! ST 2110-40.

use std::sync::Mutex;

use uac_timecode::{AncPacket, AtcPacket, AtcType, CodeWord};

use crate::rig::*;

const RTP: &str = "application/x-rtp,media=video,clock-rate=90000,encoding-name=SMPTE291";
const BEFORE_MIDNIGHT: &str = "uactimecodestamp start-time=2026-12-20T23:59:59.3Z";
const FORMATS: [(&str, &str, u32, usize); 5] = [
    ("25/1", "progressive", 40, 1),
    ("25/1", "interleaved", 40, 1),
    ("30000/1001", "interleaved", 45, 1),
    ("60000/1001", "progressive", 90, 2),
    ("120000/1001", "progressive", 180, 4),
];

/// Marker, sequence number with its extension, timestamp, F bits and ANC count.
fn header(buffer: &gst::BufferRef) -> (bool, u32, u32, u8, u8) {
    let bytes = bytes_of(buffer);
    let sequence = u32::from_be_bytes([bytes[12], bytes[13], bytes[2], bytes[3]]);
    (
        bytes[1] & 0x80 != 0,
        sequence,
        u32::from_be_bytes(bytes[4..8].try_into().unwrap()),
        bytes[17] >> 6,
        bytes[16],
    )
}

fn stamped_packets(frames: u64) -> Vec<gst::Buffer> {
    let mut rig = Rig::new(
        "uactimecodestamp start-time=2024-01-01T12:00Z ! uacancextract ! uacancpay seqnum-offset=65533",
        &raw_caps("25/1"),
    );
    (0..frames)
        .map(|count| rig.pass(frame(count * 40 * MS)))
        .collect()
}

/// What the stamper posted and what the parser did, with video that lost its metas on the way.
fn over_udp(
    (rate, scan, frames, _): (&str, &str, u32, usize),
    percent_lost: u32,
) -> [Vec<gst::Structure>; 2] {
    let source = format!(
        "{},interlace-mode={scan}",
        test_source(frames, rate).replace("videotestsrc", "videotestsrc is-live=true")
    );
    let stamped = Run::new(&format!(
        "{} ! {BEFORE_MIDNIGHT} post-messages=true ! fakesink",
        source.replace("is-live=true", "")
    ))
    .play();
    let run = Run::new(&format!(
        "{source} ! {BEFORE_MIDNIGHT} ! tee name=t \
         t. ! queue ! uacancextract ! uacancpay ! udpsink name=out host=127.0.0.1 sync=false async=false \
         udpsrc name=in address=127.0.0.1 port=0 caps={RTP} ! uacancdepay ! c.anc \
         t. ! queue name=video max-size-time=0 max-size-buffers=0 ! c.sink \
         uacanccombine name=c latency=700000000 ! uactimecodeparse post-messages=true ! fakesink"
    ));
    strip_metas(&run.by_name("video"), true);
    let random = Mutex::new(fastrand::Rng::with_seed(5));
    run.by_name("out").static_pad("sink").unwrap().add_probe(
        gst::PadProbeType::BUFFER,
        move |_, _| {
            if random.lock().unwrap().u32(..100) < percent_lost {
                gst::PadProbeReturn::Handled
            } else {
                gst::PadProbeReturn::Ok
            }
        },
    );
    run.reach(gst::State::Ready);
    run.by_name("out")
        .set_property("port", run.by_name("in").property::<i32>("port"));
    [stamped, run.play()].map(|posted| posted.frames().into_iter().cloned().collect())
}

#[test]
fn every_label_and_instant_comes_back_over_udp() {
    for format in FORMATS {
        let [stamped, read] = over_udp(format, 0);
        assert_eq!(read.len(), stamped.len(), "{format:?}");
        assert_eq!(text(read.last().unwrap(), "date"), "2026-12-21");
        for (count, (stamped, read)) in stamped.iter().zip(&read).enumerate() {
            assert_eq!(text(read, "timecode"), text(stamped, "timecode"));
            assert!(
                count < 2 * format.3 || text(read, "utc") == text(stamped, "utc"),
                "{read}"
            );
        }
    }
}

#[test]
fn with_5_percent_lost_none_is_wrong() {
    for format in FORMATS {
        let [stamped, read] = over_udp(format, 5);
        let start = read[0].get::<u64>("running-time").unwrap();
        assert!(
            read.len() * 10 >= stamped.len() * 8
                && text(&read[0], "timecode") == text(&stamped[0], "timecode")
        );
        for read in &read {
            let elapsed = read.get::<u64>("running-time").unwrap() - start;
            let same = stamped
                .iter()
                .find(|frame| frame.get::<u64>("running-time").unwrap().abs_diff(elapsed) < 1000)
                .unwrap();
            for field in ["timecode", "date", "utc"]
                .into_iter()
                .filter(|field| read.has_field(*field))
            {
                assert_eq!(text(read, field), text(same, field), "{format:?}");
            }
        }
    }
}

#[test]
fn our_bytes_are_the_vectors() {
    let mut rig = Rig::new(
        "uacancpay pt=100 ssrc=1 seqnum-offset=0",
        "meta/x-st-2038,alignment=frame",
    );
    let packet = AtcPacket {
        atc_type: AtcType::Vitc1,
        word: CodeWord(0x4D02_0BF4_45D6_C417),
    }
    .to_anc(9);
    let buffer = with_reference(
        anc_buffer(SECOND, &[packet]),
        "timestamp/x-ptp",
        gst::ClockTime::from_nseconds(1_764_254_867_992_904_960),
    );
    let sent = rig.pass(buffer);
    let hex: String = bytes_of(&sent)
        .iter()
        .map(|byte| format!("{byte:02X}"))
        .collect();
    assert_eq!(header(&sent).2, 2_292_153_537);
    assert_eq!(
        hex,
        "80E40000889F7CC100000001\
        0000002001000000009FFE00982604427844140B02607425050140BC1B080120801D050128000000"
    );
}

#[test]
fn every_field_gets_a_packet_with_its_own_timestamp_even_when_empty() {
    let mut rig = Rig::new(
        "uacancextract ! uacancpay seqnum-offset=65534",
        &(raw_caps("30000/1001") + ",interlace-mode=interleaved"),
    );
    for count in 0..2 {
        rig.harness
            .push(with_reference(
                frame(ntsc(count)),
                "timestamp/x-ptp",
                ntsc(1000 + count),
            ))
            .unwrap();
    }
    rig.harness
        .push_event(gst::event::Gap::builder(ntsc(2)).duration(ntsc(1)).build());
    let headers: Vec<_> = rig.pull_all().iter().map(|buffer| header(buffer)).collect();
    let expected = [0, 1501, 3003, 4504, 6006, 7507]
        .into_iter()
        .zip(0..)
        .map(|(ticks, count)| {
            (
                true,
                65_534 + count,
                3_003_000 + ticks,
                2 + count as u8 % 2,
                0,
            )
        });
    assert_eq!(headers, expected.collect::<Vec<_>>());
}

#[test]
fn a_frame_is_split_at_the_size_limit_and_put_together_again() {
    let packets: Vec<_> = (0..9)
        .map(|line| AncPacket::new(0x43, 2, &[line; 255], line.into()).unwrap())
        .collect();
    let mut rig = Rig::new(
        "uacancpay seqnum-offset=0",
        "meta/x-st-2038,alignment=packet",
    );
    for packet in &packets {
        rig.harness
            .push(anc_buffer(SECOND, std::slice::from_ref(packet)))
            .unwrap();
    }
    rig.end();
    let sent = rig.pull_all();
    assert_eq!(
        sent.iter().map(|buffer| header(buffer)).collect::<Vec<_>>(),
        [
            (false, 0, 90_000, 0, 4),
            (false, 1, 90_000, 0, 4),
            (true, 2, 90_000, 0, 1)
        ]
    );
    assert!(sent.iter().all(|buffer| buffer.size() + 8 <= 1460));

    let mut rig = Rig::new("uacancdepay", RTP);
    for place in [0, 2, 1] {
        rig.harness.push(sent[place].clone()).unwrap();
    }
    assert_eq!(bytes_of(&rig.pull_all()[0]), st2038_bytes(&packets));
}

#[test]
fn the_depayloader_takes_loss_duplicates_and_reordering() {
    let packets = stamped_packets(12);
    let mut rig = Rig::new(
        "uacancdepay name=depay ! uactimecodeparse post-messages=true",
        RTP,
    );
    for place in [0, 2, 2, 3, 1, 1, 5, 6, 7, 8, 4, 9, 11] {
        rig.harness.push(packets[place].clone()).unwrap();
    }
    rig.harness
        .push(gst::Buffer::from_slice([0x80; 5]))
        .unwrap();
    rig.end();
    let posted = rig.posted();
    let frames = [0, 1, 2, 3, 5, 6, 7, 8, 9, 11];
    assert!(
        posted
            .frames()
            .iter()
            .map(|frame| text(frame, "timecode"))
            .eq(frames.map(|frame| format!("12:00:00:{frame:02}")))
    );
    assert!(
        posted.frames()[1..]
            .iter()
            .all(|frame| frame.has_field("utc"))
    );
    let depay = rig
        .element()
        .downcast::<gst::Bin>()
        .unwrap()
        .by_name("depay")
        .unwrap();
    assert_eq!(
        ["lost", "late", "duplicates", "bad-packets"].map(|name| count(&depay, name)),
        [2, 1, 2, 1]
    );
    assert_eq!(posted.warnings.len(), 2);
}

#[test]
fn the_depayloader_takes_padding_extensions_and_a_sender_that_starts_again() {
    let mut rig = Rig::new("uacancdepay", RTP);
    let mut sent = stamped_packets(3);
    sent.extend(stamped_packets(1));
    let mut times = Vec::new();
    for packet in sent {
        let plain = bytes_of(&packet);
        let mut bytes = [
            &plain[..12],
            &[0, 0, 0, 9],
            &[0xBE, 0xDE, 0, 1, 0x10, 1, 0, 0],
            &plain[12..],
            &[0, 0, 0, 4],
        ]
        .concat();
        bytes[0] |= 0x31;
        let anc = rig.pass(gst::Buffer::from_slice(bytes));
        assert_eq!(anc.size(), 2 * 29);
        let is_ptp = |meta: &gst::MetaRef<gst::ReferenceTimestampMeta>| {
            meta.reference()
                .structure(0)
                .unwrap()
                .has_name("timestamp/x-ptp")
        };
        times.push(anc.iter_meta().find(is_ptp).map(|meta| meta.timestamp()));
    }
    assert_eq!(
        times,
        [None, Some(NOON + 40 * MS), Some(NOON + 80 * MS), None]
    );
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn upstreams_payloader_and_depayloader_work_with_ours() {
    let Some(peer) = rtp_peer() else { return };
    init();
    gst::Plugin::load_file(peer).unwrap();
    for (rate, scan, frames, _) in FORMATS {
        let stamp = format!(
            "{},interlace-mode={scan} ! {BEFORE_MIDNIGHT}",
            test_source(frames, rate)
        );
        let read = |tail: &str| {
            let posted = Run::new(&format!("{stamp} {tail} post-messages=true ! fakesink")).play();
            posted
                .frames()
                .iter()
                .map(|frame| (text(frame, "timecode"), frame.get::<String>("utc").ok()))
                .collect::<Vec<_>>()
        };
        let stamped = read("");
        let onto_video = format!(
            "uacancpay ! rtpsmpte291depay ! c.anc {},interlace-mode={scan} ! uacanccombine name=c",
            test_source(frames, rate)
        );
        for rtp in [
            "uacancpay ! rtpsmpte291depay",
            "rtpsmpte291pay ! uacancdepay",
            "uacancpay ! rtpsmpte291depay ! uacancpay ! uacancdepay",
            &onto_video,
        ] {
            assert_eq!(
                read(&format!("! uacancextract ! {rtp} ! uactimecodeparse")),
                stamped,
                "{rate} {scan} {rtp}"
            );
        }
    }
}

#[test]
fn other_makers_captures_read_through_pcapparse_using_samples() {
    for (name, frames, first, last, jumps, bad) in [
        (
            "zoo_misc_anc_5994p",
            1799,
            "01:04:33;46",
            "01:05:03;48",
            0,
            0,
        ),
        (
            "zoo_op47_teletext_50i",
            668,
            "00:00:50:19",
            "00:00:21:19",
            1,
            0,
        ),
        ("ebu_5994i_ndf", 16, "01:00:44:05", "01:00:44:20", 0, 0),
        ("ebu_rtp_padding", 17, "11:16:44;05", "11:16:44;21", 0, 0),
        (
            "ebu_edited_wrong_did_payload",
            13,
            "10:19:49;17",
            "10:19:49;29",
            0,
            1,
        ),
        ("zoo_closed_captions_no_atc", 0, "", "", 0, 0),
        ("ebu_empty_but_valid_50i", 0, "", "", 0, 0),
    ] {
        let Some(file) = sample(&format!("st2110-40/{name}.pcap")) else {
            return;
        };
        let run = Run::new(&format!(
            "filesrc location={} ! pcapparse caps={RTP} ! uacancdepay ! uactimecodeparse name=parse post-messages=true ! fakesink",
            file.display()
        ));
        let posted = run.play();
        let labels: Vec<_> = posted
            .frames()
            .iter()
            .map(|frame| text(frame, "timecode"))
            .collect();
        let ends = [labels.first(), labels.last()].map(|label| label.map_or("", String::as_str));
        assert_eq!((labels.len(), ends), (frames, [first, last]), "{name}");
        assert_eq!(
            ["jumps", "bad-packets"].map(|counter| count(&run.by_name("parse"), counter)),
            [jumps, bad],
            "{name}"
        );
        assert!(
            posted
                .frames()
                .iter()
                .all(|frame| !frame.has_field("date") && frame.get("binary-groups") == Ok(0_u32))
        );
        assert_eq!(
            posted.warnings.len(),
            bad as usize,
            "{name}: {:?}",
            posted.warnings
        );
    }
}

fn with_header(packet: &gst::Buffer, sequence: u16, later: u32) -> gst::Buffer {
    let mut bytes = bytes_of(packet);
    let timestamp = u32::from_be_bytes(bytes[4..8].try_into().unwrap()).wrapping_add(later);
    bytes[2..4].copy_from_slice(&sequence.to_be_bytes());
    bytes[4..8].copy_from_slice(&timestamp.to_be_bytes());
    gst::Buffer::from_slice(bytes)
}

#[test]
fn a_restart_a_straggler_and_a_long_outage_are_told_apart() {
    let first = &stamped_packets(1)[0];
    let frames_and_lost = |packets: Vec<(u16, u32)>| {
        let mut rig = Rig::new("uacancdepay", RTP);
        for (sequence, frame) in packets {
            rig.harness
                .push(with_header(first, sequence, frame * 3600))
                .unwrap();
        }
        rig.end();
        ["frames", "lost"].map(|name| count(&rig.element(), name))
    };
    let run =
        |numbers: std::ops::Range<u16>, later: u32| numbers.map(move |n| (n, u32::from(n) + later));
    assert_eq!(
        frames_and_lost(run(0..60, 0).chain(run(0..60, 250)).collect()),
        [120, 0]
    );
    assert_eq!(
        frames_and_lost(
            run(0..200, 0)
                .chain([(50, 50)])
                .chain(run(200..210, 0))
                .collect()
        ),
        [210, 0]
    );
    assert_eq!(
        frames_and_lost(run(0..10, 0).chain(run(3210..3220, 0)).collect()),
        [20, 3200]
    );
}

#[test]
fn fields_that_arrive_together_keep_their_frames_time() {
    let mut rig = Rig::new("uacancdepay", RTP);
    let first = &stamped_packets(1)[0];
    let mut last = None;
    for field in 0..100 {
        let mut bytes = bytes_of(&with_header(first, field, u32::from(field) * 1800));
        bytes[17] = 0x80 | (field as u8 % 2) << 6;
        let mut packet = gst::Buffer::from_slice(bytes);
        packet
            .make_mut()
            .set_pts(100 * MS + 40 * MS * u64::from(field / 2));
        last = rig.pass(packet).pts();
    }
    assert_eq!(last, Some(100 * MS + 99 * 20 * MS));
}

#[test]
fn labels_slower_than_the_video_leave_each_frame_its_own_rtp_timestamp() {
    let source = test_source(20, "50/1");
    let posted = Run::new(&format!(
        "{source} ! {BEFORE_MIDNIGHT} rate=25 ! uacancextract ! uacancpay ! uacancdepay ! c.anc \
         {source} ! c.sink uacanccombine name=c ! uactimecodeparse post-messages=true ! fakesink"
    ))
    .play();
    assert_eq!(posted.frames().len(), 20);
}
