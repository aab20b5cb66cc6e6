//! Simulates a small network for one test. Each host is a network namespace, joined to a bridge by a veth
//! pair.
//!
//! The hosts are inside a user namespace, so a test needs no root and cannot set the machine's clock.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use crate::{Ran, Scratch, skip};

const PATIENCE: Duration = Duration::from_secs(45);
/// Every command in a lab is killed after this long, including the grandmasters and the process that keeps
/// the namespaces alive. So the limit has to exceed the longest test.
const LIFETIME: Duration = Duration::from_secs(240);
const RAISE_PRIORITY: &str = "renice -5 $$ >/dev/null 2>&1";
const BUILD: &str = r#"
    mount -t tmpfs none /run
    ip link add bridge type bridge mcast_snooping 0
    ip link set bridge up
    for number in 1 2 3 4; do
        ip netns add host$number
        ip link add port$number type veth peer name eth0 netns host$number
        ip link set port$number master bridge up
        nsenter --net=/run/netns/host$number sh -ec "
            ip link set lo up
            ip link set eth0 address 02:00:00:00:00:0$number up
            ip address add 192.0.2.$number/24 dev eth0
            ip route add 224.0.0.0/4 dev eth0"
    done
    echo "ready $$"
    exec cat"#;

pub struct Lab {
    pub scratch: Scratch,
    holder_pid: String,
    _holder: Process,
}

