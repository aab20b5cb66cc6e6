//! Provides the helpers that the workspace's tests share, to find sample files, skip tests and run other
//! programs.

mod grandmaster;
mod lab;

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::sync::LazyLock;
use std::time::Duration;

pub use grandmaster::Grandmaster;
pub use lab::{Lab, Process};

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../..")
        .canonicalize()
        .unwrap()
}

/// Reports that the calling test cannot run on this machine. If the environment variable `NO_SKIP` is set,
/// the test fails instead.
pub fn skip(reason: &str) {
    assert!(
        std::env::var_os("NO_SKIP").is_none(),
        "would skip: {reason}"
    );
    let thread = std::thread::current();
    // The line is written straight to standard error, because the test runner would capture `eprintln!`.
    let line = format!("SKIPPED {}: {reason}\n", thread.name().unwrap_or("a test"));
    std::io::stderr().write_all(line.as_bytes()).unwrap();
}

/// Returns the path of a third-party recording. Such recordings lie outside the repository, because we are
/// not allowed to keep them in it. If the recording is missing, this reports the test as skipped and returns
/// `None`.
///
/// The calling test's name has to end in `_using_samples`, so that a run which has no such recordings can
/// leave the test out with `--skip using_samples`.
pub fn sample(name: &str) -> Option<PathBuf> {
    let thread = std::thread::current();
    let test = thread.name().unwrap_or_default();
    assert!(
        test.ends_with("_using_samples"),
        "{test} needs a sample, so its name has to end in _using_samples"
    );
    let path = repository().join("../shared/samples").join(name);
    if !path.exists() {
        skip(&format!("no ../shared/samples/{name}"));
        return None;
    }
    Some(path)
}

/// Returns the path of a file in `tests/cases`. The files in that folder are small, and are deliberately
/// difficult to read or to stamp.
#[track_caller]
pub fn case_file(name: &str) -> PathBuf {
    let path = repository().join("tests/cases").join(name);
    assert!(path.exists(), "there is no tests/cases/{name}");
    path
}

/// Returns the folder in which Cargo has put the programs of the current profile, such as `target/debug`.
pub fn build_directory() -> PathBuf {
    std::env::current_exe()
        .unwrap()
        .ancestors()
        .nth(2)
        .unwrap()
        .into()
}

/// Returns a folder that holds only the plugin, for use as `GST_PLUGIN_PATH`.
pub fn plugin_directory() -> &'static Path {
    static DIRECTORY: LazyLock<PathBuf> = LazyLock::new(|| {
        let directory = build_directory().join("test-plugin");
        std::fs::create_dir_all(&directory).unwrap();
        let link = directory.join("libgstuactimecode.so");
        // An error is ignored, because the link may exist from an earlier run.
        let _ = std::os::unix::fs::symlink("../deps/libgstuactimecode.so", &link);
        directory
    });
    &DIRECTORY
}

/// Holds a temporary folder that belongs to one test, and runs the test's shell commands in it.
pub struct Scratch {
    folder: tempfile::TempDir,
    /// A command that runs for longer than this is taken to hang, and is killed.
    time_limit: Duration,
}

impl Default for Scratch {
    fn default() -> Self {
        Self::with_time_limit(Duration::from_secs(120))
    }
}

