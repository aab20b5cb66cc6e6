use gst::glib;

use crate::rig::*;

const PARSE: &str = "uactimecodeparse post-messages=true";

/// Frames with nothing but our meta's packets, and a PTP time in it that is a lie.
fn frames_with_packets(
    stamper: &str,
    rate: &str,
    period: gst::ClockTime,
    count: u64,
) -> Vec<gst::Buffer> {
    let mut rig = Rig::new(&format!("uactimecodestamp {stamper}"), &raw_caps(rate));
    (0..count)
        .map(|count| {
            with_packets(
                count * period,
                packet_bytes(&rig.pass(frame(count * period))),
            )
        })
        .collect()
}

fn with_packets(pts: gst::ClockTime, bytes: Vec<u8>) -> gst::Buffer {
    let mut buffer = frame(pts);
    let mut meta = gst::meta::CustomMeta::add(buffer.make_mut(), "GstUacTimecodeMeta").unwrap();
    meta.mut_structure()
        .set("packets", glib::Bytes::from_owned(bytes));
    meta.mut_structure().set("ptp-time", 1_u64);
    buffer
}

fn at_noon(count: u64) -> Vec<gst::Buffer> {
    frames_with_packets(
        "start-time=2024-01-01T12:00Z time-zone=Australia/Sydney",
        "25/1",
        40 * MS,
        count,
    )
}

#[test]
fn the_bits_alone_give_label_date_and_instant() {
    let mut rig = Rig::new(PARSE, &raw_caps("25/1"));
    let buffers: Vec<_> = at_noon(2)
        .into_iter()
        .map(|buffer| rig.pass(buffer))
        .collect();
    let reference = |buffer: &gst::Buffer| {
        let meta = buffer.meta::<gst::ReferenceTimestampMeta>()?;
        Some((
            meta.reference().structure(0)?.name().to_string(),
            meta.timestamp(),
        ))
    };
    assert_eq!(reference(&buffers[0]), None, "live video is not held back");
    assert_eq!(
        reference(&buffers[1]),
        Some(("timestamp/x-ptp".into(), NOON + 40 * MS))
    );
    assert_eq!(stock_label(&buffers[1]).unwrap(), "23:00:00:01");

    let mut message = rig.posted().frames()[1].clone();
    assert_eq!(
        message.get::<u32>("binary-groups").unwrap() >> 16 & 0xFF,
        0x09
    );
    message.remove_fields(["binary-groups", "age"]);
    let expected = "uactimecode, timecode=(string)23:00:00:01, uac=(boolean)true, discont=(boolean)false, \
        running-time=(guint64)40000000, date=(string)2024-01-01, utc-offset=(int)39600, dst=(boolean)true, \
        ptp-time=(guint64)1704110437040000000, utc=(string)2024-01-01T12:00:00.040000000Z, unverified=(boolean)false;";
    assert_eq!(message.to_string(), expected);
}

#[test]
fn a_cut_is_reported_and_gives_no_instant_until_both_halves_are_back() {
    let mut rig = Rig::new(PARSE, &raw_caps("25/1"));
    let other = frames_with_packets("start-time=2020-05-05T05:00Z", "25/1", 40 * MS, 8);
    for buffer in at_noon(4).into_iter().chain(other.into_iter().skip(4)) {
        rig.pass(buffer);
    }
    let posted = rig.posted();
    let frames = posted.frames();
    assert_eq!(
        (frames[4].get("discont"), frames[4].has_field("utc")),
        (Ok(true), false)
    );
    assert_eq!(text(frames[5], "utc"), "2020-05-05T05:00:00.200000000Z");
    assert_eq!(posted.named("uactimecode-jump").len(), 1);
}

#[test]
fn a_damaged_packet_is_counted_and_the_next_one_is_used() {
    let mut rig = Rig::new(PARSE, &raw_caps("25/1"));
    for buffer in at_noon(3) {
        let mut bytes = packet_bytes(&buffer);
        bytes[12] ^= 0x10;
        rig.pass(with_packets(buffer.pts().unwrap(), bytes));
    }
    rig.pass(with_packets(120 * MS, vec![0x55; 40]));
    let posted = rig.posted();
    assert_eq!(
        posted.labels(),
        ["23:00:00:00", "23:00:00:01", "23:00:00:02"]
    );
    assert_eq!(posted.warnings.len(), 1);
    assert_contains(&posted.warnings[0], "bad parity");
    assert_eq!(
        ["bad-packets", "unlabelled", "instants"].map(|name| count(&rig.element(), name)),
        [4, 1, 2]
    );
}

