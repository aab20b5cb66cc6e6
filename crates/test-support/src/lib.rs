//! What the tests of the workspace share: sample files, skips, and running other programs.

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

/// Says that the calling test cannot run here. With `NO_SKIP` set, that is a failure.
pub fn skip(reason: &str) {
    assert!(
        std::env::var_os("NO_SKIP").is_none(),
        "would skip: {reason}"
    );
    let thread = std::thread::current();
    // Not eprintln!, which the test runner hides.
    let line = format!("SKIPPED {}: {reason}\n", thread.name().unwrap_or("a test"));
    std::io::stderr().write_all(line.as_bytes()).unwrap();
}

/// A recording made by others, which the repository may not hold. `None` skips the test.
///
/// The calling test's name has to end in `_using_samples`, so that a run which has no such
/// recordings can leave it out with `--skip using_samples`.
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

/// A small file from `tests/cases`, made to be hard to read or to stamp.
#[track_caller]
pub fn case_file(name: &str) -> PathBuf {
    let path = repository().join("tests/cases").join(name);
    assert!(path.exists(), "there is no tests/cases/{name}");
    path
}

/// Where Cargo has put this profile's programs.
pub fn build_directory() -> PathBuf {
    std::env::current_exe()
        .unwrap()
        .ancestors()
        .nth(2)
        .unwrap()
        .into()
}

/// A folder with the plugin alone, for `GST_PLUGIN_PATH`.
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

/// A folder of the test's own, in which it runs commands.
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
    /// Makes a folder for commands that need more than two minutes on a busy machine.
    pub fn with_time_limit(time_limit: Duration) -> Self {
        Self {
            folder: tempfile::tempdir().unwrap(),
            time_limit,
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// A shell command that finds the plugin and `uactc`.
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

    /// Runs a command that must succeed, in a network namespace that has only a loopback interface.
    /// Every port is free there, whatever else runs on the machine. `None` skips the test.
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

/// A script that fakes the time has to begin with this, because `scripts/test-future` may be faking it already.
pub const TRUE_TIME: &str = "unset LD_PRELOAD FAKETIME FAKETIME_SHARED";

/// Gives a shell command that waits until `condition` succeeds, and ends the script after 30 s.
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
    /// This leaves out the warnings for which [`is_about_the_host`] is true.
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

/// The upstream RTP plugin, which `scripts/test-slow` builds. `None` skips the test.
pub fn rtp_peer() -> Option<PathBuf> {
    let path = build_directory().join("../rtp-peer/debug/libgstrsrtp.so");
    if !path.exists() {
        skip("the upstream RTP plugin is not built; scripts/test-slow builds it");
    }
    path.exists().then_some(path)
}

/// A Python that has the peers from PyPI, which `scripts/test-slow` installs. `None` skips the test.
pub fn python_peers() -> Option<PathBuf> {
    let path = build_directory().join("../python/bin/python");
    if !path.exists() {
        skip("the peers from PyPI are not installed; scripts/test-slow installs them");
    }
    path.exists().then_some(path)
}