impl Scratch {
    /// Makes a scratch folder with a time limit other than the default of two minutes, for commands that may
    /// need longer on a busy machine.
    pub fn with_time_limit(time_limit: Duration) -> Self {
        Self {
            folder: tempfile::tempdir().unwrap(),
            time_limit,
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Returns a command that runs `script` in Bash, with `uactc` on `PATH` and the plugin on
    /// `GST_PLUGIN_PATH`.
    pub fn command(&self, script: &str) -> Command {
        let path = format!(
            "{}:{}:/usr/sbin:/sbin",
            build_directory().display(),
            std::env::var("PATH").unwrap()
        );
        let mut command = Command::new("timeout");
        command
            .args(["--verbose", "--kill-after=10"])
            .arg(self.time_limit.as_secs().to_string())
            .args(["bash", "-euo", "pipefail", "-c", script])
            .current_dir(self.folder.path())
            .env("PATH", path)
            .env("LC_ALL", "C.UTF-8")
            .env("GST_PLUGIN_PATH", plugin_directory())
            .env("GST_REGISTRY", build_directory().join("test-registry.bin"));
        command
    }

    pub fn try_run(&self, script: &str) -> Ran {
        Ran::from(self.command(script).output().unwrap())
    }

    /// Runs a command that must succeed.
    pub fn run(&self, script: &str) -> Ran {
        self.try_run(script).must_succeed(script)
    }

    /// Runs a command that must succeed, in a network namespace that has only a loopback interface. Every
    /// port is free there, whatever else runs on the machine. If this user may not make network namespaces,
    /// this reports the test as skipped and returns `None`.
    pub fn run_on_own_loopback(&self, script: &str) -> Option<Ran> {
        if self.try_run("unshare -rn ip link set lo up").status != Some(0) {
            skip("this user may not make network namespaces");
            return None;
        }
        let mut command =
            self.command(r#"exec unshare -rn bash -euo pipefail -c "ip link set lo up; $SCRIPT""#);
        command.env("SCRIPT", script);
        Some(Ran::from(command.output().unwrap()).must_succeed(script))
    }
}

/// This shell command turns libfaketime off. A script that fakes the time has to begin with it, because
/// `scripts/test-future` may be faking the time already.
pub const TRUE_TIME: &str = "unset LD_PRELOAD FAKETIME FAKETIME_SHARED";

/// Returns shell code that waits until `condition` succeeds. If that takes 30 s, the script exits with status
/// 124.
pub fn shell_wait(condition: &str) -> String {
    format!(
        "deadline=$((SECONDS + 30)); until {condition}; do \
         ((SECONDS < deadline)) || {{ echo \"gave up waiting in line $LINENO\" >&2; exit 124; }}; sleep 0.05; done"
    )
}

#[derive(Debug)]
pub struct Ran {
    pub status: Option<i32>,
    pub stdout: String,
    /// This is the command's standard error, without the warnings for which [`is_about_the_host`] is true.
    pub stderr: String,
    pub whole_stderr: String,
}

impl Ran {
    #[track_caller]
    fn must_succeed(self, script: &str) -> Self {
        assert_eq!(
            self.status,
            Some(0),
            "{script}\n{}\n{}",
            self.stdout,
            self.stderr
        );
        self
    }
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        let whole_stderr: String = String::from_utf8_lossy(&output.stderr).into();
        let lines = whole_stderr.split_inclusive('\n');
        Self {
            status: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into(),
            stderr: lines.filter(|line| !is_about_the_host(line)).collect(),
            whole_stderr,
        }
    }
}

/// Says whether a warning depends on the machine that runs the tests: on whether its clock is
/// synchronised, or on the age of its zone data.
pub fn is_about_the_host(warning: &str) -> bool {
    [
        "clock is not synchronised, says its kernel",
        "which is over a year old",
    ]
    .iter()
    .any(|part| warning.contains(part))
}

#[track_caller]
pub fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}

/// Returns the path of the RTP plugin from gst-plugins-rs, which `scripts/test-slow` builds. If it has not
/// been built, this reports the test as skipped and returns `None`.
pub fn rtp_peer() -> Option<PathBuf> {
    let path = build_directory().join("../rtp-peer/debug/libgstrsrtp.so");
    if !path.exists() {
        skip("the upstream RTP plugin is not built; scripts/test-slow builds it");
    }
    path.exists().then_some(path)
}

/// Returns the path of a Python that has the third-party readers which check our output, such as
/// OpenTimelineIO. `scripts/test-slow` installs them from PyPI. If they are missing, this reports the test as
/// skipped and returns `None`.
pub fn python_peers() -> Option<PathBuf> {
    let path = build_directory().join("../python/bin/python");
    if !path.exists() {
        skip("the peers from PyPI are not installed; scripts/test-slow installs them");
    }
    path.exists().then_some(path)
}
