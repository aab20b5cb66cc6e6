//! Packets off frames and back onto them.

use gst_video::{VideoBufferFlags, prelude::*};
use uac_timecode::AncPacket;

use crate::rig::*;

const AT_NOON: &str = "uactimecodestamp start-time=2024-01-01T12:00Z";
const ANC_AT_25: &str = "meta/x-st-2038,alignment=frame,framerate=25/1";

fn captions(line: u16) -> AncPacket {
    let mut packet = AncPacket::new(0x61, 0x01, &[0x96, 0x69, line as u8], line).unwrap();
    (packet.chroma, packet.horizontal_offset) = (true, 7);
    packet
}

/// The combiner in harnesses: video first, then ANC.
fn combiner(
    video_caps: &str,
    anc_caps: &str,
    is_live: bool,
) -> (gst_check::Harness, gst_check::Harness) {
    init();
    let mut video = gst_check::Harness::with_padnames("uacanccombine", Some("sink"), Some("src"));
    let mut anc = gst_check::Harness::with_element(&video.element().unwrap(), Some("anc"), None);
    for (harness, caps) in [(&mut video, video_caps), (&mut anc, anc_caps)] {
        harness.set_live(is_live);
        harness.set_src_caps_str(caps);
    }
    (video, anc)
}

#[test]
fn each_field_has_a_buffer_with_its_flag_and_the_frames_true_time() {
    let description = format!("{AT_NOON} timecode-offset=5 ! uacancextract");
    let mut rig = Rig::new(
        &description,
        &(raw_caps("25/1").replace("height=16", "height=1080") + ",interlace-mode=interleaved"),
    );
    rig.harness.push(frame(SECOND)).unwrap();
    let fields: Vec<_> = (rig.pull_all().iter())
        .map(|buffer| {
            (
                buffer.pts().unwrap(),
                buffer.size() / 29,
                buffer.video_flags() & VideoBufferFlags::TOP_FIELD,
                buffer
                    .meta::<gst::ReferenceTimestampMeta>()
                    .unwrap()
                    .timestamp(),
            )
        })
        .collect();
    assert_eq!(
        fields,
        [
            (SECOND, 2, VideoBufferFlags::TOP_FIELD, NOON),
            (SECOND + 20 * MS, 1, VideoBufferFlags::BOTTOM_FIELD, NOON)
        ]
    );
    let caps = rig.harness.sinkpad().unwrap().current_caps().unwrap();
    assert_eq!(
        caps,
        format!("{ANC_AT_25},interlace-mode=interleaved")
            .parse::<gst::Caps>()
            .unwrap()
    );
}

#[test]
fn a_muxer_gets_one_line_a_buffer_in_display_order() {
    let run = Run::new(&format!(
        "{} ! {AT_NOON} ! {X264} ! uacancextract ! meta/x-st-2038,alignment=line ! fakesink name=sink",
        test_source(12, "25/1")
    ));
    let buffers = run.tap("sink");
    run.play();
    let buffers: Vec<_> = buffers.try_iter().collect();
    assert_eq!(buffers.len(), 24);
    for (buffer, count) in buffers.iter().zip(0..) {
        assert_eq!(
            (
                buffer.pts().unwrap() - buffers[0].pts().unwrap(),
                buffer.size()
            ),
            (count / 2 * 40 * MS, 29)
        );
        assert_eq!(
            buffer.flags().contains(gst::BufferFlags::MARKER),
            count % 2 == 1
        );
    }
}

#[test]
fn files_are_matched_by_time_whatever_the_alignment_or_order() {
    for (scan, alignment, encoder) in [
        ("progressive", "frame", "identity"),
        ("progressive", "packet", X264),
        ("interleaved", "frame", "identity"),
        ("interleaved", "line", "identity"),
    ] {
        let source = format!("{},interlace-mode={scan}", test_source(40, "25/1"));
        // x264enc puts its timestamps 1000 hours on, but not their running time.
        let posted = Run::new(&format!(
            "{source} ! {encoder} ! c.sink  {source} ! {AT_NOON} ! uacancextract ! meta/x-st-2038,alignment={alignment} ! c.anc \
             uacanccombine name=c ! uactimecodeparse post-messages=true ! fakesink"
        ))
        .play();
        assert_eq!((posted.frames().len(), posted.warnings.len()), (40, 0));
        for frame in posted.frames() {
            assert_eq!(
                frame.get("ptp-time"),
                Ok(NOON + frame.get::<gst::ClockTime>("running-time").unwrap())
            );
        }
    }
}

