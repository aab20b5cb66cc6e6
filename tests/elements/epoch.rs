//! `uacrtpstamp` puts RTP timestamps on the PTP epoch, and `uacrtpparse` reads them back.

use gst_check::TestClock;

use crate::recording::reference;
use crate::rig::*;

/// This is 2026-12-20T10:00:00Z, whose timestamp is 2762322384 at 90 kHz and 2332232064 at 48 kHz.
const TEN: gst::ClockTime = gst::ClockTime::from_seconds(1_797_760_837);
const VIDEO: &str = "application/x-rtp,media=video,clock-rate=90000,encoding-name=RAW,payload=96";
const AUDIO: &str = "application/x-rtp,media=audio,clock-rate=48000,encoding-name=L24,payload=96";

fn timestamp_of(packet: &gst::BufferRef) -> u32 {
    u32::from_be_bytes(bytes_of(packet)[4..8].try_into().unwrap())
}

fn packet(sequence: u16, timestamp: u32, pts: gst::ClockTime) -> gst::Buffer {
    let bytes = [
        &[0x80, 96][..],
        &sequence.to_be_bytes(),
        &timestamp.to_be_bytes(),
        &[0, 0, 0, 7],
        &[0; 100],
    ];
    let mut packet = gst::Buffer::from_mut_slice(bytes.concat());
    packet.make_mut().set_pts(pts);
    packet
}

/// Returns an element whose pipeline's clock reads PTP time, and started at `base_time`.
fn rig(element: &str, caps: &str, base_time: gst::ClockTime) -> Rig {
    let rig = Rig::new(&format!("{element} time-source=pipeline-clock"), caps);
    rig.element()
        .set_clock(Some(&TestClock::with_start_time(base_time)))
        .unwrap();
    rig.element().set_base_time(base_time);
    rig
}

/// Collects the timestamps that reach a sink, without repeats.
fn timestamps(run: &Run, sink: &str) -> std::sync::Arc<std::sync::Mutex<Vec<u32>>> {
    let (sink, all) = (
        run.by_name(sink),
        std::sync::Arc::<std::sync::Mutex<Vec<u32>>>::default(),
    );
    let collected = all.clone();
    sink.set_property("signal-handoffs", true);
    sink.connect("handoff", false, move |values| {
        let mut all = collected.lock().unwrap();
        all.push(timestamp_of(&values[1].get::<gst::Buffer>().unwrap()));
        all.dedup();
        None
    });
    all
}

#[test]
fn each_picture_or_field_has_the_timestamp_of_its_anc() {
    let by_meta = ["start-time=2026-12-20T10:00:00Z", "", "set=keep"];
    let by_clock = [
        "time-source=pipeline-clock set=never",
        "time-source=pipeline-clock",
        "time-source=pipeline-clock",
    ];
    for (format, count, step) in [
        ("25/1,interlace-mode=interleaved", 24, 1800..=1800),
        ("30000/1001,interlace-mode=interleaved", 24, 1501..=1502),
        ("30000/1001", 12, 3003..=3003),
        ("24000/1001", 12, 3753..=3754),
        ("60000/1001", 12, 1501..=1502),
    ] {
        for [first, video, anc] in [by_meta, by_clock] {
            let run = Run::new(&format!(
                "videotestsrc num-buffers=12 ! video/x-raw,format=UYVY,width=64,height=32,framerate={format} ! uactimecodestamp {first} ! tee name=t \
                 t. ! queue ! rtpvrawpay ! uacrtpstamp {video} ! fakesink name=video \
                 t. ! queue ! uactimecodestamp {anc} ! uacancextract ! uacancpay ! fakesink name=anc"
            ));
            let received = ["video", "anc"].map(|sink| timestamps(&run, sink));
            assert_eq!(
                run.play_on(&TestClock::with_start_time(TEN + 3 * MS))
                    .warnings,
                [""; 0]
            );
            let [video, anc] = received.map(|all| all.lock().unwrap().clone());
            assert_eq!((video.len(), &video), (count, &anc), "{format} {first}");
            assert!(
                video
                    .windows(2)
                    .all(|pair| step.contains(&(pair[1] - pair[0]))),
                "{format} {video:?}"
            );
            if format.starts_with("25/1") {
                assert_eq!(video[0], 2_762_322_384);
            }
        }
    }
}

