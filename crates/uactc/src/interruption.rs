//! Handles Ctrl-C and the other signals that ask the process to end.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Result, ensure};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

use crate::{destination, output};

/// If the process is still running this long after a signal, it is ended by force. That is safe, because an
/// unfinished copy is discarded, and an unfinished in-place stamping can be run again.
const PATIENCE: Duration = Duration::from_millis(500);
const INTERRUPTED: &str = "interrupted";

/// Turns SIGINT, SIGTERM and SIGHUP into an error, so that the work can stop between two files.
#[derive(Clone)]
pub struct Interruption(Arc<AtomicBool>);

impl Interruption {
    pub fn watch() -> io::Result<Self> {
        let (flag, ending) = (Arc::new(AtomicBool::new(false)), [SIGINT, SIGTERM, SIGHUP]);
        for signal in ending {
            signal_hook::flag::register(signal, flag.clone())?;
        }
        // SIGXFSZ would kill the process when a write passes the limit on file sizes. With a handler in place, the
        // write fails with an error that says why.
        signal_hook::flag::register(SIGXFSZ, Arc::default())?;
        let mut signals = Signals::new(ending)?;
        std::thread::Builder::new()
            .stack_size(128 << 10)
            .spawn(move || {
                signals.forever().next();
                std::thread::sleep(PATIENCE);
                destination::remove_unfinished();
                output::say(INTERRUPTED);
                signal_hook::low_level::exit(1);
            })?;
        Ok(Self(flag))
    }

    pub fn check(&self) -> Result<()> {
        ensure!(!self.0.load(Ordering::Relaxed), INTERRUPTED);
        Ok(())
    }
}
