//! Links that fail, redundant networks, and other programs that use PTP on the same host.

use crate::*;

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn a_link_that_goes_down_and_comes_back_is_locked_again() {
    let Some(lab) = Lab::new() else { return };
    let grandmaster = Grandmaster::start(&lab, 1, "");
    let mut receiver = Receiver::start(&lab, 2, &format!("{PTP} align=true"), "");
    receiver.next_frames(1);
    lab.run(2, "ip link set eth0 down");
    receiver.wait_for("\"holdover\"");
    // The route to the multicast group has gone with the link, and is not needed.
    lab.run(2, "ip link set eth0 up");
    receiver.wait_for("\"state\": \"locked\"");
    receiver.next_frames(10);
    assert_within_bound(&receiver.all("uactimecode"), grandmaster.ahead);
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn either_of_two_networks_gives_a_lock_and_the_other_takes_over() {
    let Some(lab) = Lab::new() else { return };
    lab.run(2, "ip link add eth1 type veth peer name eth1 netns host3");
    for host in [2, 3] {
        lab.run(
            host,
            &format!("ip address add 198.51.100.{host}/24 dev eth1; ip link set eth1 up"),
        );
    }
    let blue = Grandmaster::start(&lab, 3, "--behind 9 --interface eth1");
    let properties = format!("{PTP} ptp-interface=eth0,eth1 align=true");
    let mut receiver = Receiver::start(&lab, 2, &properties, "");
    receiver.next_frames(1);
    // The boundary clock on the red network has the lower identity, so it is preferred once it is there.
    let red = Grandmaster::start(&lab, 1, "--behind 9");
    receiver.next_frames(50);
    drop(red);
    receiver.next_frames(100);
    let stats = receiver.stats();
    assert!(
        stats["state"] == "locked" && number(&stats, "sync-age") < SECOND,
        "{stats}"
    );
    assert_within_bound(&receiver.all("uactimecode"), blue.ahead);
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn containers_with_one_process_id_share_a_host_with_ptp4l_however_the_grandmaster_answers() {
    for unicast in [0, 1] {
        let Some(lab) = Lab::new() else { return };
        let grandmaster = Grandmaster::start(&lab, 1, &format!("--unicast {unicast}"));
        let _ptp4l = lab.following_ptp4l(2);
        let pipeline =
            format!("{VIDEO} ! uactimecodestamp {PTP} align=true post-messages=true ! fakesink");
        let receivers = [0, 1].map(|_| {
            Receiver::start_as(&lab, 2, "unshare --pid --fork --kill-child", &pipeline, "")
        });
        // ptp4l's path delay changes with every answer that it gets.
        let path_delay = "pmc -u -b 0 -d 127 -s /run/ptp4l -i /run/pmc 'GET CURRENT_DATA_SET' | grep meanPathDelay";
        let mut delays = Vec::new();
        for mut receiver in receivers {
            assert_within_bound(&receiver.next_frames(25), grandmaster.ahead);
            delays.push(lab.run(2, path_delay).stdout);
            assert_within_bound(&receiver.next_frames(75), grandmaster.ahead);
            delays.push(lab.run(2, path_delay).stdout);
            assert_eq!(receiver.all("warning").len(), 0);
        }
        assert_ne!(delays[0], delays[1]);
    }
}
