//! Measures how well the stamper follows a grandmaster, beside a bare `GstPtpClock` and ptp4l.
//!
//! The grandmaster runs 50 ppm fast. After 45 s a backup takes over whose time is 3 ms ahead, and 25 s
//! later that one stops too. Everything runs in network namespaces, and no clock is adjusted.

use std::thread::sleep;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use serde_json::Value;
use test_support::{Grandmaster, Lab, Process, repository};

const SECOND: i64 = 1_000_000_000;
const PPM: i64 = 50;
const BACKUP_AHEAD_US: i64 = 3000;

struct Sample {
    host: i64,
    error: i64,
    bound: Option<i64>,
}

/// Holds the host's times at which the phases of the run began.
struct Phases {
    steady: i64,
    takeover: i64,
    holdover: i64,
}

fn main() {
    let lab = Lab::for_ptp().expect("this user may not make network namespaces");
    let first = Grandmaster::start(&lab, 1, &format!("--ppm {PPM}"));
    let (ahead, began) = (first.ahead, first.began);
    let python = |script: &str| {
        format!(
            "exec /usr/bin/python3 '{}/tests/ptp/'{script}",
            repository().display()
        )
    };
    let pipeline = "videotestsrc is-live=true ! video/x-raw,width=16,height=16,framerate=25/1 \
                    ! uactimecodestamp time-source=ptp align=true post-messages=true ! fakesink";
    let _ptp4l = lab.following_ptp4l(4);
    let mut followers = [
        (
            "uactimecodestamp",
            lab.start(2, &python(&format!("receiver.py '{pipeline}'"))),
        ),
        ("GstPtpClock", lab.start(3, &python("peers.py gst"))),
        ("ptp4l", lab.start(4, &python("peers.py ptp4l"))),
    ];
    let steady = now_after(10);
    let takeover = now_after(35);
    drop(first);
    let options =
        format!("--identity 9 --ppm {PPM} --drift-since {began} --offset-us {BACKUP_AHEAD_US}");
    let backup = Grandmaster::start(&lab, 1, &options);
    let holdover = now_after(25);
    drop(backup);
    now_after(20);
    let phases = Phases {
        steady,
        takeover,
        holdover,
    };
    let truth = |host: i64| {
        let step = if host > takeover {
            BACKUP_AHEAD_US * 1000
        } else {
            0
        };
        host + ahead + step + (host - began) * PPM / 1_000_000
    };
    for (name, process) in &mut followers {
        report(name, &samples(process, truth), &phases);
    }
}

fn now_after(seconds: u64) -> i64 {
    sleep(Duration::from_secs(seconds));
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap()
        .as_nanos() as i64
}

fn samples(process: &mut Process, truth: impl Fn(i64) -> i64) -> Vec<Sample> {
    let sample = |line: &String| {
        let fields: Value = serde_json::from_str(line).ok()?;
        let host = fields["host"].as_i64()?;
        Some(Sample {
            host,
            error: fields["ptp-time"].as_i64()? - truth(host),
            bound: fields["error-bound"].as_i64(),
        })
    };
    process.printed_so_far().iter().filter_map(sample).collect()
}

fn report(name: &str, samples: &[Sample], phases: &Phases) {
    let between = |from: i64, to: i64| {
        samples
            .iter()
            .filter(move |sample| (from..to).contains(&sample.host))
    };
    let percentile_95 = |mut values: Vec<i64>| {
        values.sort();
        values.get(values.len() * 95 / 100).copied()
    };
    let steady = || between(phases.steady, phases.takeover);
    let error = percentile_95(steady().map(|sample| sample.error.abs()).collect());
    println!(
        "{name}\n  error, 95th percentile: {} ns",
        error.expect("it has given no time")
    );

    let last_wrong =
        between(phases.takeover, phases.holdover).rfind(|sample| sample.error.abs() > 1_000_000);
    let wrong_for = last_wrong.map_or(0, |sample| sample.host - phases.takeover);
    println!(
        "  over 1 ms after the takeover: {} ms",
        wrong_for / 1_000_000
    );

    // ptp4l makes no measurements in holdover.
    if let [first, .., last] =
        between(phases.holdover + 3 * SECOND, i64::MAX).collect::<Vec<_>>()[..]
    {
        let rate = (last.error - first.error) * SECOND / (last.host - first.host);
        println!("  rate error in holdover: {} ppb", rate.abs());
    }

    if let Some(bound) = percentile_95(steady().filter_map(|sample| sample.bound).collect()) {
        // Until the backup has been selected, the bound is against the first grandmaster.
        let judged = || {
            between(0, phases.takeover).chain(between(phases.takeover + wrong_for + 1, i64::MAX))
        };
        let outside = judged()
            .filter(|sample| Some(sample.error.abs()) > sample.bound)
            .count();
        println!(
            "  bound, 95th percentile: {bound} ns\n  outside the bound: {outside} of {} frames",
            judged().count()
        );
    }
}
