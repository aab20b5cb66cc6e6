//! A source changes to another date or zone, and its labels run on.

use crate::rig::*;

const CAPS: &str = "video/x-raw,format=GRAY8,width=192,height=16,framerate=25/1";
const FRAME: gst::ClockTime = gst::ClockTime::from_mseconds(40);
const HOUR: gst::ClockTime = gst::ClockTime::from_seconds(3600);
const FRAMES: u64 = 60;

/// Holds each frame as its stamper has made it, and its true instant.
type Spliced = Vec<(gst::Buffer, gst::ClockTime)>;

fn source(day: u64, hours_west: u64, options: &str) -> Spliced {
    let stamper = format!(
        "uactimecodestamp start-time=\"2024-01-{day:02} 12:00:00:00\" time-zone=-{hours_west:02}:00 {options}"
    );
    let mut rig = Rig::new(&stamper, CAPS);
    let frame = |count| {
        let mut buffer = gst::Buffer::from_mut_slice(vec![0; 192 * 16]);
        buffer.make_mut().set_pts(count * FRAME);
        (
            rig.pass(buffer),
            NOON + ((day - 1) * 24 + hours_west) * HOUR + count * FRAME,
        )
    };
    (0..FRAMES).map(frame).collect()
}

/// Returns splices of the date, of the zone and of both, at every phase of the multiplex.
fn splices(options: &str) -> Vec<(usize, Spliced)> {
    let first = source(1, 1, options);
    let mut splices = Vec::new();
    for second in [
        source(2, 1, options),
        source(1, 5, options),
        source(9, 5, options),
    ] {
        splices.extend((24..36).map(|cut| (cut, [&first[..cut], &second[cut..]].concat())));
    }
    splices
}

fn with_only_packets(buffer: &gst::Buffer) -> gst::Buffer {
    let mut bare = buffer
        .copy_region(
            gst::BufferCopyFlags::TIMESTAMPS | gst::BufferCopyFlags::MEMORY,
            ..,
        )
        .unwrap();
    let mut meta = gst::meta::CustomMeta::add(bare.make_mut(), "GstUacTimecodeMeta").unwrap();
    meta.mut_structure().set(
        "packets",
        gst::glib::Bytes::from_owned(packet_bytes(buffer)),
    );
    bare
}

/// Returns the places of the frames that get a wrong instant, and of those that get none.
fn faults(
    chain: &str,
    frames: &Spliced,
    prepare: fn(&gst::Buffer) -> gst::Buffer,
) -> (Vec<usize>, Vec<usize>) {
    let mut rig = Rig::new(&format!("{chain} post-messages=true"), CAPS);
    for (buffer, _) in frames {
        rig.harness.push(prepare(buffer)).unwrap();
    }
    rig.end();
    let posted = rig.posted();
    assert_eq!(posted.frames().len(), frames.len(), "{chain}");
    let (mut wrong, mut absent) = (Vec::new(), Vec::new());
    for (place, (message, (_, truth))) in posted.frames().into_iter().zip(frames).enumerate() {
        match message.get::<gst::ClockTime>("ptp-time") {
            Ok(instant) if instant == *truth => {}
            Ok(_) => wrong.push(place),
            Err(_) => absent.push(place),
        }
    }
    (wrong, absent)
}

#[test]
fn with_confirm_only_the_frames_around_the_splice_lack_an_instant_and_none_is_wrong() {
    for (options, reach) in [("", 2), ("application-data=1", 3)] {
        for (cut, frames) in splices(options) {
            for chain in [
                "uactimecodeparse confirm=true",
                "uacancextract ! uacltcenc ! uacltcdec ! uactimecodeparse confirm=true",
            ] {
                let (wrong, absent) = faults(chain, &frames, with_only_packets);
                assert!(
                    wrong.is_empty() && absent.len() <= reach,
                    "{chain} {cut}: {wrong:?} {absent:?}"
                );
                assert!(absent.iter().all(|place| place.abs_diff(cut) <= reach));
            }
        }
    }
}

#[test]
fn a_reader_after_the_confirming_parser_does_not_date_those_frames_either() {
    for (cut, frames) in splices("application-data=1") {
        let (wrong, _) = faults(
            "uactimecodeparse confirm=true ! uactimecodeparse",
            &frames,
            with_only_packets,
        );
        assert_eq!(wrong, [0; 0], "{cut}");
    }
}

#[test]
fn without_confirm_at_most_two_frames_are_wrong_or_three_with_application_data() {
    for (options, limit) in [("", 2), ("application-data=1", 3)] {
        let mut most = 0;
        for (cut, frames) in splices(options) {
            let (wrong, _) = faults("uactimecodeparse", &frames, with_only_packets);
            assert!(
                wrong.iter().all(|place| (cut..cut + limit).contains(place)),
                "{cut}: {wrong:?}"
            );
            most = most.max(wrong.len());
        }
        assert_eq!(most, limit);
    }
}

#[test]
fn a_leap_in_the_stated_time_or_in_the_rtp_timestamps_shows_the_splice_at_once() {
    for (cut, frames) in splices("application-data=1") {
        for chain in [
            "uactimecodeparse",
            "uacancextract ! uacancpay ! uacancdepay ! uactimecodeparse",
        ] {
            assert_eq!(
                faults(chain, &frames, gst::Buffer::clone).0,
                [0; 0],
                "{chain} {cut}"
            );
        }
    }
}