#[test]
fn other_anc_passes_through_combiner_stamper_extractor_and_rtp_intact() {
    let interlaced =
        raw_caps("25/1").replace("height=16", "height=1080") + ",interlace-mode=interleaved";
    let (mut video, mut anc) = combiner(&interlaced, ANC_AT_25, false);
    let mut broken = captions(13).words().to_vec();
    broken[4] ^= 1;
    let theirs = [
        captions(11),
        AncPacket::from_words(&broken, 13).unwrap(),
        captions(574),
    ];
    anc.push(anc_buffer(SECOND, &theirs)).unwrap();
    let combined = video.push_and_pull(frame(SECOND)).unwrap();

    let mut rig = Rig::new(
        &format!("{AT_NOON} ! {AT_NOON} ! uacancextract ! uacancpay ! uacancdepay"),
        &interlaced,
    );
    rig.harness.push(combined).unwrap();
    let [first, second] = rig
        .pull_all()
        .iter()
        .map(|buffer| bytes_of(buffer))
        .collect::<Vec<_>>()
        .try_into()
        .unwrap();
    assert_eq!(first[2 * 29..], st2038_bytes(&theirs[..2]));
    assert_eq!(second[29..], st2038_bytes(&theirs[2..]));
}

#[test]
fn missing_anc_holds_live_video_no_longer_than_the_reported_latency() {
    let (mut video, mut anc) = combiner(&raw_caps("25/1"), ANC_AT_25, true);
    anc.push(anc_buffer(SECOND, &[captions(9)])).unwrap();
    assert_eq!(
        packet_bytes(&video.push_and_pull(frame(SECOND)).unwrap()),
        st2038_bytes(&[captions(9)])
    );
    let latency = video.query_latency().unwrap();
    assert_eq!(latency, 40 * MS);

    video.push(frame(SECOND + 40 * MS)).unwrap();
    let clock = video.testclock().unwrap();
    assert_eq!(
        clock.wait_for_next_pending_id().time(),
        SECOND + 40 * MS + latency
    );
    video.crank_single_clock_wait().unwrap();
    assert_eq!(our_meta(&video.pull().unwrap()), None);

    // When it comes after all, it does not go on the wrong frame.
    anc.push(anc_buffer(SECOND + 40 * MS, &[captions(10)]))
        .unwrap();
    anc.push(anc_buffer(SECOND + 80 * MS, &[captions(11)]))
        .unwrap();
    assert_eq!(
        packet_bytes(&video.push_and_pull(frame(SECOND + 80 * MS)).unwrap()),
        st2038_bytes(&[captions(11)])
    );
    assert_eq!(
        ["frames", "unmatched", "dropped"].map(|name| count(&video.element().unwrap(), name)),
        [3, 1, 1]
    );
}

#[test]
fn a_gap_or_the_end_of_the_anc_lets_a_file_go_on() {
    let (mut video, mut anc) = combiner(&raw_caps("25/1"), ANC_AT_25, false);
    anc.push_event(gst::event::Gap::builder(SECOND).duration(80 * MS).build());
    for count in 0..4 {
        if count == 2 {
            anc.push_event(gst::event::Eos::new());
        }
        assert_eq!(
            video
                .push_and_pull(frame(SECOND + count * 40 * MS))
                .unwrap()
                .pts(),
            Some(SECOND + count * 40 * MS)
        );
    }
}

#[test]
fn the_combiner_seeks_and_works_without_anc() {
    let source = test_source(100, "25/1");
    let run = Run::new(&format!(
        "{source} ! c.sink  {source} ! {AT_NOON} ! uacancextract ! c.anc  uacanccombine name=c ! uactimecodeparse post-messages=true ! fakesink"
    ));
    run.reach(gst::State::Paused);
    run.0
        .seek_simple(gst::SeekFlags::FLUSH, 3 * SECOND)
        .unwrap();
    assert!(
        run.play()
            .frames()
            .iter()
            .any(|frame| text(frame, "timecode") == "12:00:03:00"
                && frame.get("running-time") == Ok(0_u64))
    );

    let run = Run::new(&format!("{source} ! uacanccombine name=c ! fakesink"));
    run.play();
    assert_eq!(count(&run.by_name("c"), "frames"), 100);
}

#[test]
fn the_parser_takes_anc_and_reports_each_frame_once() {
    for alignment in ["frame", "packet"] {
        let posted = Run::new(&format!(
            "{},interlace-mode=interleaved ! {AT_NOON} ! uacancextract ! meta/x-st-2038,alignment={alignment} ! uactimecodeparse post-messages=true ! fakesink",
            test_source(3, "25/1")
        ))
        .play();
        assert_eq!(
            posted.labels(),
            ["12:00:00:00", "12:00:00:01", "12:00:00:02"]
        );
        assert_eq!(
            (posted.elements.len(), posted.frames()[0].get("ptp-time")),
            (3, Ok(NOON))
        );
    }
}

