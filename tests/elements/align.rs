//! `align`, and the sender of ST 2110-40 that it makes.

use crate::rig::*;

const SENDER: &str = "uactimecodestamp name=stamp time-source=pipeline-clock align=true include-latency=true ! uacancextract ! uacancpay";

fn sender(description: &str, caps: &str, base_time: gst::ClockTime) -> Rig {
    let rig = Rig::new(description, caps);
    let bin = rig.element().downcast::<gst::Bin>().unwrap();
    bin.set_base_time(base_time);
    bin.children()
        .iter()
        .for_each(|element| element.set_base_time(base_time));
    rig
}

#[test]
fn every_packet_is_due_within_a_tick_of_its_rtp_time_whatever_the_phase_and_the_jitter() {
    let (latency, mut random) = (57 * MS, fastrand::Rng::with_seed(15));
    for (rate, per, seconds, fields) in [
        ("25/1,interlace-mode=interleaved", 25, 1, 2),
        ("30000/1001,interlace-mode=interleaved", 30_000, 1001, 2),
        ("30000/1001", 30_000, 1001, 1),
        ("50/1", 50, 1, 1),
        ("60000/1001", 60_000, 1001, 1),
    ] {
        for phase in 0..40 {
            let base_time = NOON + phase * MS;
            let mut rig = sender(SENDER, &raw_caps(rate), base_time);
            rig.harness
                .push_upstream_event(gst::event::Latency::new(latency));
            let period = |count: u64| SECOND.mul_div_floor(count * seconds, per).unwrap();
            let mut timestamps = Vec::new();
            for count in 0..20 {
                let pts = period(count) + gst::ClockTime::USECOND * random.u64(..3000);
                rig.harness.push(frame(pts)).unwrap();
                let packets = rig.pull_all();
                assert_eq!(packets.len(), fields);
                let sent = packets[0].pts().unwrap();
                assert!(sent + period(1) / 4 >= pts && sent <= pts + period(5) / 4);
                assert!(count > 0 || sent >= pts && sent < pts + period(1));
                for packet in packets {
                    let due = base_time + packet.pts().unwrap() + latency + gst::ClockTime::NSECOND;
                    let ticks = due.nseconds().mul_div_floor(9, 100_000).unwrap() as u32;
                    let timestamp = u32::from_be_bytes(bytes_of(&packet)[4..8].try_into().unwrap());
                    assert!(ticks.wrapping_sub(timestamp) <= 1, "{rate} {phase} {count}");
                    timestamps.push(timestamp);
                }
            }
            let step = 90_000 * seconds / per / fields as u64;
            assert!(
                timestamps
                    .windows(2)
                    .all(|pair| u64::from(pair[1].wrapping_sub(pair[0])).abs_diff(step) <= 1),
                "{rate} {phase}"
            );
        }
    }
}

#[test]
fn a_quarter_of_a_frame_is_reported_and_the_last_frame_stays_inside_its_segment() {
    let mut rig = sender(
        "uactimecodestamp time-source=pipeline-clock align=true set=never ! identity",
        &raw_caps("25/1"),
        NOON + MS,
    );
    rig.segment(|segment| segment.set_stop(20 * MS));
    let moved = rig.pass(frame(gst::ClockTime::ZERO));
    assert_eq!((moved.pts(), stock_label(&moved)), (Some(39 * MS), None));
    assert_eq!(rig.harness.query_latency(), Some(10 * MS));
    let segment = rig
        .harness
        .sinkpad()
        .unwrap()
        .sticky_event::<gst::event::Segment>(0)
        .unwrap();
    assert_eq!(segment.segment().stop(), (70 * MS).into());
}

#[test]
fn labels_that_come_from_no_clock_leave_timestamps_alone_and_say_so() {
    let mut rig = Rig::new(
        "uactimecodestamp start-time=2024-01-01T12:00:00.01Z align=true",
        &raw_caps("25/1"),
    );
    assert_eq!(
        rig.pass(frame(gst::ClockTime::ZERO)).pts(),
        Some(gst::ClockTime::ZERO)
    );
    assert_contains(&rig.posted().warnings.concat(), "align moves nothing");
}

#[test]
fn both_legs_through_a_funnel_lose_no_frame_though_each_loses_a_third() {
    let mut sender = Rig::new(
        "uactimecodestamp start-time=2024-01-01T12:00:00Z ! uacancextract ! uacancpay",
        &raw_caps("25/1"),
    );
    let packets = Vec::from_iter((0..150).map(|count| sender.pass(frame(40 * MS * count))));
    let caps = sender.harness.sinkpad().unwrap().current_caps().unwrap();
    let run = Run::new(
        "funnel name=f ! uacancdepay name=depay ! uactimecodeparse post-messages=true ! fakesink async=false",
    );
    let bus = run.0.bus().unwrap();
    let legs = ["red", "blue"].map(|name| {
        let pad = gst::Pad::new(gst::PadDirection::Src);
        pad.link(&run.by_name("f").request_pad_simple("sink_%u").unwrap())
            .unwrap();
        pad.set_active(true).unwrap();
        (name, pad)
    });
    run.reach(gst::State::Playing);
    for (name, pad) in &legs {
        pad.push_event(gst::event::StreamStart::new(name));
        pad.push_event(gst::event::Caps::new(&caps));
        pad.push_event(gst::event::Segment::new(&gst::FormattedSegment::<
            gst::ClockTime,
        >::new()));
    }
    // The second leg is two packets behind.
    for turn in 0..152_usize {
        for (leg, count, lost) in [(0, Some(turn), 1), (1, turn.checked_sub(2), 2)] {
            if let Some(packet) = count
                .filter(|count| count % 3 != lost)
                .and_then(|count| packets.get(count))
            {
                legs[leg].1.push(packet.clone()).unwrap();
            }
        }
    }
    legs.iter()
        .for_each(|(_, pad)| _ = pad.push_event(gst::event::Eos::new()));
    let posted = Posted::on(&bus);
    let labels = (0..150).map(|count| format!("12:00:{:02}:{:02}", count / 25, count % 25));
    assert_eq!(
        (posted.labels(), posted.warnings),
        (labels.collect(), vec![])
    );
    assert_eq!(count(&run.by_name("depay"), "duplicates"), 50);
}
