//! Runs `grandmaster.py`, a simulated PTP grandmaster whose time and announcements a test can control.

use crate::{Lab, Process};

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src/grandmaster.py");

pub struct Grandmaster {
    process: Process,
    /// This is the grandmaster's time minus the host's time, in nanoseconds.
    pub ahead: i64,
    /// This is the host's time, in Unix nanoseconds, at which `ahead` was exact. It matters only with
    /// `--ppm`, which makes the grandmaster drift from then on.
    pub began: i64,
}

impl Grandmaster {
    /// Starts a grandmaster on one of the lab's hosts. `options` holds command-line options for
    /// `grandmaster.py`.
    pub fn start(lab: &Lab, host: u8, options: &str) -> Self {
        let process = lab.start(
            host,
            &format!("exec /usr/bin/python3 '{SCRIPT}' --identity {host} {options}"),
        );
        let mut grandmaster = Self {
            process,
            ahead: 0,
            began: 0,
        };
        grandmaster.read_time();
        grandmaster
    }

    pub fn step(&mut self, seconds: i64) {
        self.process.say(&format!("step {seconds}"));
        self.read_time();
    }

    pub fn set(&mut self, option: &str, value: i64) {
        self.process.say(&format!("set {option} {value}"));
        self.read_time();
    }

    fn read_time(&mut self) {
        let line = self.process.wait_for("ahead ");
        let (ahead, began) = line[6..].split_once(' ').unwrap();
        (self.ahead, self.began) = (ahead.parse().unwrap(), began.parse().unwrap());
    }
}
