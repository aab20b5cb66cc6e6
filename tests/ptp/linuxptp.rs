//! Against a real ptp4l, whose time is the host's UTC.

use crate::*;

const TAI_MINUS_UTC: i64 = 37 * SECOND;
/// It is no longer root, so that only the helper's own file capabilities are left.
const UNPRIVILEGED: &str = "setpriv --securebits +noroot";

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn two_receivers_write_the_same_bits_for_the_true_time() {
    let Some(lab) = Lab::for_ptp() else { return };
    let _ptp4l = lab.ptp4l(1);
    let pipeline = format!(
        "{} ! uactimecodestamp name=stamp time-source=ptp ptp-interface=eth0 time-zone=Asia/Tokyo \
         ! uactimecodeparse post-messages=true ! fakesink sync=true",
        // A live test source would start at whatever phase it is switched on.
        VIDEO.replace("is-live=true", "")
    );
    let [mut one, mut other] =
        [2, 3].map(|host| Receiver::start_as(&lab, host, "", &pipeline, "--on-grid"));
    let frames = other.next_frames(60).split_off(2);
    let bits = |frame: &Value| (frame["timecode"].clone(), frame["binary-groups"].clone());
    for frame in &frames {
        // The frames lie on the grid, so an error of PTP below half a frame changes no instant.
        assert_eq!(
            number(frame, "ptp-time"),
            number(frame, "host") + TAI_MINUS_UTC,
            "{frame}"
        );
    }
    let from = &frames[30];
    let mut same = vec![one.wait_for(from["utc"].as_str().unwrap())];
    same.extend(one.next_frames(frames.len() - 31));
    assert!(same.iter().map(bits).eq(frames[30..].iter().map(bits)));

    let [warning] = &one.each("warning", "text")[..] else {
        panic!("{:?}", one.all("warning"))
    };
    assert_contains(warning, "taken as UTC");
    let stats = one.stats();
    assert_eq!(
        [
            &stats["state"],
            &stats["timescale"],
            &stats["tai-minus-utc-source"]
        ],
        ["locked", "utc", "table"]
    );
    assert_eq!(stats["grandmaster"], "02-00-00-FF-FE-00-00-01");
}

