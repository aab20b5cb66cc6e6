//! Against a grandmaster that says what the test tells it to.

use crate::*;

/// The PTP second of 2016-12-31T23:59:60Z.
const LEAP_2016: i64 = 1_483_228_836;
/// 2024-11-03T06:00:00Z, when New York's clocks went back.
const FALL_BACK: i64 = 1_730_613_637;

fn falling_back(method: u8) -> String {
    format!(
        "--start {} --sm-method {method} --local-offset -14437 --jump -3600 --jump-at {FALL_BACK} --dst 5 \
         --previous-jam {} --next-jam {}",
        FALL_BACK - 5,
        FALL_BACK - 2 * 3600,
        FALL_BACK + 23 * 3600
    )
}

/// The frame with this label, and the one before it.
fn up_to(receiver: &mut Receiver, label: &str) -> [Value; 2] {
    receiver.wait_for(&format!("\"timecode\": \"{label}"));
    let frames = receiver.all("uactimecode");
    frames[frames.len() - 2..].to_vec().try_into().unwrap()
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn labels_follow_the_grandmaster_through_second_60() {
    // The table has the first of these leap seconds, and not the second.
    for (leap, offset, date) in [
        (LEAP_2016, 36, "2017-01-01"),
        (1_577_836_837, 37, "2020-01-01"),
    ] {
        let Some(lab) = Lab::for_ptp() else { return };
        let mut receiver = Receiver::start(&lab, 2, PTP, "");
        let grandmaster = Grandmaster::start(
            &lab,
            1,
            &format!(
                "--start {} --utc-offset {offset} --leap-at {leap}",
                leap - 5
            ),
        );
        let [before, first] = up_to(&mut receiver, "23:59:60");
        assert_eq!(
            [&before["timecode"], &first["timecode"]],
            ["23:59:59:24", "23:59:60:00"]
        );
        assert_eq!(first["ptp-time"], leap * SECOND);
        let [last, midnight] = up_to(&mut receiver, "00:00:00");
        assert_eq!(
            [&last["timecode"], &midnight["date"]],
            ["23:59:60:24", date]
        );
        receiver.wait_for("00:00:03:00");

        assert_on_time(&receiver.all("uactimecode"), grandmaster.ahead);
        assert_eq!(receiver.all("uactimecode-jump").len(), 0);
        assert_eq!(
            receiver.all("warning").len(),
            usize::from(leap != LEAP_2016)
        );
        let stats = receiver.stats();
        assert_eq!(
            (
                number(&stats, "tai-minus-utc"),
                &stats["tai-minus-utc-source"]
            ),
            (offset + 1, &"grandmaster".into())
        );
    }
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn the_sm_tlv_changes_the_offset_on_the_right_frame_and_a_jammed_count_not_at_all() {
    for method in [1, 2] {
        let Some(lab) = Lab::for_ptp() else { return };
        let mut receiver = Receiver::start(&lab, 2, &format!("{PTP} time-zone=ptp"), "");
        let mut jammed = Receiver::start(
            &lab,
            3,
            &format!("{PTP} time-zone=ptp count-mode=daily-jam"),
            "",
        );
        let _grandmaster = Grandmaster::start(&lab, 1, &falling_back(method));
        let [before, after] = up_to(&mut receiver, "01:00:00");
        assert_eq!(
            (
                &before["timecode"],
                number(&before, "utc-offset"),
                &before["dst"]
            ),
            (&"01:59:59:24".into(), -14_400, &true.into())
        );
        assert_eq!(
            (
                number(&after, "ptp-time"),
                number(&after, "utc-offset"),
                &after["dst"]
            ),
            (FALL_BACK * SECOND, -18_000, &false.into())
        );
        assert_eq!(number(&after, "binary-groups"), 0x6009_6C00);
        receiver.wait_for("01:00:03:00");
        assert_eq!(receiver.all("uactimecode-jump").len(), 1);

        let frame = jammed.wait_for("02:00:02:00");
        assert_eq!(
            (number(&frame, "ptp-time"), &frame["uac"]),
            ((FALL_BACK + 2) * SECOND, &false.into())
        );
    }
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn video_rides_through_loss_takeover_and_steps_and_each_is_posted_once() {
    let Some(lab) = Lab::for_ptp() else { return };
    let first = Grandmaster::start(&lab, 1, "");
    let mut receiver = Receiver::start(&lab, 2, &format!("{PTP} holdover=1000000000"), "");
    assert_on_time(&receiver.next_frames(25), first.ahead);
    let ahead = first.ahead;
    drop(first);
    receiver.wait_for("\"holdover\"");
    assert_eq!(receiver.next_frames(1)[0]["uac"], true);
    receiver.wait_for("\"unlocked\"");
    // One frame may have been stamped just before the change, and posted after it.
    let adrift = receiver.next_frames(6).split_off(1);
    assert_on_time(&adrift, ahead);
    assert!(
        adrift
            .iter()
            .all(|frame| frame["uac"] == false && number(frame, "binary-groups") >> 16 & 1 == 0)
    );

    let mut second = Grandmaster::start(&lab, 3, "--one-step");
    assert_eq!(
        receiver.wait_for("\"locked\"")["grandmaster"],
        "00-11-22-FF-FE-33-44-03"
    );
    assert_eq!(receiver.next_frames(10)[0]["uac"], true);
    for seconds in [-3600, 7200] {
        second.step(seconds);
        let step = number(&receiver.wait_for("clock-step"), "step");
        assert!((step - seconds * SECOND).abs() < FRAME, "{step}");
        assert_on_time(&receiver.next_frames(50), second.ahead);
    }

    let states = receiver.each("uactimecode-clock-state", "state");
    assert_eq!(
        states,
        ["acquiring", "locked", "holdover", "unlocked", "locked"]
    );
    let stats = receiver.stats();
    assert_eq!(
        ["clock-steps", "jumps", "slips", "unlabelled"].map(|name| number(&stats, name)),
        [2, 2, 0, 0]
    );
    let frames = receiver.all("uactimecode");
    for pair in frames.windows(2) {
        assert_eq!(
            number(&pair[1], "running-time") - number(&pair[0], "running-time"),
            FRAME
        );
        // Waiting for the grandmaster would have taken seconds.
        assert!(number(&pair[1], "late") < SECOND && pair[1]["clock"] == "uactimecode-ptp-127");
    }
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn a_better_grandmaster_takes_over_with_its_own_time_and_others_are_ignored() {
    let Some(lab) = Lab::for_ptp() else { return };
    let _other_domain = Grandmaster::start(
        &lab,
        4,
        "--domain 0 --priority 1 --start 1000000000 --sm-method 1 --local-offset 3563",
    );
    let first = Grandmaster::start(&lab, 1, "--sm-method 2 --local-offset 32363");
    let mut receiver = Receiver::start(&lab, 2, &format!("{PTP} time-zone=ptp"), "");
    let worse = Grandmaster::start(
        &lab,
        3,
        "--priority 200 --start 1200000000 --sm-method 1 --local-offset -37",
    );
    let frames = receiver.next_frames(50);
    assert_on_time(&frames, first.ahead);
    assert!(frames.iter().all(|frame| frame["utc-offset"] == 32_400));
    drop(worse);

    let better = Grandmaster::start(
        &lab,
        3,
        "--priority 10 --start 1500000000 --sm-method 2 --local-offset -37",
    );
    receiver.wait_for("44-03");
    let frames = receiver.next_frames(25);
    assert_on_time(&frames, better.ahead);
    assert_eq!(frames[24]["utc-offset"], 0);
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn a_grandmaster_that_counts_from_its_boot_gives_a_label_and_no_date() {
    let Some(lab) = Lab::for_ptp() else { return };
    let _grandmaster = Grandmaster::start(&lab, 1, "--start 90000 --flags 0 --utc-offset 0");
    let pipeline = format!(
        "{VIDEO} ! uactimecodestamp {PTP} ! uactimecodeparse post-messages=true ! fakesink"
    );
    let mut receiver = Receiver::start_as(&lab, 2, "", &pipeline, "");
    for frame in receiver.next_frames(10) {
        assert!(
            frame["timecode"].as_str().unwrap().starts_with("01:0"),
            "{frame}"
        );
        assert!(frame["uac"] == false && frame["date"].is_null() && frame["utc"].is_null());
    }
    let [warning] = &receiver.each("warning", "text")[..] else {
        panic!()
    };
    assert_contains(warning, "no calendar time");
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn another_pipeline_clock_is_mapped_with_its_drift() {
    let Some(lab) = Lab::for_ptp() else { return };
    let grandmaster = Grandmaster::start(&lab, 1, "");
    // In five seconds it gains two and a half frames.
    let mut receiver = Receiver::start(&lab, 2, PTP, "--clock-ppm 20000");
    receiver.next_frames(125);
    for frame in receiver.all("uactimecode") {
        let error = number(&frame, "ptp-time") - number(&frame, "host") - grandmaster.ahead;

        assert!(error.abs() < FRAME * 5 / 4, "{frame}");
    }
    assert!((1..=3).contains(&receiver.all("uactimecode-slip").len()));
}

#[test]
fn multiplex_3_carries_source_and_accuracy() {
    let Some(lab) = Lab::for_ptp() else { return };
    let _grandmaster = Grandmaster::start(&lab, 1, "");
    let pipeline = format!(
        "{VIDEO} ! uactimecodestamp {PTP} clock-info=true application-data=0x1234 ! uactimecodeparse post-messages=true ! fakesink"
    );
    let frames = Receiver::start_as(&lab, 2, "", &pipeline, "").next_frames(18);
    let words: std::collections::BTreeSet<_> = frames
        .iter()
        .filter_map(|frame| frame["application-data"].as_i64())
        .collect();
    assert_eq!(Vec::from_iter(words), [0x1234, 0x2020, 0x3021]);
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn a_hundred_stampers_share_one_clock_and_one_listener() {
    let Some(lab) = Lab::for_ptp() else { return };
    let _grandmaster = Grandmaster::start(&lab, 1, "");
    let [one, hundred] = [1, 100].map(|count| {
        let others = format!("uactimecodestamp {PTP} ! ").repeat(count - 1);
        let pipeline = format!(
            "{VIDEO} ! {others} uactimecodestamp name=stamp {PTP} post-messages=true ! fakesink"
        );
        let mut receiver = Receiver::start_as(&lab, 2, "", &pipeline, "");
        receiver.next_frames(3);
        let stats = receiver.stats();
        [number(&stats, "threads"), number(&stats, "files")]
    });
    assert_eq!(one, hundred);
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn no_lock_is_an_error_that_names_domain_and_interface_and_the_wait_can_be_interrupted() {
    let Some(lab) = Lab::for_ptp() else { return };
    let _grandmaster = Grandmaster::start(&lab, 1, "--domain 5");
    let launch = |properties: &str| {
        format!("gst-launch-1.0 {VIDEO} ! uactimecodestamp time-source=ptp {properties} ! fakesink")
    };
    let ran = lab.try_run(2, &launch("ptp-interface=eth0 lock-timeout=2000000000"));
    assert_ne!(ran.status, Some(0));
    assert_contains(
        &ran.stderr,
        "no PTP lock within 2 s (lock-timeout) on domain 127, interface eth0: there is PTP on domain 5 only",
    );
    assert_contains(
        &lab.try_run(2, &launch("ptp-interface=eth9")).stderr,
        "no interface \"eth9\"",
    );

    let script = format!(
        "stdbuf -oL {} & read -r; kill -INT $!; wait",
        launch("lock-timeout=3600000000000")
    );
    let mut waiting = lab.start(2, &script);
    waiting.wait_for("Prerolled, waiting for progress");
    waiting.say("");
    waiting.wait_for("Freeing pipeline");
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn a_stamper_that_finds_ptp_locked_already_posts_its_progress_too() {
    let Some(lab) = Lab::for_ptp() else { return };
    let _grandmaster = Grandmaster::start(&lab, 1, "");
    let script = format!(
        "import gi\ngi.require_version('Gst', '1.0')\nfrom gi.repository import Gst\nGst.init(None)\nkept = []\n\
         for _ in range(2):\n \
         kept.append(Gst.parse_launch('{VIDEO} ! uactimecodestamp {PTP} ! fakesink'))\n \
         kept[-1].set_state(Gst.State.PAUSED)\n \
         for _ in range(2):\n  \
         print(kept[-1].get_bus().timed_pop_filtered(20 * Gst.SECOND, Gst.MessageType.PROGRESS).parse_progress()[2])\n\
         for pipeline in kept: pipeline.set_state(Gst.State.NULL)"
    );
    let ran = lab.run(2, &format!("/usr/bin/python3 -c \"{script}\""));
    assert_eq!(ran.stdout, "Waiting for PTP\nLocked to PTP\n".repeat(2));
}
