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
    assert_eq!(receiver.next_frames(1)[0]["uac"], false);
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
fn a_listener_that_could_not_start_is_started_with_the_next_pipeline() {
    let Some(lab) = Lab::for_ptp() else { return };
    // The script prints how many sockets are bound to PTP's group and port 320 after each start.
    let script = format!(
        r#"
import subprocess, gi
gi.require_version("Gst", "1.0")
from gi.repository import Gst
Gst.init(None)
for change in ("del", "add"):
    subprocess.run(f"ip address {{change}} 192.0.2.2/24 dev eth0", shell=True, check=True)
    pipeline = Gst.parse_launch("{VIDEO} ! uactimecodestamp time-source=ptp ! fakesink")
    pipeline.set_state(Gst.State.PAUSED)
    print("listeners:", open("/proc/net/udp").read().count("810100E0:0140"), flush=True)
    pipeline.set_state(Gst.State.NULL)
"#
    );
    std::fs::write(lab.scratch.path("twice.py"), script).unwrap();
    let ran = lab.run(2, "/usr/bin/python3 twice.py");
    assert_eq!(ran.stdout, "listeners: 0\nlisteners: 1\n");
}
