//! `time-source=upstream`.

use gst::prelude::*;

use crate::rig::*;

const UPSTREAM: &str = "uactimecodestamp time-source=upstream";
const READ: &str = "uactimecodeparse post-messages=true ! fakesink";

fn told(posted: &Posted, fields: &[&str]) -> Vec<String> {
    let line = |frame: &&gst::Structure| {
        let value = |field: &&str| {
            frame.value(*field).map_or("none".into(), |value| {
                value
                    .get()
                    .unwrap_or_else(|_| value.serialize().unwrap().to_string())
            })
        };
        fields.iter().map(value).collect::<Vec<String>>().join(" ")
    };
    posted.shown().iter().map(line).collect()
}

#[test]
fn a_plain_timecode_gets_a_date_that_turns_at_midnight_and_no_uac_flag() {
    // The UTC-aligned count never reaches these non-drop labels.
    for (rate, first, last) in [
        ("25/1", "23:59:59:21", "23:59:59:24"),
        ("30000/1001", "23:59:59:26", "23:59:59:29"),
    ] {
        let posted = Run::new(&format!(
            "{} ! timecodestamper drop-frame=false set-internal-timecode={first} ! {UPSTREAM} start-time=2024-05-01 time-zone=Europe/Paris ! {READ}",
            test_source(8, rate)
        )).play();
        let told = told(&posted, &["date", "timecode", "utc-offset", "uac", "utc"]);
        assert_eq!(
            [told[3].clone(), told[5].clone()],
            [
                format!("2024-05-01 {last} 7200 false none"),
                "2024-05-02 00:00:00:01 7200 false none".into()
            ]
        );
    }
}

#[test]
fn without_a_start_time_the_clock_gives_the_nearest_date() {
    let ran = test_support::Scratch::default().run(&format!(
        "{TRUE_TIME}; gst-inspect-1.0 queue >/dev/null; TZ=UTC faketime '2026-01-01 00:00:05' gst-launch-1.0 -m {} \
         ! timecodestamper set-internal-timecode=23:59:50:00 ! {UPSTREAM} post-messages=true ! fakesink",
        test_source(1, "25/1")
    ));
    test_support::assert_contains(&ran.stdout, "date=(string)2025-12-31");
}

#[test]
fn a_sources_own_date_offset_and_uac_flag_are_kept() {
    let source = format!(
        "{} ! uactimecodestamp start-time=2026-12-21T04:59:59.8Z time-zone=America/New_York",
        test_source(20, "30000/1001")
    );
    let fields = ["date", "timecode", "utc-offset", "uac", "utc"];
    let original = told(&Run::new(&format!("{source} ! {READ}")).play(), &fields);
    let relayed = told(
        &Run::new(&format!(
            "{source} ! {UPSTREAM} start-time=2001-01-01 ! {READ}"
        ))
        .play(),
        &fields,
    );
    assert_eq!(relayed[2..], original[2..]);
    assert!(relayed.iter().all(|line| !line.contains("2001")));

    let in_sei = Run::new(&format!(
        "{source} ! {X264} ! uactimecodesei ! identity name=bare ! {UPSTREAM} ! {READ}"
    ));
    strip_metas(&in_sei.by_name("bare"), false);
    assert_eq!(told(&in_sei.play(), &fields), original);

    let st309 = told(
        &Run::new(&format!(
            "{source} binary-groups=st309 ! {UPSTREAM} ! {READ}"
        ))
        .play(),
        &fields,
    );
    assert_eq!(
        st309[19],
        original[19].split("true").next().unwrap().to_owned() + "false none"
    );
}

#[test]
fn ltc_at_half_the_rate_labels_every_frame() {
    for groups in ["user", "st262"] {
        let posted = Run::new(&format!(
        "{} ! uactimecodestamp start-time=2026-12-20T10:00:00Z binary-groups={groups} ! uacancextract ! uacltcenc ! uacltcdec ! c.anc \
         {} ! c.sink uacanccombine name=c ! {UPSTREAM} start-time=2026-12-20 ! {READ}",
        test_source(20, "25/1"), test_source(40, "50/1"),
    )).play();
        let labels = posted.labels();
        assert!(labels.len() >= 38, "{labels:?}");
        assert_eq!(
            labels,
            (40 - labels.len()..40)
                .map(|frame| format!("10:00:00:{frame:02}"))
                .collect::<Vec<_>>()
        );
    }
}
#[test]
fn short_gaps_are_counted_through_and_long_ones_are_not() {
    let caps = raw_caps("25/1");
    let labelled = Rig::new("timecodestamper set-internal-timecode=23:59:59:00", &caps)
        .pass(frame(gst::ClockTime::ZERO));
    let mut rig = Rig::new(
        &format!("{UPSTREAM} start-time=2024-05-01 post-messages=true"),
        &caps,
    );
    rig.pass(labelled);
    assert_eq!(rig.label_at(1200 * MS), "00:00:00:05");
    assert_eq!(stock_label(&rig.pass(frame(2400 * MS))), None);
    let posted = rig.posted();
    assert_eq!(
        (told(&posted, &["date"]), posted.warnings.len()),
        (vec!["2024-05-01".into(), "2024-05-02".into()], 1)
    );
}

#[test]
fn labels_are_not_counted_on_across_a_live_pause() {
    let mut stamper = Rig::new(
        "uactimecodestamp start-time=2024-01-01T10:00:00Z",
        &raw_caps("25/1"),
    );
    let mut rig = Rig::new("uactimecodestamp time-source=upstream", &raw_caps("25/1"));
    for count in 0..3 {
        rig.pass(stamper.pass(frame(count * 40 * MS)));
    }
    assert_eq!(rig.label_at(120 * MS), "10:00:00:03");
    rig.element().set_base_time(5 * SECOND);
    assert_eq!(stock_label(&rig.pass(frame(160 * MS))), None);
}

#[test]
fn a_second_stamper_waits_for_the_date_that_the_first_has_yet_to_read() {
    let run = Run::new(&format!(
        "{} ! uactimecodestamp start-time=2024-05-01T12:00:00Z ! uacancextract ! uacancpay ! uacancdepay ! join.anc \
         {} ! uacanccombine name=join ! {UPSTREAM} ! {UPSTREAM} post-messages=true ! fakesink",
        test_source(4, "25/1"),
        test_source(4, "25/1")
    ));
    assert_eq!(
        told(&run.play(), &["date", "timecode"]),
        [
            "none 12:00:00:00",
            "2024-05-01 12:00:00:01",
            "2024-05-01 12:00:00:02",
            "2024-05-01 12:00:00:03"
        ]
    );
}