#[test]
fn a_list_stays_a_list_its_payload_is_not_copied_and_its_sequence_numbers_are_extended() {
    let rig = rig("uacrtpstamp", VIDEO, TEN);
    let element = rig.element();
    let (sender, lists) = std::sync::mpsc::channel();
    element
        .static_pad("src")
        .unwrap()
        .add_probe(gst::PadProbeType::BUFFER_LIST, move |_, info| {
            sender.send(info.buffer_list().unwrap().clone()).unwrap();
            gst::PadProbeReturn::Ok
        });
    let end_of = |packet: &gst::BufferRef| {
        let last = packet.peek_memory(packet.n_memory() - 1);
        last.map_readable().unwrap().as_ptr_range().end
    };
    let packets = [65_534, 65_535, 0].map(|sequence| packet(sequence, 5, gst::ClockTime::ZERO));
    let ends = packets.each_ref().map(|packet| end_of(packet));
    // A `tee` would share a packet in this way.
    let shared = packets[1].clone();
    element
        .static_pad("sink")
        .unwrap()
        .chain_list(gst::BufferList::from(packets))
        .unwrap();
    let list = lists.try_recv().unwrap();
    assert_eq!(Vec::from_iter(list.iter().map(end_of)), ends);
    assert_eq!(
        Vec::from_iter(list.iter().map(timestamp_of)),
        [2_762_322_384; 3]
    );
    assert_eq!(
        Vec::from_iter(list.iter().map(|packet| bytes_of(packet)[13])),
        [0, 0, 1]
    );
    assert_eq!(
        (timestamp_of(&shared), list.get(1).unwrap().size()),
        (5, shared.size())
    );
}

#[test]
fn sound_steps_exactly_until_it_has_drifted_too_far() {
    let mut rig = rig("uacrtpstamp", AUDIO, TEN);
    let mut random = fastrand::Rng::with_seed(24);
    // The card runs 1000 ppm slow, and its timestamps jitter by up to 0.4 ms.
    let sent = Vec::from_iter((0..8000_u32).map(|count| {
        let jitter = if count == 0 { 0 } else { random.u64(..400_000) };
        let pts = gst::ClockTime::from_nseconds(u64::from(count) * 1_001_000 + jitter);
        timestamp_of(&rig.pass(packet(count as u16, (48 * count).wrapping_sub(100), pts)))
    }));
    assert_eq!(sent[0], 2_332_232_064);
    let leaps = Vec::from_iter(
        sent.windows(2)
            .map(|pair| pair[1] - pair[0])
            .filter(|step| *step != 48),
    );
    assert!(matches!(leaps[..], [300..=370]), "{leaps:?}");
    assert_eq!(count(&rig.element(), "slips"), 1);
    assert_contains(&rig.posted().warnings.concat(), "lock the sound card");
}

#[test]
fn late_packets_get_their_own_instants_across_the_wrap() {
    // The 90 kHz count wraps within a second after the base time.
    let wrap = 37_672_u64 << 32;
    let base_time = gst::ClockTime::from_seconds(wrap / 90_000);
    let mut rig = rig("uacrtpparse latency=150", VIDEO, base_time);
    for frame in 0..30 {
        let ticks = (wrap / 90_000 * 90_000 + 3600 * frame) as u32;
        let packets = [0, 1]
            .map(|part| rig.pass(packet(0, ticks, (40 * frame + frame % 4 * 30 + part) * MS)));
        assert_eq!(
            packets.each_ref().map(|packet| packet.pts()),
            [Some(40 * frame * MS); 2]
        );
        assert_eq!(
            packets.map(|packet| reference(&packet, "timestamp/x-ptp")),
            [Some(base_time + 40 * frame * MS), None]
        );
    }
    assert_eq!(rig.harness.query_latency(), Some(150 * MS));
    assert_eq!(rig.posted().warnings, [""; 0]);
    rig.pass(packet(0, (wrap / 90_000 * 90_000) as u32, 2 * SECOND));
    assert_contains(&rig.posted().warnings.concat(), "latency=2201 would do");
}