impl Lab {
    /// Builds a network of four hosts. The hosts are numbered from 1, and each has an `eth0`. If the user may
    /// not create network namespaces, this function reports the test as skipped and returns `None`.
    pub fn new() -> Option<Self> {
        let scratch = Scratch::with_time_limit(LIFETIME);
        if scratch
            .try_run("unshare -rnm ip link add bridge type bridge")
            .status
            != Some(0)
        {
            skip("this user may not make network namespaces");
            return None;
        }
        let mut command = scratch.command(r#"exec unshare -rnm bash -ec "$BUILD""#);
        command.env("BUILD", BUILD);
        let mut holder = Process::spawn(command);
        let holder_pid = holder.wait_for("ready ")[6..].into();
        Some(Self {
            scratch,
            holder_pid,
            _holder: holder,
        })
    }

    /// Builds a lab as [`Self::new`] does, but skips the test if GStreamer's PTP helper cannot run there.
    /// From GStreamer 1.24 on, the helper raises its own scheduling priority. Inside the lab's user
    /// namespace, that call succeeds only if the priority was already raised outside it, which needs the real
    /// root user.
    pub fn for_ptp() -> Option<Self> {
        let check =
            format!("! pkg-config --atleast-version=1.24 gstreamer-1.0 || {RAISE_PRIORITY}");
        if Scratch::default().try_run(&check).status != Some(0) {
            skip("this user may not let gst-ptp-helper raise its priority");
            return None;
        }
        Self::new()
    }

    fn command(&self, host: u8, script: &str) -> Command {
        let mut command = self.scratch.command(&format!(
            r#"{RAISE_PRIORITY} || true; exec nsenter -t {} -U -m --preserve-credentials --wd=. nsenter --net=/run/netns/host{host} bash -euo pipefail -c "$SCRIPT""#,
            self.holder_pid
        ));
        command.env("SCRIPT", script);
        command
    }

    /// Starts a shell command, with its standard error merged into its output.
    pub fn start(&self, host: u8, script: &str) -> Process {
        Process::spawn(self.command(host, &format!("exec 2>&1\n{script}")))
    }

    pub fn try_run(&self, host: u8, script: &str) -> Ran {
        self.command(host, script).output().unwrap().into()
    }

    pub fn run(&self, host: u8, script: &str) -> Ran {
        self.try_run(host, script).must_succeed(script)
    }

    /// Starts linuxptp's `ptp4l` with software timestamps and the message rates of ST 2059-2, and waits until
    /// it has become the grandmaster.
    pub fn ptp4l(&self, host: u8) -> Process {
        self.ptp4l_with(host, "")
    }

    pub fn ptp4l_with(&self, host: u8, options: &str) -> Process {
        let mut ptp4l = self.start_ptp4l(host, options);
        ptp4l.wait_for("assuming the grand master role");
        ptp4l
    }

    /// Starts a `ptp4l` that follows a grandmaster without adjusting any clock, and waits for its SLAVE
    /// state.
    pub fn following_ptp4l(&self, host: u8) -> Process {
        let mut ptp4l = self.start_ptp4l(host, "-s");
        ptp4l.wait_for("to UNCALIBRATED");
        // With `--free_running 1`, `ptp4l` stays in the UNCALIBRATED state until its
        // SYNCHRONIZATION_UNCERTAIN flag is cleared.
        self.run(
            host,
            "pmc -u -b 0 -d 127 -s /run/ptp4l -i /run/pmc 'SET SYNCHRONIZATION_UNCERTAIN_NP 0'",
        );
        ptp4l.wait_for("to SLAVE");
        ptp4l
    }

    pub fn start_ptp4l(&self, host: u8, options: &str) -> Process {
        self.start(
            host,
            &format!("exec stdbuf -oL ptp4l -m -q -S -i eth0 --free_running 1 --domainNumber 127 --uds_address /run/ptp4l \
             --logAnnounceInterval -2 --logSyncInterval -3 --logMinDelayReqInterval -3 {options}"),
        )
    }

    /// Makes the `ptp4l` on `host` announce a GPS-locked clock on the PTP timescale.
    pub fn set_ptp4l_to_tai(&self, host: u8, tai_minus_utc: i16) {
        self.run(
            host,
            &format!("pmc -u -b 0 -d 127 -s /run/ptp4l -i /run/pmc 'SET GRANDMASTER_SETTINGS_NP clockClass 6 clockAccuracy 0x21 \
             offsetScaledLogVariance 0xffff currentUtcOffset {tai_minus_utc} leap61 0 leap59 0 currentUtcOffsetValid 1 ptpTimescale 1 \
             timeTraceable 1 frequencyTraceable 1 timeSource 0x20'"),
        );
    }
}

/// Holds a running command. Dropping the `Process` kills the command and its children.
pub struct Process {
    child: Child,
    output: Receiver<String>,
    /// This holds the lines of the command's output that `wait_for` and `printed_so_far` have read.
    pub lines: Vec<String>,
}

impl Process {
    pub fn spawn(mut command: Command) -> Self {
        command
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let stdout = BufReader::new(child.stdout.take().unwrap());
        let (sender, output) = channel();
        std::thread::spawn(move || {
            stdout
                .lines()
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(line))
        });
        Self {
            child,
            output,
            lines: Vec::new(),
        }
    }

    /// Waits for the next line of output that contains `text`, and returns it. Panics if no such line comes
    /// in time.
    #[track_caller]
    pub fn wait_for(&mut self, text: &str) -> String {
        let deadline = Instant::now() + PATIENCE;
        while let Ok(line) = self
            .output
            .recv_timeout(deadline.saturating_duration_since(Instant::now()))
        {
            self.lines.push(line.clone());
            if line.contains(text) {
                return line;
            }
        }
        panic!(
            "{text:?} never came, after:\n{}",
            self.lines[self.lines.len().saturating_sub(15)..].join("\n")
        );
    }

    pub fn printed_so_far(&mut self) -> &[String] {
        self.lines.extend(self.output.try_iter());
        &self.lines
    }

    pub fn say(&mut self, line: &str) {
        writeln!(self.child.stdin.as_ref().unwrap(), "{line}").unwrap();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let kill = format!("kill -KILL -- -{} 2>/dev/null", self.child.id());
        let _ = Command::new("bash").args(["-c", &kill]).status();
        let _ = self.child.wait();
    }
}
