//! `uactc clock` against grandmasters, in network namespaces of their own.

use crate::*;

/// The PTP second of 2024-11-03T06:00:00Z, when New York's clocks went back.
const FALL_BACK: i64 = 1_730_613_637;

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn tshark_and_uactc_read_the_same_from_the_grandmaster() {
    let Some(lab) = Lab::for_ptp() else { return };
    let _grandmaster = Grandmaster::start(
        &lab,
        1,
        &format!(
            "--start {} --sm-method 1 --local-offset -14437 --jump -3600 --jump-at {FALL_BACK} --dst 5 \
             --previous-jam {} --next-jam {}",
            FALL_BACK - 600,
            FALL_BACK - 2 * 3600,
            FALL_BACK + 23 * 3600
        ),
    );
    lab.run(
        2,
        "dumpcap -q -i eth0 -f 'udp port 320' -c 40 -w capture.pcapng",
    );
    let dissected = lab.scratch.run("tshark -r capture.pcapng -V").stdout;
    for part in [
        "domainNumber: 127",
        "originCurrentUTCOffset: 37",
        "PTP_TIMESCALE: True",
        "PTP_UTC_REASONABLE: True",
        "grandmasterClockClass: 6",
        "TimeSource: GPS (0x20)",
        "Numerator: 30000",
        "Denominator: 1001",
        "currentLocalOffset: -14437",
        "jumpSeconds: -3600",
        &format!("timeOfNextJump: {FALL_BACK}"),
        "previousJamLocalOffset: -14437",
        "daylightSaving: 0x05",
    ] {
        assert_contains(&dissected, part);
    }
    assert!(!dissected.contains("Malformed"));

    let ran = lab.run(2, "uactc clock --time-source ptp --zone ptp");
    let lines: Vec<_> = ran.stdout.lines().collect();
    assert!(
        lines[0].starts_with("2024-11-03 01:5") && lines[0].ends_with("-04:00 DST, UAC flag set"),
        "{lines:?}"
    );
    assert_eq!(
        lines[1..5],
        [
            "source: ptp on timescale tai, locked",
            "TAI - UTC: 37 s from the grandmaster",
            "grandmaster: 00-11-22-FF-FE-33-44-01, class 6, accuracy 21h, time source 20h",
            "plant's zone: -04:00 DST, then -05:00 from 2024-11-03T06:00:00.000000000Z",
        ]
    );
    let mut watch = lab.start(2, "exec uactc clock --time-source ptp --watch --json");
    let [one, two] =
        [0, 1].map(|_| serde_json::from_str::<Value>(&watch.wait_for("locked")).unwrap());
    assert!(one["ptp"].as_str() < two["ptp"].as_str() && two["locking_status"] == 4);
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn the_management_socket_gives_the_grandmasters_properties() {
    let Some(lab) = Lab::for_ptp() else { return };
    let _ptp4l = lab.ptp4l(1);
    lab.set_ptp4l_to_tai(1, 38);
    // Host 2 shares the socket's folder, but not its network namespace.
    for host in [1, 2] {
        let ran = lab.run(host, "uactc clock --ptp4l-socket /run/ptp4l");
        assert_contains(&ran.stdout, "system on timescale utc, locked");
        assert_contains(&ran.stdout, "TAI - UTC: 38 s from the grandmaster");
        assert_contains(
            &ran.stdout,
            "02-00-00-FF-FE-00-00-01, class 6, accuracy 21h, time source 20h",
        );
        assert_contains(&ran.stderr, "the leap-second table has 37 s");
    }
    let ran = lab.try_run(
        1,
        "uactc clock --ptp4l-socket /run/ptp4l --ptp-domain 0 --lock-timeout 2",
    );
    assert_contains(&ran.stderr, "domain 0: ptp4l at /run/ptp4l does not answer");
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn the_management_socket_answers_with_transport_specific_1() {
    let Some(lab) = Lab::for_ptp() else { return };
    let _ptp4l = lab.ptp4l_with(1, "--transportSpecific 1 --clockClass 6");
    for host in [1, 2] {
        let ran = lab.run(host, "uactc clock --ptp4l-socket /run/ptp4l");
        assert_contains(&ran.stdout, "02-00-00-FF-FE-00-00-01");
    }
}
