//! Runs cases in a process of their own, so that a crash or a hang costs only that case.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use anyhow::{Context, Result};

use crate::case::Case;
use crate::judge::{Fault, Oracle, judge};
use crate::paint::LTC_CAPS;
use crate::play::play;

/// A case that gives no result within this time counts as crashed. Even on a busy machine, no case takes this
/// long unless a thread spins.
const TIME_LIMIT: Duration = Duration::from_secs(120);

#[derive(Clone, Debug)]
pub enum Verdict {
    Passed {
        frames: u64,
        unlabelled: u64,
    },
    /// The case has failed. The string describes the fault, and begins with the kind of fault and a colon.
    Failed(String),
}

/// Says whether to run a test case as it was generated, or with `identity` in place of each of our
/// elements.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Elements {
    Ours,
    StockOnly,
}

pub struct Worker {
    child: Child,
    requests: ChildStdin,
    answers: Receiver<String>,
    is_verbose: bool,
}

impl Worker {
    pub fn start(store: &Path, is_verbose: bool) -> Result<Self> {
        let mut child = Command::new(std::env::current_exe()?)
            .arg("--worker")
            .arg("--clips")
            .arg(store)
            .args(is_verbose.then_some("--verbose"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()?;
        let requests = child.stdin.take().context("the worker has no input")?;
        let output = child.stdout.take().context("the worker has no output")?;
        let (sender, answers) = channel();
        std::thread::spawn(move || {
            let mut lines = BufReader::new(output).lines().map_while(Result::ok);
            lines.try_for_each(|line| sender.send(line))
        });
        Ok(Self {
            child,
            requests,
            answers,
            is_verbose,
        })
    }

    /// Runs one case in the worker process. After a failure the process is replaced, because the failed
    /// pipeline may still be running in it.
    pub fn run(&mut self, case: &Case, elements: Elements) -> Result<Verdict> {
        for clip in &case.plan.clips {
            clip.make(&case.plan.store)?;
        }
        let left_out: String = case
            .left_out
            .iter()
            .map(|step| format!(" {step}"))
            .collect();
        let is_stock_only = u8::from(elements == Elements::StockOnly);
        writeln!(self.requests, "{is_stock_only} {}{left_out}", case.seed)?;
        let answer = self.answers.recv_timeout(TIME_LIMIT);
        let answer = answer.unwrap_or_else(|cause| format!("crash: {cause}"));
        if let Some((frames, unlabelled)) = answer.split_once(' ')
            && let (Ok(frames), Ok(unlabelled)) = (frames.parse(), unlabelled.parse())
        {
            return Ok(Verdict::Passed { frames, unlabelled });
        }
        *self = Self::start(&case.plan.store, self.is_verbose)?;
        Ok(Verdict::Failed(answer))
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        // An error from `kill` is ignored, because the process may have crashed already.
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Runs in the worker process, and answers each request on standard input with one line.
pub fn serve(store: &Path, shows_frames: bool) -> Result<()> {
    gst::init()?;
    gst::ElementFactory::find("uactimecodestamp")
        .context("GST_PLUGIN_PATH does not lead to the plugin")?;
    for request in std::io::stdin().lines() {
        let numbers: Vec<u64> = request?
            .split(' ')
            .map(str::parse)
            .collect::<Result<_, _>>()?;
        let left_out: Vec<u32> = numbers[2..].iter().map(|step| *step as u32).collect();
        let case = Case::draw(numbers[1], &left_out, store);
        match run_here(&case, numbers[0] == 1, shows_frames) {
            Ok((frames, unlabelled)) => println!("{frames} {unlabelled}"),
            Err(fault) => println!("{}", fault.to_string().replace('\n', " ")),
        }
    }
    Ok(())
}

/// Runs `case` in this process, and returns two counts. The first is the number of output frames that have
/// a picture number painted into their pixels. The second is how many of those frames had no label.
fn run_here(case: &Case, is_stock_only: bool, shows_frames: bool) -> Result<(usize, usize), Fault> {
    let oracle = Arc::new(Oracle::new(&case.plan));
    if is_stock_only {
        play(
            case,
            &without_our_elements(&case.plan.description()),
            &oracle,
        )?;
        return Ok((0, 0));
    }
    let output = play(case, &case.plan.description(), &oracle)?;
    if shows_frames {
        for frame in &output.frames {
            eprintln!("{frame}");
        }
    }
    judge(case, &oracle, &output)?;
    let painted = output.frames.iter().filter(|frame| frame.picture.is_some());
    let unlabelled = painted.clone().filter(|frame| !frame.stated.has_label());
    Ok((painted.count(), unlabelled.count()))
}

/// Rewrites a pipeline description so that it has none of our elements. `identity` replaces each of our
/// elements. A branch that fed an `anc` pad ends in a `fakesink` instead. Sound that passed through
/// `uactimecodesync` passes through a separate `identity`.
fn without_our_elements(description: &str) -> String {
    let replace = |element: &str| {
        if element.ends_with(".anc") {
            return "fakesink async=false".into();
        }
        if element == LTC_CAPS || element.starts_with("opus") {
            return "identity".into();
        }
        if !element.starts_with("uac") {
            return element.to_string();
        }
        let name = element.split(' ').find(|word| word.starts_with("name="));
        format!("identity {}", name.unwrap_or_default())
    };
    let chains = description.split("\\\n").map(|chain| {
        let elements: Vec<String> = chain.trim().split(" ! ").map(replace).collect();
        elements.join(" ! ")
    });
    let mut description = chains.collect::<Vec<String>>().join(" ");
    if description.contains("sync.audio_sink_0") {
        description = description.replace("sync.audio_sink_0", "identity name=sound");
        description = description.replace("sync.audio_src_0", "sound.");
    }
    description
}
