//! What GStreamer's own elements expect of a neighbour.

use crate::recording::*;
use crate::rig::*;

const COMBINE: &str = "uacanccombine name=c";

fn events_at(run: &Run, name: &str) -> std::sync::mpsc::Receiver<gst::Event> {
    let (sender, events) = std::sync::mpsc::channel();
    run.by_name(name).static_pad("sink").unwrap().add_probe(
        gst::PadProbeType::EVENT_DOWNSTREAM,
        move |_, info| {
            let _ = sender.send(info.event().unwrap().clone());
            gst::PadProbeReturn::Ok
        },
    );
    events
}

#[test]
fn the_combiner_passes_on_the_videos_own_events_and_labels_run_on_after_concat() {
    let source = test_source(5, "25/1");
    let run = Run::new(&format!(
        "concat name=both ! identity name=before ! {COMBINE} ! identity name=after ! {STAMP} post-messages=true ! fakesink \
         {source} ! both. {source} ! both."
    ));
    let (before, after) = (events_at(&run, "before"), events_at(&run, "after"));
    let labels = run.play().labels();
    assert_eq!(
        labels,
        (0..10)
            .map(|count| format!("10:00:00:0{count}"))
            .collect::<Vec<_>>()
    );
    let [before, after] = [before, after].map(|events| {
        events
            .try_iter()
            .filter(|event| event.type_() != gst::EventType::Caps)
            .map(|event| (event.type_(), event.seqnum()))
            .collect::<Vec<_>>()
    });
    assert_eq!(after, before);
}

#[test]
fn the_combiner_sends_tags_before_the_first_frame() {
    let run = Run::new(&format!(
        "{} ! taginject tags=\"datetime=(datetime)2024-07-01T10:00:00Z\" ! {COMBINE} ! uactimecodestamp start-time=tag post-messages=true ! fakesink",
        test_source(2, "25/1")
    ));
    assert_eq!(run.play().labels(), ["10:00:00:00", "10:00:00:01"]);
}

#[test]
fn a_leading_gap_prerolls_through_the_combiner() {
    let run = Run::new(&format!("{COMBINE} ! fakesink"));
    let source = gst::Pad::new(gst::PadDirection::Src);
    source
        .link(&run.by_name("c").static_pad("sink").unwrap())
        .unwrap();
    source.set_active(true).unwrap();
    run.0.set_state(gst::State::Paused).unwrap();
    source.push_event(gst::event::StreamStart::new("video"));
    source.push_event(gst::event::Caps::new(&raw_caps("25/1").parse().unwrap()));
    source.push_event(gst::event::Segment::new(&gst::FormattedSegment::<
        gst::ClockTime,
    >::new()));
    source.push_event(gst::event::Gap::new(gst::ClockTime::ZERO, SECOND));
    assert_eq!(run.0.state(PATIENCE).1, gst::State::Paused);
}

#[test]
fn the_combiners_stats_may_be_read_from_its_signals() {
    let run = Run::new(&format!(
        "{} ! {COMBINE} ! fakesink",
        test_source(3, "25/1")
    ));
    let (combiner, pad) = (
        run.by_name("c").downgrade(),
        run.by_name("c").static_pad("sink").unwrap(),
    );
    pad.set_property("emit-signals", true);
    pad.connect("buffer-consumed", false, move |_| {
        assert!(count(&combiner.upgrade()?, "frames") < 3);
        None
    });
    run.play();
}

#[test]
fn the_extractor_holds_only_what_is_out_of_order_and_reports_that() {
    for (b_frames, held) in [(0, 0), (2, 1)] {
        let run = Run::new(&format!(
            "{} ! {STAMP} ! x264enc bframes={b_frames} b-adapt=false ! uacancextract name=extract ! fakesink name=sink",
            test_source(30, "25/1")
        ));
        let extractor = run.by_name("extract");
        let (anc, arrived) = (run.tap("sink"), extractor.downgrade());
        extractor
            .static_pad("sink")
            .unwrap()
            .add_probe(gst::PadProbeType::BUFFER, |_, info| {
                info.buffer_mut().unwrap().make_mut().set_dts(None);
                gst::PadProbeReturn::Ok
            });
        let (sender, delays) = std::sync::mpsc::channel();
        extractor
            .static_pad("src")
            .unwrap()
            .add_probe(gst::PadProbeType::BUFFER, move |_, _| {
                sender
                    .send(count(&arrived.upgrade().unwrap(), "frames"))
                    .unwrap();
                gst::PadProbeReturn::Ok
            });
        run.play();
        let times: Vec<_> = anc
            .try_iter()
            .map(|unit| reference(&unit, "timestamp/x-ptp").unwrap())
            .collect();
        assert_eq!(
            times,
            (0..30)
                .map(|count| START + count * 40 * MS)
                .collect::<Vec<_>>()
        );
        assert_eq!(
            delays
                .try_iter()
                .zip(1..)
                .map(|(arrived, sent)| arrived - sent)
                .max(),
            Some(held)
        );
        let mut query = gst::query::Latency::new();
        assert!(extractor.static_pad("src").unwrap().query(&mut query));
        assert_eq!(query.result().1, held * 40 * MS);
    }
}

fn payloader(downstream: &str) -> Rig {
    Rig::new(
        &format!(
            "{STAMP} ! uacancextract ! uacancpay name=pay seqnum-offset=7 ! capsfilter name=filter caps=\"{downstream}\""
        ),
        &raw_caps("25/1"),
    )
}