#[test]
fn st_12_3_packets_equal_the_published_vector() {
    let mut rig = Rig::new(
        "uactimecodestamp start-time=\"2024-01-01 00:00:00:99\" atc-types=hfr binary-groups=user",
        &raw_caps("100/1"),
    );
    let bytes = packet_bytes(&rig.pass(frame(gst::ClockTime::ZERO)));
    let packets = Vec::from_iter(uac_timecode::st2038::read(&bytes).map(Result::unwrap));
    let [packet] = &packets[..] else {
        panic!("{packets:?}")
    };
    let words = packet.words();
    assert_eq!(
        (&words[..3], words[19]),
        (&[0x260, 0x161, 0x110][..], 0x149)
    );
    assert_eq!(
        Vec::from_iter(words[3..19].iter().map(|word| *word as u8)),
        [0x40, 0, 0xA0, 0, 0, 0, 0, 8, 0, 0, 8, 0, 0, 8, 0x80, 0]
    );
}

#[test]
fn st_12_3_numbers_every_frame_and_gives_instants_beside_vitc_or_on_trust() {
    for (rate, family, frames, separator) in [
        ("72/1", "24", 72, ':'),
        ("96/1", "24", 96, ':'),
        ("100/1", "25", 100, ':'),
        ("120/1", "24", 120, ':'),
        ("120/1", "30", 120, ':'),
        ("120000/1001", "30", 120, ';'),
    ] {
        for (types, trust) in [("hfr", true), ("hfr+vitc", false)] {
            let posted = Run::new(&format!(
                "{} ! uactimecodestamp start-time=\"2024-01-01 12:00:00:00\" base-rate={family} atc-types={types} ! uacancextract ! uacancpay ! uacancdepay \
                 ! uactimecodeparse assume-uac={trust} post-messages=true ! fakesink", test_source(frames, rate))).play();
            let numbers = posted.labels().into_iter().map(|label| {
                label
                    .strip_prefix(&format!("12:00:00{separator}"))
                    .unwrap()
                    .parse::<u32>()
                    .unwrap()
            });
            assert_eq!(
                Vec::from_iter(numbers),
                Vec::from_iter(0..frames),
                "{rate} {types}"
            );
            assert!(
                posted.shown().last().unwrap().has_field("utc"),
                "{rate} {types}"
            );
        }
    }
    let errors = Run::new(&format!(
        "{} ! uactimecodestamp start-time=now atc-types=hfr ! fakesink",
        test_source(1, "60/1")
    ))
    .try_play()
    .errors;
    assert_contains(&errors[0], "add vitc");
}

#[test]
fn merged_fields_come_in_one_buffer_a_frame() {
    use gst_video::{VideoBufferFlags, prelude::*};
    for mode in ["interleaved", "alternate"] {
        let mut rig = Rig::new(
            "uactimecodestamp start-time=2024-01-01T12:00:00Z ! uacancextract merge-fields=true",
            &format!(
                "video/x-raw,format=GRAY8,width=16,height=1080,framerate=25/1,interlace-mode={mode}"
            ),
        );
        for count in (0..4).step_by(if mode == "alternate" { 1 } else { 2 }) {
            let mut buffer = frame(20 * MS * count);
            if mode == "alternate" {
                buffer.make_mut().set_video_flags(
                    [VideoBufferFlags::TOP_FIELD, VideoBufferFlags::BOTTOM_FIELD]
                        [count as usize % 2],
                );
            }
            rig.harness.push(buffer).unwrap();
        }
        let lines = |buffer: &gst::Buffer| {
            Vec::from_iter(
                uac_timecode::st2038::read(&bytes_of(buffer)).map(|packet| packet.unwrap().line),
            )
        };
        let got = Vec::from_iter(
            rig.pull_all()
                .iter()
                .map(|buffer| (buffer.pts(), buffer.duration(), lines(buffer))),
        );
        assert_eq!(
            got,
            [0, 40].map(|pts| (Some(pts * MS), Some(40 * MS), vec![9, 10, 571])),
            "{mode}"
        );
    }
}

#[test]
fn the_frame_number_of_st_12_3_is_not_passed_on_as_flags() {
    let run = Run::new(&format!(
        "{} ! uactimecodestamp start-time=\"2024-01-01 12:00:00:00\" base-rate=30 atc-types=hfr binary-groups=user \
         ! x264enc tune=zerolatency ! uactimecodesei ! video/x-h264,stream-format=byte-stream ! fakesink name=sink",
        test_source(4, "120/1")
    ));
    let frames = run.tap("sink");
    run.play();
    let mut stream = uac_timecode::h26x::CodedStream::new(uac_timecode::h26x::Codec::H264);
    let records = frames.try_iter().map(|frame| {
        stream
            .read(&bytes_of(&frame))
            .remove(0)
            .record
            .unwrap()
            .unwrap()
    });
    // ST 12-1: hour 12, and every flag clear.
    let noon = 1 << 56 | 2 << 48;
    assert_eq!(
        Vec::from_iter(records.map(|record| (record.label.frames(), record.word.0))),
        [0, 1, 2, 3].map(|frame| (frame, noon))
    );
}
