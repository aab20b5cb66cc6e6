//! A PTP grandmaster that says what the test tells it to.

use crate::{Lab, Process};

const SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src/grandmaster.py");

pub struct Grandmaster {
    process: Process,
    /// The grandmaster's time minus the host's, in nanoseconds.
    pub ahead: i64,
}

impl Grandmaster {
    /// The `options` are those of `grandmaster.py`.
    pub fn start(lab: &Lab, host: u8, options: &str) -> Self {
        let process = lab.start(
            host,
            &format!("exec /usr/bin/python3 '{SCRIPT}' --identity {host} {options}"),
        );
        let mut grandmaster = Self { process, ahead: 0 };
        grandmaster.read_time();
        grandmaster
    }

    pub fn step(&mut self, seconds: i64) {
        self.process.say(&format!("step {seconds}"));
        self.read_time();
    }

    fn read_time(&mut self) {
        self.ahead = self.process.wait_for("ahead ")[6..].parse().unwrap();
    }
}
