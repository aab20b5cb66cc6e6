//! Prints timecodes as they are found.

use std::fmt::Write;
use std::io::IsTerminal;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

use anyhow::Result;
use uac_media::listing::{CaptureClock, Carrier, Fault, Found, Listener, StreamId, Summary};
use uac_timecode::{Dating, Interval, LeapTable};

use super::monitor::{Monitor, Status};
use super::plot::Trace;
use super::{row, summary};
use crate::live::FeedState;
use crate::output::Output;

pub struct Printer<'a> {
    output: &'a mut Output,
    file: &'a str,
    leaps: LeapTable,
    /// This pair caches the leap-second table with which timecodes are converted to UTC. A timecode's
    /// `Dating` states the value of TAI - UTC that its writer used, which can differ from the value in
    /// `leaps`. The pair holds the latest `Dating`, and a copy of `leaps` that is corrected to match it.
    writers_leaps: (Option<Dating>, LeapTable),
    lists_each: bool,
    /// This pair caches the last timecode printed and its text, because the packets of one frame mostly carry the
    /// same timecode.
    last_listed: (Option<Found>, String),
    /// This holds one trace for each stream, for `--plot` to draw. The vector is indexed by `StreamId`.
    pub traces: Vec<Trace>,
    /// This is the state of the live input. The value is `None` if the input is not live.
    feed: Option<Arc<FeedState>>,
    monitor: Option<Monitor>,
}

impl<'a> Printer<'a> {
    pub fn new(output: &'a mut Output, file: &'a str, leaps: LeapTable, lists_each: bool) -> Self {
        Self {
            output,
            file,
            writers_leaps: (None, leaps.clone()),
            leaps,
            lists_each,
            last_listed: (None, String::new()),
            traces: Vec::new(),
            feed: None,
            monitor: None,
        }
    }

    /// Tells the printer that the input is live. Each row then shows the frame's age, which is the frame's
    /// arrival time minus the time that the frame's timecode stands for. The output is also flushed whenever
    /// no more input is queued. With `--summary` on a terminal, a status line for each stream is shown
    /// instead of the rows.
    pub fn follow(&mut self, feed: Arc<FeedState>) {
        let is_watched =
            !self.lists_each && self.output.is_for_people() && std::io::stdout().is_terminal();
        (self.feed, self.monitor) = (Some(feed), is_watched.then(Monitor::start));
    }

    fn print(
        &mut self,
        stream: &str,
        found: &Found,
        event: Option<&str>,
        age: Option<Interval>,
    ) -> std::io::Result<()> {
        let leaps = &self.writers_leaps.1;
        if !self.output.is_for_people() {
            let mut record = row::record(found, self.file, stream, event, leaps);
            record
                .fields
                .insert("age".into(), crate::records::seconds(age));
            return self.output.write(&record);
        }
        let (last, text) = &mut self.last_listed;
        if !last
            .replace(*found)
            .is_some_and(|last| row::reads_alike(&last, found))
        {
            text.clear();
            write!(text, "{}", row::line(found, leaps)).map_err(std::io::Error::other)?;
        }
        let (carrier, mark) = (found.carrier.name(), event.map_or("", |_| "  <- "));
        let (padding, event) = (
            "           ".get(carrier.len()..).unwrap_or("  "),
            event.unwrap_or_default(),
        );
        let age = age.map_or(String::new(), |age| {
            format!("  age {} ms", age.nanos() / 1_000_000)
        });
        (self.output).line_of(&[stream, "  ", carrier, padding, text, &age, mark, event])
    }

    /// Prints the start of a Broadcast WAV as seconds after midnight. The file states no frame rate, so the start
    /// cannot be shown as a label.
    pub fn print_seconds(&mut self, start: Interval) -> Result<()> {
        let found = Found::new(Carrier::Bext, Some(Interval::ZERO));
        let mut record = row::record(&found, self.file, "bext", None, &self.leaps);
        record
            .fields
            .insert("seconds".into(), crate::records::seconds(Some(start)));
        record.text = format!("bext  {start} s after midnight; --rate makes that a label");
        Ok(match self.lists_each || self.output.is_for_people() {
            true => self.output.write(&record),
            false => self.output.aside(&record.text),
        }?)
    }

    pub fn sum_up(&mut self, summaries: &[Summary], clock: Option<CaptureClock>) -> Result<()> {
        self.monitor = None;
        for record in summaries
            .iter()
            .map(|summary| summary::record(summary, self.file, clock))
        {
            match (self.lists_each, self.output.is_for_people()) {
                (true, true) => self.output.line(format_args!("\n{}", record.text))?,
                (true, false) => self.output.aside(&record.text)?,
                (false, _) => self.output.write(&record)?,
            }
        }
        Ok(())
    }
}

impl Listener for Printer<'_> {
    fn timecode(
        &mut self,
        stream: StreamId,
        summary: &Summary,
        found: &Found,
        fault: Option<Fault>,
    ) -> Result<()> {
        self.traces
            .resize_with(self.traces.len().max(stream.0 + 1), Trace::default);
        if found.is_main && found.timestamp.is_some() {
            let error = found.rtp_error().map(Interval::from);
            self.traces[stream.0].add(summary.faults.elapsed, error, fault.is_some());
        }
        if found.dating != self.writers_leaps.0 {
            let leaps = found.dating.map(|dating| dating.leaps(&self.leaps));
            self.writers_leaps = (found.dating, leaps.unwrap_or_else(|| self.leaps.clone()));
        }
        let leaps = &self.writers_leaps.1;
        if let Some(start) = found.start() {
            self.output.warn_if_expired(leaps, start);
        }
        let event = fault.map(|fault| match fault {
            Fault::Break => "jump",
            Fault::Frozen => "frozen",
        });
        let age = self.feed.as_ref().and_then(|feed| {
            let arrival =
                feed.arrival_of(found.rtp_timestamp.or(found.timestamp.map(Into::into)))?;
            Some(leaps.ptp(arrival).ok()? - found.start()?)
        });
        if let Some(monitor) = self.monitor.as_ref().filter(|_| found.is_main) {
            let label = found
                .label
                .map_or("unreadable".into(), |label| label.to_string());
            monitor.set(
                &summary.name,
                Status {
                    label,
                    age,
                    faults: summary.fault_count(),
                    heard: Instant::now(),
                },
            );
        }
        if self.lists_each {
            self.print(&summary.name, found, event, age)?;
        }
        if self
            .feed
            .as_ref()
            .is_some_and(|feed| feed.is_drained.load(Ordering::Relaxed))
        {
            self.output.flush()?;
        }
        Ok(())
    }

    fn warning(&mut self, text: &str) {
        // Warnings are hidden once Ctrl-C or `--duration` has stopped a live input. The input is then cut off
        // at an arbitrary byte, so the warnings would only report that truncation, which is no fault of the
        // source.
        if !self
            .feed
            .as_ref()
            .is_some_and(|feed| feed.was_stopped.load(Ordering::Relaxed))
        {
            self.output.warn_once(&format!("{}: {text}", self.file));
        }
    }
}