fn inner(rig: &Rig, name: &str) -> gst::Element {
    rig.element()
        .downcast::<gst::Bin>()
        .unwrap()
        .by_name(name)
        .unwrap()
}

/// Payload type, sequence number and SSRC.
fn rtp_header(packet: &gst::BufferRef) -> (u8, u8, u32) {
    let bytes = bytes_of(packet);
    (
        bytes[1] & 0x7F,
        bytes[3],
        u32::from_be_bytes(bytes[8..12].try_into().unwrap()),
    )
}

#[test]
fn the_payloader_obeys_downstream_caps_and_collisions_and_has_the_usual_stats() {
    let mut rig = payloader("application/x-rtp,payload=111,ssrc=(uint)1234");
    assert_eq!(rtp_header(&rig.pass(frame(SECOND))), (111, 7, 1234));
    inner(&rig, "filter").set_property_from_str("caps", "application/x-rtp,payload=97");
    assert_eq!(
        rtp_header(&rig.pass(frame(SECOND + 40 * MS))),
        (97, 8, 1234)
    );
    let collision = gst::Structure::builder("GstRTPCollision")
        .field("ssrc", 1234_u32)
        .field("suggested-ssrc", 99_u32);
    assert!(
        rig.harness
            .push_upstream_event(gst::event::CustomUpstream::new(collision.build()))
    );
    assert_eq!(rtp_header(&rig.pass(frame(SECOND + 80 * MS))), (97, 9, 99));
    let caps = rig.harness.sinkpad().unwrap().current_caps().unwrap();
    assert_eq!(caps.structure(0).unwrap().get("ssrc"), Ok(99_u32));

    let stats: gst::Structure = inner(&rig, "pay").property("stats");
    let stock: gst::Structure = gst::parse::launch("rtpvrawpay").unwrap().property("stats");
    for (name, value) in stock.iter() {
        assert_eq!(stats.value(name).unwrap().type_(), value.type_(), "{name}");
    }
    let timestamp = ((START + 80 * MS).mseconds() * 90) as u32;
    assert_eq!(
        (
            stats.get("seqnum"),
            stats.get("timestamp"),
            stats.get("running-time")
        ),
        (Ok(9_u32), Ok(timestamp), Ok(SECOND + 80 * MS))
    );
}

#[test]
fn parsebin_plugs_the_depayloader() {
    let run = Run::new(&format!(
        "{} ! {STAMP} ! uacancextract ! uacancpay ! parsebin expose-all-streams=true connection-speed=0 name=bin ! fakesink",
        test_source(5, "25/1")
    ));
    run.try_play();
    let bin = run.by_name("bin").downcast::<gst::Bin>().unwrap();
    assert_eq!(
        bin.iterate_all_by_element_factory_name("uacancdepay")
            .into_iter()
            .count(),
        1
    );
}

#[test]
fn new_caps_downstream_are_followed() {
    let anc = [
        "meta/x-st-2038,alignment=frame",
        "meta/x-st-2038,alignment=packet",
    ];
    for (chain, [first, then]) in [
        ("uacancextract", anc),
        ("uacancextract ! uacancpay ! uacancdepay", anc),
        ("uacancextract ! uacltcenc ! uacltcdec", anc),
        (
            "uacancextract ! uacltcenc",
            ["audio/x-raw,rate=48000", "audio/x-raw,rate=44100"],
        ),
    ] {
        let mut rig = Rig::new(
            &format!("{STAMP} ! {chain} ! capsfilter name=filter"),
            &raw_caps("25/1"),
        );
        for (caps, frames) in [(first, 0..10), (then, 10..20)] {
            inner(&rig, "filter").set_property_from_str("caps", caps);
            frames.for_each(|count| {
                assert!(rig.harness.push(frame(count * 40 * MS)).is_ok(), "{chain}")
            });
            let sent = rig.harness.sinkpad().unwrap().current_caps().unwrap();
            assert!(
                sent.is_subset(&caps.parse::<gst::Caps>().unwrap()) && !rig.pull_all().is_empty(),
                "{chain}: {sent}"
            );
        }
    }
}

#[test]
fn ptp_references_carry_the_domain_where_it_is_known() {
    let domain = |buffer: &gst::Buffer| {
        let mut metas = buffer.iter_meta::<gst::ReferenceTimestampMeta>();
        metas.find_map(|meta| meta.reference().structure(0)?.get::<i32>("domain").ok())
    };
    let mut rig = Rig::new("uactimecodestamp ! uacancextract", &raw_caps("25/1"));
    assert_eq!(
        domain(&rig.pass(with_reference(
            frame(SECOND),
            "timestamp/x-ptp,domain=42",
            START
        ))),
        Some(42)
    );
    for (clock, expected) in [
        ("local", None),
        ("ptp=IEEE1588-2008:00-11-22-FF-FE-33-44-55:9", Some(9)),
    ] {
        let mut rig = Rig::new(
            &format!("{STAMP} ! uacancextract ! uacancpay ! capssetter name=sdp ! uacancdepay"),
            &raw_caps("25/1"),
        );
        let sdp = gst::Caps::builder("application/x-rtp").field("a-ts-refclk", clock);
        inner(&rig, "sdp").set_property("caps", sdp.build());
        (0..5).for_each(|count| assert!(rig.harness.push(frame(count * 40 * MS)).is_ok()));
        let last = rig.pull_all().pop().unwrap();
        assert_eq!(
            (domain(&last), reference(&last, "timestamp/x-ptp").is_some()),
            (expected, true)
        );
    }
}
