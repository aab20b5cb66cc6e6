//! This test rig searches for wrong labels. It generates random pipelines from seeds, runs them, and checks
//! every frame that comes out.
//!
//! A [`case`] is drawn at random from one of the [`sources`], some [`stages`] and some [`actions`]. Together
//! they fill in a [`plan`], which holds the pipeline and the errors that the docs allow for it. A [`worker`]
//! process then uses [`play`] to run the case on a test clock. Each picture has its own number in its pixels
//! (see [`paint`]), so the [`judge`] knows its true instant, and compares that instant with the frame's
//! [`metas`]. The rig loads the plugin from `GST_PLUGIN_PATH` and shares no code with it.

mod actions;
mod carriers;
mod case;
mod clips;
mod damage;
mod hooks;
mod judge;
mod meddler;
mod metas;
mod paint;
mod plan;
mod play;
mod receivers;
mod sources;
mod stages;
mod time;
mod worker;

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use anyhow::Result;
use clap::Parser;

use case::Case;
use hooks::lock;
use worker::{Elements, Verdict, Worker};

/// Generates a random pipeline from each seed, runs the pipeline, and checks every frame that comes out.
#[derive(Parser)]
#[command(name = "scripts/hunt")]
struct Options {
    /// The first seed; if not given, a random one
    #[arg(long)]
    seed: Option<u64>,
    /// How many seeds to run, counting up from the first
    #[arg(long, default_value_t = 500)]
    count: u64,
    /// Draw no pipelines, but judge the tool and the plugin on this many frames of damaged and spliced timecode
    #[arg(long, value_name = "FRAMES")]
    receivers: Option<u64>,
    /// Leave this step out of the case, as a shrunk failure says
    #[arg(long)]
    without: Vec<u32>,
    /// Stop after this many failures
    #[arg(long, default_value_t = 10)]
    most_failures: u64,
    /// Print each case, and each frame that comes out
    #[arg(long)]
    verbose: bool,
    /// The folder in which the painted clips are kept
    #[arg(long)]
    clips: PathBuf,
    #[arg(long, hide = true)]
    worker: bool,
}

#[derive(Debug, Default)]
struct Tally {
    passed: u64,
    failed: u64,
    /// This counts the test cases that hang or fail, and that do the same when our elements are removed.
    failed_in_stock_elements: u64,
    frames: u64,
    unlabelled: u64,
}

fn main() -> Result<ExitCode> {
    let options = Options::parse();
    if options.worker {
        worker::serve(&options.clips, options.verbose)?;
        return Ok(ExitCode::SUCCESS);
    }
    let first = options.seed.unwrap_or_else(|| fastrand::u64(..1 << 40));
    if let Some(frames) = options.receivers {
        println!("Judging the receivers on {frames} frames, with seeds from {first}");
        let is_well = receivers::hunt(first, frames, &options.clips)?;
        return Ok(ExitCode::from(u8::from(!is_well)));
    }
    println!("Hunting with {} seeds from {first}", options.count);
    let (taken, tally) = (AtomicU64::new(0), Mutex::new(Tally::default()));
    let work = || -> Result<()> {
        let mut worker = Worker::start(&options.clips, options.verbose)?;
        loop {
            let number = taken.fetch_add(1, Ordering::Relaxed);
            if number >= options.count || lock(&tally).failed >= options.most_failures {
                return Ok(());
            }
            let case = Case::draw(first.wrapping_add(number), &options.without, &options.clips);
            if options.verbose {
                print!("{case}");
            }
            hunt(case, &mut worker, &tally)?;
        }
    };
    on_every_core(work)?;
    let tally = lock(&tally);
    println!(
        "{} of {} frames had no label",
        tally.unlabelled, tally.frames
    );
    println!(
        "{} cases could not be judged, because they fail without our elements too",
        tally.failed_in_stock_elements
    );
    println!("hunt: {} passed, {} failed", tally.passed, tally.failed);
    Ok(ExitCode::from(u8::from(
        tally.failed > 0 || tally.passed == 0,
    )))
}

/// Runs `work` on one thread more than there are cores. The extra thread keeps the cores busy, because `work`
/// spends some of its time waiting for other threads to wake.
fn on_every_core(work: impl Fn() -> Result<()> + Sync) -> Result<()> {
    let workers = std::thread::available_parallelism()?.get() + 1;
    std::thread::scope(|scope| {
        let threads: Vec<_> = (0..workers).map(|_| scope.spawn(&work)).collect();
        threads.into_iter().try_for_each(|thread| {
            thread
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    })
}

fn hunt(case: Case, worker: &mut Worker, tally: &Mutex<Tally>) -> Result<()> {
    let fault = match worker.run(&case, Elements::Ours)? {
        Verdict::Passed { frames, unlabelled } => {
            let mut tally = lock(tally);
            tally.passed += 1;
            tally.frames += frames;
            tally.unlabelled += unlabelled;
            return Ok(());
        }
        Verdict::Failed(fault) => fault,
    };
    if fails_in_stock_elements(&case, &fault, worker)? {
        println!("Seed {} fails in stock elements: {fault}", case.seed);
        lock(tally).failed_in_stock_elements += 1;
        return Ok(());
    }
    let (case, fault) = shrink(case, fault, worker)?;
    println!("FAILED: seed {}: {fault}\n{case}", case.seed);
    lock(tally).failed += 1;
    Ok(())
}

/// Returns whether the case hangs, fails or crashes in the same way without our elements. The case is tried
/// several times, because such a failure may come from a race in GStreamer's own elements.
fn fails_in_stock_elements(case: &Case, fault: &str, worker: &mut Worker) -> Result<bool> {
    if !["hang", "error", "crash"].contains(&kind_of(fault)) {
        return Ok(false);
    }
    for _ in 0..10 {
        if fails_alike(case, fault, Elements::StockOnly, worker)?.is_some() {
            return Ok(true);
        }
    }
    Ok(false)
}

fn kind_of(fault: &str) -> &str {
    fault.split(':').next().unwrap_or_default()
}

fn fails_alike(
    case: &Case,
    fault: &str,
    elements: Elements,
    worker: &mut Worker,
) -> Result<Option<String>> {
    Ok(match worker.run(case, elements)? {
        Verdict::Failed(other) if kind_of(&other) == kind_of(fault) => Some(other),
        _ => None,
    })
}

/// Makes a failing case smaller. Each stage or action is left out in turn. If the case still fails in the
/// same way, that stage or action stays out.
fn shrink(mut case: Case, mut fault: String, worker: &mut Worker) -> Result<(Case, String)> {
    for step in (1..=case.steps).rev() {
        if case.left_out.contains(&step) {
            continue;
        }
        let left_out = [&case.left_out[..], &[step]].concat();
        let smaller = Case::draw(case.seed, &left_out, &case.plan.store);
        if let Some(other) = fails_alike(&smaller, &fault, Elements::Ours, worker)? {
            (case, fault) = (smaller, other);
        }
    }
    Ok((case, fault))
}
