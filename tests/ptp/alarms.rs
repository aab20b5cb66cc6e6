//! What an operator is told when the time is in doubt, and whom the stamper believes.

use crate::*;

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn plain_gst_launch_prints_every_alarm_though_no_video_flows() {
    let Some(lab) = Lab::new() else { return };
    let mut first = Grandmaster::start(&lab, 1, "--stated-sync 127");
    let mut launch = lab.start(
        2,
        &format!(
            "exec stdbuf -oL gst-launch-1.0 appsrc is-live=true ! uactimecodestamp {PTP} holdover=1000000000 ! fakesink"
        ),
    );
    launch.wait_for("Setting pipeline to PLAYING");
    // The grandmaster changes its offset first, and that warning shows that the stamper is watching.
    first.set("utc_offset", 36);
    launch.wait_for("gives TAI - UTC as 36 s");
    first.set("flags", 0x0C);
    launch.wait_for("no longer traceable");
    first.step(-3600);
    launch.wait_for("the clock has stepped by -");
    drop(first);
    launch.wait_for("labels run on in holdover");
    launch.wait_for("the UAC flag is clear: PTP has been lost for longer than holdover");
    let _second = Grandmaster::start(&lab, 3, "");
    launch.wait_for("has changed from 00-11-22-FF-FE-33-44-01 to 00-11-22-FF-FE-33-44-03");
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn the_stats_tell_the_measurements_and_max_error_ends_holdover_early() {
    let Some(lab) = Lab::new() else { return };
    let grandmaster = Grandmaster::start(&lab, 1, "--ppm 200");
    let properties = format!("{PTP} max-error=300000 stats-interval=500000000");
    let mut receiver = Receiver::start(&lab, 2, &properties, "");
    receiver.next_frames(100);
    // On a busy machine, the bound may pass `max-error` for a moment.
    let mut reports = (0..20).map(|_| receiver.wait_for("uactimecode-stats"));
    let stats = reports.find(|stats| stats["state"] == "locked").unwrap();
    assert_eq!(stats["traceable"], true);
    for (name, range) in [
        ("error-bound", 1..300_000),
        ("ptp-offset", -5_000_000..5_000_000),
        ("path-delay", 0..300_000),
        // The host's NTP may be slewing the clock from which the grandmaster takes its time.
        ("drift-ppb", 100_000..300_000),
        ("sync-age", 0..SECOND),
    ] {
        assert!(range.contains(&number(&stats, name)), "{name}: {stats}");
    }
    drop(grandmaster);
    // A lone measurement leaves the drift uncertain, so the bound grows fast from here on.
    let backup = Grandmaster::start(&lab, 3, "--priority 1");
    receiver.wait_for("44-03");
    drop(backup);
    receiver.wait_for("which is more than max-error");
    let frame = &receiver.next_frames(2)[1];
    assert!(
        frame["uac"] == false && number(frame, "error-bound") > 300_000,
        "{frame}"
    );
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn start_unlocked_runs_on_the_hosts_clock_until_a_grandmaster_comes() {
    let Some(lab) = Lab::new() else { return };
    // The interface has no address yet, so the first try to open its sockets fails.
    lab.run(2, "ip address del 192.0.2.2/24 dev eth0");
    let properties =
        "time-source=ptp ptp-interface=eth0 start-unlocked=true lock-timeout=500000000";
    let mut receiver = Receiver::start(&lab, 2, properties, "");
    receiver.wait_for("interface eth0: the network interface has no IPv4 address");
    let frames = receiver.next_frames(5);
    assert_on_time(&frames, 37 * SECOND);
    assert!(frames.iter().all(|frame| frame["uac"] == false));
    assert_eq!(receiver.stats()["state"], "acquiring");

    lab.run(2, "ip address add 192.0.2.2/24 dev eth0");
    let grandmaster = Grandmaster::start(&lab, 1, "--start 1700000000");
    receiver.wait_for("\"locked\"");
    let frames = receiver.next_frames(6).split_off(1);
    assert_on_time(&frames, grandmaster.ahead);
    assert!(frames.iter().all(|frame| frame["uac"] == true));
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn a_free_running_device_with_priority_1_takes_only_the_labels_that_trust_it() {
    let Some(lab) = Lab::new() else { return };
    let grandmaster = Grandmaster::start(&lab, 1, "");
    let [mut trusting, by_name, by_class] =
        ["", "ptp-grandmasters=001122.fffe.334401", "ptp-max-class=7"]
            .map(|limit| Receiver::start(&lab, 2, &format!("{PTP} {limit}"), ""));
    trusting.next_frames(1);
    let _rogue = Grandmaster::start(&lab, 3, "--priority 1 --clock-class 248 --start 1570000000");
    trusting.wait_for("the grandmaster has changed");
    for mut receiver in [by_name, by_class] {
        receiver.stats();
        assert_on_time(&receiver.next_frames(50), grandmaster.ahead);
        assert_eq!(receiver.all("warning").len(), 0);
    }
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn a_jammed_count_follows_the_plants_non_drop_flag_and_any_other_count_is_warned_of_it() {
    let Some(lab) = Lab::new() else { return };
    let _grandmaster =
        Grandmaster::start(&lab, 1, "--sm-method 2 --local-offset -37 --drop-frame 0");
    for (mode, is_drop_frame, outcome) in
        [("daily-jam", false, "follow it"), ("uac", true, "do not")]
    {
        let ran = lab.run(
            2,
            &format!("uactc clock --time-source ptp --zone ptp --rate 29.97 --count-mode {mode}"),
        );
        assert_eq!(
            ran.stdout.lines().next().unwrap().contains(';'),
            is_drop_frame,
            "{}",
            ran.stdout
        );
        assert_contains(
            &ran.stderr,
            &format!("counts non-drop-frame, and the labels {outcome}"),
        );
    }
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn the_clock_check_passes_only_within_max_error() {
    let Some(lab) = Lab::new() else { return };
    let _grandmaster = Grandmaster::start(&lab, 1, "");
    let check = |limit: &str| {
        lab.try_run(
            2,
            &format!("uactc clock --time-source ptp --check --json --max-error {limit}"),
        )
    };
    let ran = check("0.005");
    let report: Value = serde_json::from_str(&ran.stdout).unwrap();
    assert!(
        ran.status == Some(0) && report["traceable"] == true,
        "{ran:?}"
    );
    assert!(report["error_bound"].as_f64().unwrap() < 0.005);
    assert_eq!(check("0.0000001").status, Some(1));
}