#[test]
fn the_depayloader_states_no_time_from_the_old_sources_era() {
    for options in ["", "binary-groups=st309", "count-mode=daily-jam"] {
        let frames = [&source(1, 1, "")[..10], &source(20, 1, options)[10..]].concat();
        let mut rig = Rig::new("uacancextract ! uacancpay ! uacancdepay", CAPS);
        let mut stated = Vec::new();
        for (buffer, truth) in frames {
            let anc = rig.pass(buffer);
            let time = crate::recording::reference(&anc, "timestamp/x-ptp");
            assert!(time.is_none_or(|time| time == truth), "{options}");
            stated.push((
                time.is_some(),
                anc.flags().contains(gst::BufferFlags::DISCONT),
            ));
        }
        assert_eq!(stated[9..11], [(true, false), (false, true)], "{options}");
        assert!(!options.is_empty() || stated[12].0);
    }
}

#[test]
fn the_combiner_passes_the_sign_of_a_splice_on_to_the_parser() {
    let source = |frames, start: &str| {
        format!(
            "{} ! uactimecodestamp start-time=\"{start}\" application-data=1 ! join.",
            test_source(frames, "25/1")
        )
    };
    for cut in 12..18 {
        let posted = Run::new(&format!(
            "{} {} concat name=join ! uacancextract ! uacancpay ! identity single-segment=true ! uacancdepay ! combiner.anc \
             {} ! uacanccombine name=combiner ! uactimecodeparse post-messages=true ! fakesink",
            source(cut, "2024-01-01 12:00:00:00"),
            source(10, &format!("2024-01-02 12:00:00:{cut}")),
            test_source(cut + 10, "25/1"),
        ))
        .play();
        let dates = Vec::from_iter(
            posted
                .frames()
                .into_iter()
                .map(|frame| frame.get::<&str>("date").ok()),
        );
        assert!(
            !dates[cut as usize..].contains(&Some("2024-01-01")),
            "{dates:?}"
        );
        assert_eq!(dates[cut as usize + 9], Some("2024-01-02"));
    }
}

#[test]
fn confirm_reports_its_latency_keeps_to_it_and_asks_for_buffers() {
    let mut rig = Rig::new("uactimecodeparse confirm=true post-messages=true", CAPS);
    let latency = rig.harness.query_latency().unwrap();
    assert_eq!(latency.mseconds(), 333);
    // Only the offset words go on, so nothing confirms the date any more.
    let frames = source(1, 1, "");
    let is_offset = |buffer: &gst::Buffer| atc_packets(buffer)[0].word.binary_groups() >> 29 == 3;
    for (count, (buffer, _)) in frames.iter().enumerate() {
        if count < 10 || is_offset(buffer) {
            rig.harness.push(with_only_packets(buffer)).unwrap();
        }
    }
    let newest_out = rig.pull_all().pop().unwrap().pts().unwrap();
    assert!(FRAMES * FRAME - newest_out <= latency + 3 * FRAME);
    let posted = rig.posted();
    let has_instant = Vec::from_iter(
        posted
            .frames()
            .into_iter()
            .map(|frame| frame.has_field("ptp-time")),
    );
    assert_eq!(
        (
            has_instant[..8].contains(&false),
            has_instant[10..].contains(&true)
        ),
        (false, false)
    );

    let mut query = gst::query::Allocation::new(Some(&CAPS.parse().unwrap()), true);
    let sink = rig.harness.sinkpad().unwrap();
    sink.add_probe(gst::PadProbeType::QUERY_DOWNSTREAM, |_, info| {
        if let gst::QueryViewMut::Allocation(query) = info.query_mut().unwrap().view_mut() {
            query.add_allocation_pool(gst::BufferPool::NONE, 3072, 2, 4);
        }
        gst::PadProbeReturn::Handled
    });
    assert!(rig.harness.srcpad().unwrap().peer_query(&mut query));
    assert_eq!(
        query
            .allocation_pools()
            .next()
            .map(|(.., least, most)| (least, most)),
        Some((10, 12))
    );
}

#[test]
fn frames_before_a_dropout_keep_their_date_and_a_custom_event_keeps_its_place() {
    let mut rig = Rig::new("uactimecodeparse confirm=true post-messages=true", CAPS);
    for (buffer, _) in &source(1, 1, "")[..10] {
        rig.harness.push(with_only_packets(buffer)).unwrap();
    }
    let given = rig.pull_all().len();
    while rig.harness.try_pull_event().is_some() {}
    rig.harness.push_event(gst::event::CustomDownstream::new(
        gst::Structure::new_empty("cue"),
    ));
    assert!(
        given < 10 && rig.harness.try_pull().is_none() && rig.harness.try_pull_event().is_none()
    );
    rig.harness.push_event(
        gst::event::Gap::builder(10 * FRAME)
            .duration(SECOND)
            .build(),
    );
    assert_eq!(
        rig.harness.try_pull_event().unwrap().type_(),
        gst::EventType::CustomDownstream
    );
    assert_eq!(count(&rig.element(), "instants"), 10);
}

#[test]
fn a_frame_in_doubt_loses_a_reference_that_runs_on_from_the_old_source() {
    for (cut, frames) in splices("").into_iter().take(12) {
        let mut rig = Rig::new("uactimecodeparse confirm=true", CAPS);
        for (buffer, _) in &frames {
            let old_time = NOON + HOUR + buffer.pts().unwrap();
            rig.harness
                .push(with_reference(
                    with_only_packets(buffer),
                    "timestamp/x-ptp",
                    old_time,
                ))
                .unwrap();
        }
        for (buffer, (_, truth)) in rig.pull_all().iter().zip(&frames) {
            let stated = crate::recording::reference(buffer, "timestamp/x-ptp");
            assert!(
                stated.is_none_or(|time| time == *truth),
                "{cut}: {buffer:?}"
            );
        }
    }
}
