//! Shows a status line for each live stream, and keeps redrawing the lines on the terminal.

use std::collections::BTreeMap;
use std::io::Write;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use uac_timecode::Interval;

use crate::lock::lock;

const REDRAW: Duration = Duration::from_millis(100);

pub struct Status {
    pub label: String,
    pub age: Option<Interval>,
    pub faults: u64,
    pub heard: Instant,
}

type Streams = Arc<Mutex<BTreeMap<String, Status>>>;

/// Draws a status line for each stream on the terminal. The drawing runs in a separate thread, so that a
/// line can show how long its stream has been silent even while no timecode arrives.
pub struct Monitor {
    streams: Streams,
    running: Option<(Sender<()>, JoinHandle<()>)>,
}

fn line(name: &str, status: &Status) -> String {
    let age = status.age.map_or(String::new(), |age| {
        format!("  age {} ms", age.nanos() / 1_000_000)
    });
    let silence = match status.heard.elapsed().as_secs() {
        0 => String::new(),
        seconds => format!("  silent for {seconds} s"),
    };
    format!(
        "{name}  {}{age}  {} faults{silence}",
        status.label, status.faults
    )
}

impl Monitor {
    pub fn start() -> Self {
        let (streams, (stop, stopped)) = (Streams::default(), channel());
        let shared = streams.clone();
        let thread = std::thread::spawn(move || {
            let mut drawn = 0;
            while stopped.recv_timeout(REDRAW) == Err(RecvTimeoutError::Timeout) {
                let streams = lock(&shared);
                // The escape codes move the cursor up to the first line (`[A`), turn wrapping off while the lines
                // are drawn (`[?7l` and `[?7h`), and clear each line to its end (`[K`).
                let lines: String = streams
                    .iter()
                    .map(|(name, status)| format!("{}\x1b[K\n", line(name, status)))
                    .collect();
                let text = format!(
                    "{}\x1b[?7l{lines}\x1b[?7h",
                    "\x1b[A".repeat(std::mem::replace(&mut drawn, streams.len()))
                );
                drop(streams);
                let mut terminal = std::io::stdout();
                let _ = terminal
                    .write_all(text.as_bytes())
                    .and_then(|()| terminal.flush());
            }
        });
        Self {
            streams,
            running: Some((stop, thread)),
        }
    }

    pub fn set(&self, name: &str, status: Status) {
        lock(&self.streams).insert(name.into(), status);
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            let _ = thread.join();
        }
    }
}
