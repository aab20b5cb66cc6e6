//! The stamper against grandmasters, in network namespaces of their own.

mod alarms;
mod host;
mod linuxptp;
mod networks;
mod programme;
mod scripted;

use serde_json::Value;
use test_support::*;

const SECOND: i64 = 1_000_000_000;
const FRAME: i64 = SECOND / 25;
const PTP: &str = "time-source=ptp lock-timeout=60000000000";
const VIDEO: &str = "videotestsrc is-live=true ! video/x-raw,width=16,height=16,framerate=25/1";

struct Receiver(Process);

impl Receiver {
    /// Comes back when it has begun to wait for PTP.
    fn start(lab: &Lab, host: u8, properties: &str, options: &str) -> Self {
        Self::start_as(
            lab,
            host,
            "",
            &format!(
                "{VIDEO} ! uactimecodestamp name=stamp post-messages=true {properties} ! fakesink"
            ),
            options,
        )
    }

    fn start_as(lab: &Lab, host: u8, wrapper: &str, pipeline: &str, options: &str) -> Self {
        let mut process = lab.start(
            host,
            &format!(
                "exec {wrapper} /usr/bin/python3 '{}/tests/ptp/receiver.py' '{pipeline}' {options}",
                repository().display()
            ),
        );
        process.wait_for("acquiring");
        Self(process)
    }

    #[track_caller]
    fn wait_for(&mut self, text: &str) -> Value {
        serde_json::from_str(&self.0.wait_for(text)).unwrap()
    }

    fn next_frames(&mut self, count: usize) -> Vec<Value> {
        (0..count).map(|_| self.wait_for("\"timecode\"")).collect()
    }

    fn stats(&mut self) -> Value {
        self.0.say("stats");
        self.wait_for("\"stats\"")
    }

    /// All messages of one name so far.
    fn all(&self, name: &str) -> Vec<Value> {
        let messages = self
            .0
            .lines
            .iter()
            .filter(|line| !is_about_the_host(line))
            .filter_map(|line| serde_json::from_str::<Value>(line).ok());
        messages.filter(|message| message["name"] == name).collect()
    }

    fn each(&self, name: &str, field: &str) -> Vec<String> {
        self.all(name)
            .iter()
            .map(|message| message[field].as_str().unwrap().into())
            .collect()
    }
}

/// Checks that each frame's instant is within its stated bound of the grandmaster's time. The frames have
/// to be aligned, so that they are due exactly at their instants.
#[track_caller]
fn assert_within_bound(frames: &[Value], ahead: i64) {
    // The receiver script reads the host's clock and the pipeline's up to this far apart.
    const MEASURING: i64 = 50_000;
    for frame in frames {
        let error = number(frame, "ptp-time") - number(frame, "host") - ahead;
        assert!(
            error.abs() <= number(frame, "error-bound") + MEASURING,
            "{error}: {frame}"
        );
    }
}

fn number(message: &Value, field: &str) -> i64 {
    message[field]
        .as_i64()
        .unwrap_or_else(|| panic!("no {field} in {message}"))
}

/// Each frame's instant is less than a frame from the host's time plus `ahead`.
#[track_caller]
fn assert_on_time(frames: &[Value], ahead: i64) {
    for frame in frames {
        assert!(
            (number(frame, "ptp-time") - number(frame, "host") - ahead).abs() < FRAME,
            "{frame}"
        );
    }
}