#[test]
fn st309_gives_instants_only_on_request() {
    let stamper = "start-time=2024-01-01T12:00Z time-zone=+05:45 binary-groups=st309";
    for (properties, caps_rate, has_instant) in [
        ("time-zone=+05:45", "50/1", false),
        ("assume-uac=true", "50/1", false),
        ("assume-uac=true time-zone=Asia/Kathmandu", "50/1", true),
        (
            "assume-uac=true time-zone=Asia/Kathmandu rate=50",
            "0/1",
            true,
        ),
    ] {
        let mut rig = Rig::new(&format!("{PARSE} {properties}"), &raw_caps(caps_rate));
        for buffer in frames_with_packets(stamper, "50/1", 20 * MS, 2) {
            rig.pass(buffer);
        }
        let posted = rig.posted();
        let last = posted.frames()[1];
        assert_eq!(
            [text(last, "date"), text(last, "timecode")],
            ["2024-01-01", "17:45:00:01"]
        );
        assert_eq!(
            last.get("ptp-time").ok(),
            has_instant.then_some(NOON + 20 * MS)
        );
    }
}

#[test]
fn bits_and_caps_without_a_rate_ask_for_the_property() {
    let mut rig = Rig::new(PARSE, &raw_caps("0/1"));
    rig.pass(frames_with_packets("start-time=now binary-groups=user", "25/1", MS, 1).remove(0));
    assert_contains(&rig.posted().warnings[0], "set the rate property");
}

#[test]
fn without_packets_the_stock_meta_gives_a_bare_label() {
    let run = Run::new(&format!(
        "{} ! timecodestamper source=zero ! {PARSE} ! fakesink",
        test_source(3, "25/1")
    ));
    let posted = run.play();
    assert_eq!(posted.labels(), ["00:00:00:00"; 3]);
    assert!(
        posted
            .frames()
            .iter()
            .all(|frame| !frame.has_field("date") && frame.get("uac") == Ok(false))
    );
}

#[test]
fn a_ptp_reference_confirms_an_instant_past_the_tables_expiry() {
    let leaps = "leap-seconds-file=crates/uac-timecode/tests/vectors/negative-leap-seconds.list";
    let start = 2_000_000_036 * SECOND;
    for (reference, unverified) in [(start, false), (start + SECOND, true)] {
        let mut rig = Rig::new(&format!("{PARSE} {leaps}"), &raw_caps("25/1"));
        for buffer in frames_with_packets(
            &format!("start-time=ptp:2000000036 {leaps}"),
            "25/1",
            40 * MS,
            2,
        ) {
            let time = reference + buffer.pts().unwrap();
            rig.pass(with_reference(buffer, "timestamp/x-ptp", time));
        }
        assert_eq!(rig.posted().frames()[1].get("unverified"), Ok(unverified));
    }
}

#[test]
fn a_file_that_ends_before_its_instant_is_known_loses_no_frame() {
    let mut rig = Rig::new(PARSE, &raw_caps("25/1"));
    rig.harness.set_live(false);
    rig.harness.push(at_noon(1).remove(0)).unwrap();
    assert_eq!(rig.harness.buffers_received(), 0);
    rig.end();
    assert_eq!(rig.harness.buffers_received(), 1);
    assert!(!rig.posted().frames()[0].has_field("utc"));
}

#[test]
fn labels_that_count_at_another_rate_than_the_video_read_as_they_were_stamped() {
    for (video, stamper, parser) in [
        ("25/1", "rate=23.976 time-zone=Europe/London", ""),
        ("50/1", "rate=24 time-zone=Europe/London", ""),
        ("50/1", "rate=25 binary-groups=st309", ""),
        ("120/1", "base-rate=24 binary-groups=st309", "base-rate=24"),
    ] {
        let play = |stamper_posts: bool| {
            Run::new(&format!(
            "{} ! uactimecodestamp start-time=2026-07-01T10:00:00.8Z {stamper} post-messages={stamper_posts} \
             ! uactimecodeparse assume-uac=true {parser} post-messages={} ! fakesink",
            test_source(12, video), !stamper_posts
        )).play()
        };
        let [stamped, read] = [true, false].map(|who| {
            play(who)
                .frames()
                .iter()
                .map(|frame| [text(frame, "timecode"), text(frame, "utc")])
                .collect::<Vec<_>>()
        });
        assert_eq!(stamped, read, "{video} {stamper}");
    }
}

#[test]
fn large_frames_are_not_held_so_a_tee_still_prerolls() {
    let posted = Run::new(
        "videotestsrc num-buffers=8 pattern=black ! video/x-raw,width=1920,height=1080,framerate=50/1,format=UYVY \
         ! uactimecodestamp start-time=2026-12-20T10:00:00.04Z ! tee name=t ! queue ! fakesink \
         t. ! queue ! uactimecodeparse post-messages=true ! fakesink",
    ).play();
    assert_eq!(posted.frames().len(), 8);
}

#[test]
fn discont_ends_a_run_unless_lost_frames_explain_it() {
    for (next, has_instant) in [(4, false), (6, true)] {
        let (mut rig, frames) = (Rig::new(PARSE, &raw_caps("25/1")), at_noon(7));
        for buffer in &frames[..4] {
            rig.pass(buffer.clone());
        }
        let mut flagged = frames[next].clone();
        flagged.make_mut().set_flags(gst::BufferFlags::DISCONT);
        rig.pass(flagged);
        assert_eq!(rig.posted().frames()[4].has_field("utc"), has_instant);
    }
}
