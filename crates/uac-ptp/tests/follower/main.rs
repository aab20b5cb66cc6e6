//! Tests of the follower on a simulated network, with no sockets and no waiting.

mod bound;
mod network;

use network::*;
use uac_ptp::{Interface, Trust};
use uac_timecode::Interval;
use uac_timecode::ptp::ClockIdentity;

fn assert_follows(network: &Network, master: usize) {
    let (error, _) = network.error_and_bound(master);
    assert!(
        network.is_locked() && error.abs() < 100 * MICROSECOND,
        "{error} {:?}",
        network.followed()
    );
    assert_eq!(
        network.followed().master.0,
        u64::from(network.masters[master].identity)
    );
}

#[test]
fn the_first_lock_is_to_the_better_of_two_masters_though_it_starts_later() {
    let mut network = Network::with(&[Master::new(1)]);
    network.run(300 * MILLISECOND);
    network.add(Master {
        priority: 1,
        ..Master::new(2)
    });
    network.run_watching(2 * SECOND, |network| {
        assert!(
            network
                .follower
                .followed()
                .is_none_or(|followed| followed.master.0 == 2)
        );
    });
    assert_follows(&network, 1);
}

#[test]
fn masters_at_every_allowed_rate_are_followed_within_ten_seconds_and_asked_at_their_rate() {
    for (log_announce, log_sync, log_request) in [
        (-3, -7, -7),
        (-2, -3, 2),
        (-2, -1, 4),
        (0, -3, 2),
        (1, 0, 0),
    ] {
        let mut network = Network::with(&[Master {
            log_announce,
            log_sync,
            log_request,
            ..Master::new(1)
        }]);
        network.run(6 * SECOND);
        assert!(network.is_locked());
        network.run(60 * SECOND);
        assert_follows(&network, 0);
        network.requests = 0;
        network.run((50 * SECOND) << (log_request + 7) >> 7);
        assert!(
            (40..60).contains(&network.requests),
            "{log_request}: {}",
            network.requests
        );
    }
}

#[test]
fn the_loss_of_a_master_whose_sync_states_7f_is_seen_in_two_seconds() {
    let mut network = Network::with(&[Master {
        stated_log_sync: Some(0x7F),
        ..Master::new(1)
    }]);
    network.run(5 * SECOND);
    assert_follows(&network, 0);
    network.masters[0].stop();
    network.run(2100 * MILLISECOND);
    assert!(!network.is_locked());
}

#[test]
fn a_backup_3_ms_away_is_followed_within_two_seconds_and_spoils_no_holdover() {
    let mut network = Network::with(&[Master::new(1)]);
    network.run(25 * SECOND);
    network.masters[0].stop();
    let mut backup = Master::new(2);
    backup.step(3 * MILLISECOND);
    network.add(backup);
    network.run(2 * SECOND);
    assert_follows(&network, 1);
    network.run(23 * SECOND);
    network.masters[1].stop();
    network.run(100 * SECOND);
    assert!(network.error_and_bound(1).0.abs() < 100 * MICROSECOND);
}

#[test]
fn the_same_master_is_followed_through_steps_either_way_even_if_it_wants_few_requests() {
    for log_request in [-3, 3] {
        let mut network = Network::with(&[Master {
            log_request,
            ..Master::new(1)
        }]);
        for step in [
            -3600 * SECOND,
            3600 * SECOND,
            -3 * MILLISECOND,
            -7 * 365 * 86_400 * SECOND,
        ] {
            network.run(60 * SECOND);
            network.masters[0].step(step);
            network.run_watching(SECOND, |network| assert!(network.is_locked()));
            assert_follows(&network, 0);
        }
    }
}

#[test]
fn one_damaged_sync_does_not_move_the_time() {
    let mut network = Network::with(&[Master::new(1)]);
    network.run(10 * SECOND);
    for error in [SECOND, -SECOND] {
        let mut damaged = Master {
            is_two_step: false,
            ..network.masters[0]
        };
        damaged.step(error);
        network.follower.hear(
            &damaged.sync(40_000, network.now)[0],
            Interface(1),
            Interval::from_nanos(network.now),
        );
        network.run_watching(3 * SECOND, |network| assert_follows(network, 0));
    }
}

#[test]
fn the_other_network_is_used_if_the_first_fails_in_any_way() {
    let failures: [fn(&mut Master); 3] = [
        Master::stop,
        |master| master.syncs = false,
        |master| master.answers = false,
    ];
    for fail in failures {
        for first in [0, 1] {
            let boundary = |identity, interface| Master {
                grandmaster: 9,
                interface,
                ..Master::new(identity)
            };
            let mut network = Network::with(&[boundary(2, 1 + first), boundary(3, 2 - first)]);
            network.run(3 * SECOND);
            assert_follows(&network, 0);
            fail(&mut network.masters[0]);
            network.run(4 * SECOND);
            assert_follows(&network, 1);
        }
    }
}

#[test]
fn a_master_that_is_not_trusted_is_never_followed() {
    let by_name = Trust {
        grandmasters: vec![ClockIdentity(1)],
        ..Trust::default()
    };
    let by_class = Trust {
        worst_class: 7,
        ..Trust::default()
    };
    for (trust, cause) in [
        (by_name, "not in ptp-grandmasters"),
        (by_class, "has class 248"),
    ] {
        let mut network = Network::new(1, trust);
        let mut rogue = Master {
            priority: 1,
            class: 248,
            ..Master::new(2)
        };
        rogue.step(-7 * 365 * 86_400 * SECOND);
        network.add(Master::new(1));
        network.add(rogue);
        network.run(5 * SECOND);
        assert_follows(&network, 0);
        network.masters[0].stop();
        network.run(5 * SECOND);
        assert!(!network.is_locked() && network.error_and_bound(0).0.abs() < MILLISECOND);
        assert!(
            network
                .follower
                .diagnosis(Interval::from_nanos(network.now))
                .contains(cause)
        );
    }
}

#[test]
fn a_change_of_timescale_comes_together_with_the_time_that_it_means() {
    let mut network = Network::with(&[Master::new(1)]);
    network.run(5 * SECOND);
    let tai = network.masters[0];
    network.masters[0].flags = 0;
    network.masters[0].step(-37 * SECOND);
    network.follower.hear(
        &network.masters[0].announce(500),
        Interface(1),
        Interval::from_nanos(network.now),
    );
    network.run_watching(2 * SECOND, |network| {
        let followed = network.followed();
        let behind = tai.time_at(network.now)
            - followed
                .estimate
                .time_at(Interval::from_nanos(network.now))
                .nanos() as i64;
        assert_eq!(followed.announce.properties.ptp_timescale, behind < SECOND);
    });
    assert_follows(&network, 0);
}

#[test]
fn no_damaged_datagram_causes_a_panic() {
    let mut network = Network::with(&[Master::new(1)]);
    for round in 0..20_000 {
        network.run(10 * MILLISECOND);
        let (master, random) = (network.masters[0], &mut network.random);
        let mut messages = master.sync(round, network.now);
        messages.extend([
            master.announce(round),
            master.response(&[0; 44], network.now),
        ]);
        let mut bytes = messages.swap_remove(random.usize(..messages.len()));
        for _ in 0..3 {
            let place = random.usize(..bytes.len());
            bytes[place] = [0, 0x7F, 0x80, 0xFF, random.u8(..)][random.usize(..5)];
        }
        network
            .follower
            .hear(&bytes, Interface(1), Interval::from_nanos(network.now));
    }
    network.run(300 * SECOND);
    assert_follows(&network, 0);
}
