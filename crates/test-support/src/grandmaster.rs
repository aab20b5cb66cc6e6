//! A PTP grandmaster that says what the test tells it to.

use crate::{Lab, Process};

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src/grandmaster.py");

pub struct Grandmaster {
    process: Process,
    /// The grandmaster's time minus the host's, in nanoseconds.
    pub ahead: i64,
    /// With `--ppm`, `ahead` held at this time of the host.
    pub began: i64,
}

impl Grandmaster {
    /// The `options` are those of `grandmaster.py`.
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
