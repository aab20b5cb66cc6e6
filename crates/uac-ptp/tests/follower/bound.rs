//! The true time stays inside the bound, whatever the oscillators, the network and the masters do.

use uac_ptp::Trust;

use crate::network::*;

/// A step cannot be seen before messages have gone both ways. The bound holds again once the master has
/// answered this many requests, and this many seconds have passed.
const REQUESTS_AFTER_A_STEP: u64 = 4;
const SECONDS_AFTER_A_STEP: i64 = 2;

#[derive(Debug, Default)]
struct Findings {
    checks: u64,
    outside: u64,
    outside_half: u64,
    first_outside: Option<String>,
}

fn any_link(random: &mut fastrand::Rng) -> Link {
    let mut delay = || [2, 20, 300][random.usize(..3)] * MICROSECOND;
    Link {
        to_us: delay(),
        from_us: delay(),
        jitter: delay(),
        trouble_in: [None, Some(50), Some(8)][random.usize(..3)],
    }
}

/// Simulates one plant for an hour. Its two masters take turns, step, and leave it in holdover.
fn simulate_an_hour(seed: u64, findings: &mut Findings) {
    let mut network = Network::new(seed, Trust::default());
    let mut random = network.random.fork();
    let is_fast = seed.is_multiple_of(16);
    for identity in 1..=2 {
        let mut master = Master {
            is_two_step: random.bool(),
            drift_ppb: random.i64(-200_000..200_000),
            ..Master::new(identity)
        };
        if !is_fast {
            (master.log_announce, master.log_sync, master.log_request) =
                (1, random.i8(-1..=0), random.i8(0..=3));
        }
        master.step(random.i64(-5 * MILLISECOND..5 * MILLISECOND));
        network.add(master);
    }
    network.masters[1].stop();
    network.link = any_link(&mut random);
    let first_drifts = [0, 1].map(|place| network.masters[place].drift_ppb);
    let (mut wander, mut last_steps) = ([0; 2], [None; 2]);
    for second in 0..3600 {
        for (place, master) in network.masters.iter_mut().enumerate() {
            // The drift moves as fast, and as far, as the bound assumes that it can.
            if random.u32(..200) == 0 {
                wander[place] = [-9, 0, 9][random.usize(..3)];
            }
            let drift = (master.drift_ppb + wander[place])
                .clamp(first_drifts[place] - 7000, first_drifts[place] + 7000);
            master.set_drift(network.now, drift);
        }
        let place = random.usize(..2);
        let master = &mut network.masters[place];
        match random.u32(..1500) {
            0 | 1 => master.stop(),
            2..5 => (master.announces, master.syncs, master.answers) = (true, true, true),
            5 | 6 => {
                let size = [30 * MICROSECOND, MILLISECOND, 3600 * SECOND][random.usize(..3)];
                master.step(random.i64(-size..=size));
                last_steps[place] = Some((network.now, None));
            }
            7 => network.link = any_link(&mut random),
            _ => {}
        }
        network.run_watching(SECOND, |network| {
            let Some(followed) = network.follower.followed() else {
                return;
            };
            let place = followed.master.0 as usize - 1;
            if let Some((stepped_at, answers_then)) = &mut last_steps[place] {
                let answers = network.answers[place];
                let is_measured = answers >= *answers_then.get_or_insert(answers) + REQUESTS_AFTER_A_STEP
                    && followed.last_sync.local.nanos() > *stepped_at + SECONDS_AFTER_A_STEP * SECOND;
                if !is_measured {
                    return;
                }
            }
            let (error, bound) = network.error_and_bound(place);
            findings.checks += 1;
            findings.outside_half += u64::from(error.abs() > bound / 2);
            if error.abs() > bound {
                findings.outside += 1;
                findings.first_outside.get_or_insert_with(|| {
                    format!("seed {seed}, second {second}: {error} ns beyond {bound} ns, {last_steps:?}, {:?}, {followed:?}", network.link)
                });
            }
        });
    }
}

fn assert_the_bound_holds_for(hours: u64) {
    let mut findings = Findings::default();
    for seed in 0..hours {
        simulate_an_hour(seed, &mut findings);
    }
    println!("{findings:?}");
    assert!(
        findings.outside == 0 && findings.checks > hours * 3600,
        "{findings:?}"
    );
    // Half of the bound would not do, so this test can fail.
    assert!(findings.outside_half > 0);
}

#[test]
fn the_true_time_is_inside_the_bound_for_20_hours() {
    assert_the_bound_holds_for(20);
}

#[test]
#[ignore = "slow: scripts/test-slow runs it"]
fn the_true_time_is_inside_the_bound_for_1000_hours() {
    assert_the_bound_holds_for(1000);
}

#[test]
fn on_a_quiet_network_the_bound_is_under_100_microseconds_and_the_error_far_less() {
    let mut network = Network::with(&[Master::new(1)]);
    network.run(5 * SECOND);
    network.run_watching(600 * SECOND, |network| {
        let (error, bound) = network.error_and_bound(0);
        assert!(
            bound < 100 * MICROSECOND && error.abs() < 15 * MICROSECOND,
            "{error} {bound}"
        );
    });
}

#[test]
fn the_bound_grows_in_holdover() {
    let mut network = Network::with(&[Master::new(1)]);
    network.run(300 * SECOND);
    network.masters[0].stop();
    let bounds = [60, 3540].map(|seconds| {
        network.run(seconds * SECOND);
        network.error_and_bound(0).1
    });
    assert!(
        (50 * MICROSECOND..200 * MICROSECOND).contains(&bounds[0]),
        "{bounds:?}"
    );
    assert!(
        (54 * MILLISECOND..60 * MILLISECOND).contains(&bounds[1]),
        "{bounds:?}"
    );
}