#[test]
fn a_sender_that_is_not_on_the_epoch_gets_a_warning_and_no_instants() {
    for timestamp in [12_345, 2_762_322_384 - 37 * 90_000] {
        let mut rig = rig("uacrtpparse", VIDEO, TEN);
        let passed = rig.pass(packet(0, timestamp, 5 * MS));
        assert_eq!(
            (passed.pts(), reference(&passed, "timestamp/x-ptp")),
            (Some(5 * MS), None)
        );
        assert_contains(&rig.posted().warnings.concat(), "not on the PTP epoch");
    }
}

#[test]
fn any_bytes_pass_both_elements_at_their_size() {
    let mut random = fastrand::Rng::with_seed(2110);
    for element in ["uacrtpstamp", "uacrtpparse"] {
        let mut rig = rig(element, VIDEO, TEN);
        for _ in 0..2000 {
            let mut bytes =
                Vec::from_iter((0..random.usize(..40)).map(|_| random.u8(..) >> random.u8(..8)));
            if let Some(first) = bytes.first_mut() {
                *first |= 0x80;
            }
            let mut sent = gst::Buffer::from_slice(bytes.clone());
            sent.make_mut()
                .set_pts(random.u64(..1 << 40) * gst::ClockTime::NSECOND);
            assert_eq!(rig.pass(sent).size(), bytes.len());
        }
    }
}

#[test]
fn other_packets_on_the_anc_port_cost_no_instant() {
    let run = Run::new(&format!(
        "{} ! uactimecodestamp start-time=2026-12-20T10:00:00Z ! uacancextract ! uacancpay ssrc=1000 seqnum-offset=0 ! fakesink name=sink",
        test_source(60, "25/1")
    ));
    let sent = run.tap("sink");
    run.play();
    let sent = Vec::from_iter(sent.try_iter().map(|packet| bytes_of(&packet)));
    fn twin(packet: &[u8]) -> Vec<u8> {
        [&packet[..8], &[0, 0, 0, 9], &packet[12..]].concat()
    }
    type Mix = fn(&[u8]) -> Vec<Vec<u8>>;
    let mixes: [(Mix, u64); 5] = [
        (
            |own| {
                vec![
                    own.into(),
                    [&[0x80, 200, 0, 6, 0, 0, 3, 232][..], &[0xEE; 20]].concat(),
                ]
            },
            60,
        ),
        (
            |own| {
                vec![
                    own.into(),
                    [&[0x80, 97, 9, 9][..], &own[4..8], &[0, 0, 0, 7], &[0; 288]].concat(),
                ]
            },
            60,
        ),
        (|own| vec![own.into(), twin(own)], 60),
        (
            |own| {
                if own[3] < 20 {
                    vec![own.into()]
                } else {
                    vec![twin(own), own.into()]
                }
            },
            60,
        ),
        // Another sender's first packet cannot be told from a restart.
        (
            |own| vec![own.into(), twin(&[&own[..2], &[0x55], &own[3..]].concat())],
            57,
        ),
    ];
    for (place, (mix, least)) in mixes.into_iter().enumerate() {
        let caps = "application/x-rtp,media=video,clock-rate=90000,encoding-name=SMPTE291";
        let mut rig = Rig::new("uacancdepay ! uactimecodeparse post-messages=true", caps);
        for (own, count) in sent.iter().zip(0..) {
            for bytes in mix(own) {
                let mut packet = gst::Buffer::from_slice(bytes);
                packet.make_mut().set_pts(40 * count * MS);
                rig.harness.push(packet).unwrap();
            }
        }
        rig.end();
        let posted = rig.posted();
        let dated = posted
            .frames()
            .iter()
            .filter(|frame| frame.has_field("utc"))
            .count() as u64;
        // In a live stream, the first two frames come before the date and the offset are both known.
        assert!((least - 2..=60).contains(&dated), "{place}: {dated}");
    }
}

#[test]
fn gaps_that_are_shorter_than_a_frame_give_one_empty_packet_a_frame() {
    for caps in [
        "meta/x-st-2038,alignment=frame,framerate=25/1",
        "meta/x-st-2038,alignment=frame",
    ] {
        let mut rig = Rig::new("uacancpay", caps);
        for millisecond in 0..1000 {
            rig.harness
                .push_event(gst::event::Gap::new(millisecond * MS, MS));
        }
        let sent = Vec::from_iter(rig.pull_all().iter().map(|packet| timestamp_of(packet)));
        assert_eq!(
            sent,
            Vec::from_iter((0..25).map(|frame| 3600 * frame)),
            "{caps}"
        );
    }
}