#[test]
fn ptp_timescale_overrules_and_then_nothing_is_said() {
    let Some(lab) = Lab::for_ptp() else { return };
    let _ptp4l = lab.ptp4l(1);
    for (timescale, ahead) in [("tai", 0), ("utc", TAI_MINUS_UTC)] {
        let mut receiver = Receiver::start(
            &lab,
            2,
            &format!("time-source=ptp ptp-timescale={timescale}"),
            "",
        );
        assert_on_time(&receiver.next_frames(5), ahead);
        assert_eq!(receiver.all("warning").len(), 0);
    }
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn the_management_socket_gives_properties_and_lock_state() {
    let Some(lab) = Lab::for_ptp() else { return };
    let ptp4l = lab.ptp4l(1);
    lab.set_ptp4l_to_tai(1, 38);
    let mut receiver = Receiver::start(
        &lab,
        1,
        "time-source=system ptp4l-socket=/run/ptp4l holdover=500000000",
        "",
    );
    assert_on_time(&receiver.next_frames(5), 38 * SECOND);
    drop(ptp4l);
    receiver.wait_for("\"unlocked\"");
    assert_eq!(receiver.next_frames(2)[1]["uac"], false);
    assert_eq!(
        receiver.each("uactimecode-clock-state", "state"),
        ["acquiring", "locked", "holdover", "unlocked"]
    );
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn without_the_capability_it_says_so_and_goes_on_with_the_table() {
    let Some(lab) = Lab::for_ptp() else { return };
    let _ptp4l = lab.ptp4l(1);
    let pipeline =
        format!("{VIDEO} ! uactimecodestamp time-source=ptp post-messages=true ! fakesink");
    let mut receiver = Receiver::start_as(&lab, 2, UNPRIVILEGED, &pipeline, "");
    assert_on_time(&receiver.next_frames(10), TAI_MINUS_UTC);
    let warnings = receiver.each("warning", "text");
    assert_eq!(warnings.len(), 2);
    assert_contains(&warnings[0], "CAP_NET_BIND_SERVICE");
    assert_contains(&warnings[1], "taken as UTC");
    let states = receiver.all("uactimecode-clock-state");
    assert!(states.iter().any(|state| state["grandmaster"].is_string()));
    assert!(
        states
            .iter()
            .all(|state| state["grandmaster"] != "00-00-00-00-00-00-00-00")
    );
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn an_applications_own_clock_is_not_37_seconds_off_either() {
    let Some(lab) = Lab::for_ptp() else { return };
    let _ptp4l = lab.ptp4l(1);
    let ran = lab.run(
        2,
        &format!(
            "date +%s; '{}/examples/own_ptp_clock'; date +%s",
            build_directory().display()
        ),
    );
    let [before, after] = [ran.stdout.lines().next(), ran.stdout.lines().last()]
        .map(|line| line.unwrap().parse::<i64>().unwrap());
    let second: i64 = ran.stdout.split("ptp-time=(guint64)").nth(1).unwrap()[..10]
        .parse()
        .unwrap();
    assert!(
        (before..=after + 1).contains(&(second - 37)),
        "{}",
        ran.stdout
    );
    assert_contains(&ran.stderr, "taken as UTC");
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn stats_can_be_read_while_the_stamper_starts_to_follow_an_applications_clock() {
    let Some(lab) = Lab::for_ptp() else { return };
    let program = repository().join("tests/ptp/stats_in_set_clock.py");
    let ran = lab.run(
        2,
        &format!("timeout 60 /usr/bin/python3 '{}'", program.display()),
    );
    assert_contains(&ran.stdout, "application/x-uactimecode-stats");
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn a_ptp4l_that_wants_few_delay_requests_is_followed_within_the_default_timeout() {
    let Some(lab) = Lab::new() else { return };
    let _ptp4l = lab.ptp4l_with(1, "--logSyncInterval -1 --logMinDelayReqInterval 3");
    let mut receiver = Receiver::start(&lab, 2, "time-source=ptp ptp-timescale=utc align=true", "");
    assert_within_bound(&receiver.next_frames(50), TAI_MINUS_UTC);
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn a_ptp4l_that_has_never_heard_a_grandmaster_gives_no_lock_but_a_backup_grandmaster_does() {
    let Some(lab) = Lab::new() else { return };
    let ask = "uactc clock --ptp4l-socket /run/ptp4l --lock-timeout 2";
    let lone = lab.ptp4l(2);
    assert_contains(&lab.try_run(2, ask).stderr, "follows no master");
    drop(lone);
    let _grandmaster = Grandmaster::start(&lab, 1, "--priority 1");
    let mut backup = lab.start_ptp4l(3, "--clockClass 6");
    backup.wait_for("to PASSIVE");
    assert_contains(&lab.run(3, ask).stdout, "utc, locked");
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn the_management_socket_shows_when_syncs_stop_and_when_the_host_is_far_out() {
    let Some(lab) = Lab::new() else { return };
    let mut grandmaster = Grandmaster::start(&lab, 1, "");
    let _ptp4l = lab.following_ptp4l(2);
    let mut receiver = Receiver::start(&lab, 2, "time-source=system ptp4l-socket=/run/ptp4l", "");
    assert_eq!(receiver.next_frames(1)[0]["uac"], true);
    assert!((1..1_000_000).contains(&number(&receiver.stats(), "path-delay")));
    grandmaster.set("syncs", 0);
    receiver.wait_for("gets no Sync from its master");
    grandmaster.step(2);
    grandmaster.set("syncs", 1);
    receiver.wait_for("the UAC flag is clear: ptp4l has measured that this host is");
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn behind_ptp4l_an_offset_of_zero_and_a_forbidden_grandmaster_are_warned_of() {
    let Some(lab) = Lab::new() else { return };
    let mut grandmaster = Grandmaster::start(&lab, 1, "");
    grandmaster.set("flags", 0x08);
    grandmaster.set("utc_offset", 0);
    let _ptp4l = lab.following_ptp4l(2);
    let ran = lab.run(2, "uactc clock --ptp4l-socket /run/ptp4l --ptp-max-class 5");
    assert_contains(&ran.stderr, "ptp4l gives TAI - UTC as 0 s, and it is 37 s");
    assert_contains(&ran.stderr, "has class 6, and ptp-max-class is 5");
    assert_contains(&ran.stdout, "UAC flag clear");
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn a_container_that_has_the_sockets_folder_read_only_gets_a_lock() {
    let Some(lab) = Lab::new() else { return };
    let _ptp4l = lab.ptp4l_with(1, "--clockClass 6");
    let ran = lab.run(
        2,
        "unshare -m sh -ec 'mount --bind /run /run; mount -o remount,bind,ro /run; ! touch /run/x 2>/dev/null; \
         TMPDIR=$PWD uactc clock --ptp4l-socket /run/ptp4l'; ls",
    );
    assert_contains(&ran.stdout, "utc, locked");
    assert!(!ran.stdout.contains("uactimecode."), "{}", ran.stdout);
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn without_the_capability_a_step_forward_is_followed_within_the_bound() {
    let Some(lab) = Lab::for_ptp() else { return };
    let mut grandmaster = Grandmaster::start(&lab, 1, "");
    let pipeline =
        format!("{VIDEO} ! uactimecodestamp {PTP} align=true post-messages=true ! fakesink");
    let mut receiver = Receiver::start_as(&lab, 2, UNPRIVILEGED, &pipeline, "");
    assert_within_bound(&receiver.next_frames(50), grandmaster.ahead);
    grandmaster.step(3600);
    receiver.wait_for("the clock has stepped by");
    assert_on_time(&receiver.next_frames(100)[1..], grandmaster.ahead);
}
