//! `uactc read` lists every timecode in a file or a live source.

mod health;
mod monitor;
mod plot;
mod printer;
mod row;
mod summary;

use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use uac_media::container::{Datagram, read_datagrams};
use uac_media::input::Input;
use uac_media::listing::MisbListing;
use uac_media::listing::{CaptureClock, Carrier, Listing, Summary};
use uac_media::rules::look_ahead::WaitFor;
use uac_media::rules::misb::Timescale;
use uac_media::scan::{Purpose, Scan};
use uac_timecode::{Interval, LeapTable, Reader, Zone};

use crate::gstreamer::open_decoder;
use crate::live::{Feed, Piece, Route};
use crate::media::recordings;
use crate::options::{LeapOptions, OptionalRate, WrongUsage, parse_zone};
use crate::output::Output;
use health::HealthChecks;
use printer::Printer;

/// List every timecode in a file, and sum it up
///
/// It reads captures of ST 2110-40, and the timecode in the headers, frames and audio of recordings.
/// With --json or --csv, the summary goes to standard error.
#[derive(Args)]
#[command(after_help = "\
Examples:
  uactc read capture.pcap
  uactc read capture.pcap --summary --plot error.svg")]
pub struct Read {
    /// Files, folders, "-" for standard input, or a live source: udp://HOST:PORT, rtp://, srt:// or an SDP file
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Print only the summary of each stream
    #[arg(short, long)]
    summary: bool,
    /// The timescale of MISB ST 0604 time stamps, without which they get no instants
    #[arg(long, value_name = "TIMESCALE", value_parser = ["posix", "misp"])]
    misb: Option<String>,
    /// Give exit status 1 if there is any fault
    #[arg(long)]
    check: bool,
    #[command(flatten)]
    health: HealthChecks,
    /// Stop reading a live source or a pipe after this many seconds
    #[arg(long, value_name = "SECONDS", value_parser = parse_duration)]
    duration: Option<Duration>,
    /// What the clock of a capture reads, for the packets' arrival times [default: the one that fits]
    #[arg(long, value_name = "tai|utc", value_parser = parse_clock)]
    capture_clock: Option<CaptureClock>,
    /// Draw each label's error against its timestamp, and the jumps
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    #[command(flatten)]
    rate: OptionalRate,
    /// Give instants for dated timecode without the UAC flag too, as if it had it
    #[arg(long)]
    assume_uac: bool,
    /// The zone of timecode that has a date and no offset
    #[arg(short, long, allow_hyphen_values = true, value_parser = parse_zone)]
    zone: Option<Zone>,
    #[command(flatten)]
    leaps: LeapOptions,
}

fn parse_duration(text: &str) -> Result<Duration> {
    let length: Interval = text.trim_end_matches('s').parse()?;
    Ok(Duration::from_nanos(length.nanos().try_into()?))
}

fn parse_clock(text: &str) -> Result<CaptureClock> {
    match text.to_ascii_lowercase().as_str() {
        "tai" | "ptp" => Ok(CaptureClock::Tai),
        "utc" => Ok(CaptureClock::Utc),
        _ => bail!("write tai or utc"),
    }
}

/// Says whether a source that was opened could be read to its end. The functions below return
/// `Result<ReadOutcome>`, whose outer error means that the source could not be opened. The inner error means
/// that reading failed part way, and the caller can still print a summary of what was read.
type ReadOutcome = Result<()>;

fn read_input(mut input: Input, name: &str, scan: &mut Scan<'_>) -> Result<ReadOutcome> {
    ensure!(
        input.container().is_some(),
        "{name} is no capture, and no media file of a kind that uactc reads"
    );
    Ok(scan.read(&mut input))
}

fn read_feed(mut feed: Feed, file: &Path, scan: &mut Scan<'_>) -> Result<ReadOutcome> {
    let name = file.to_string_lossy();
    if !feed
        .has_flows()
        .with_context(|| format!("cannot read {name}"))?
    {
        return read_input(Input::of_stream(file, Box::new(feed))?, &name, scan);
    }
    Ok(read_datagrams(&mut scan.listing, |take| {
        while let Some(Piece {
            bytes,
            route: Some(Route {
                source,
                destination,
            }),
            arrival,
        }) = feed.next()?
        {
            take(&Datagram {
                source,
                destination,
                payload: &bytes,
                length: bytes.len(),
                arrival: Some(Interval::from_nanos(arrival.unix_nanos())),
            })?;
        }
        Ok(())
    }))
}

impl Read {
    pub fn run(mut self, output: &mut Output) -> Result<()> {
        self.files = recordings(&self.files)
            .into_iter()
            .map(|recording| recording.path)
            .collect();
        ensure!(!self.files.is_empty(), "no recordings found");
        if let Some(path) = &self.plot {
            ensure!(
                self.files.len() == 1,
                WrongUsage("--plot draws one file".into())
            );
            crate::destination::check_is_ours(path, plot::MARK, "plot")?;
        }
        let leaps = self.leaps.table()?;
        for file in &self.files {
            match self.read(file, &leaps, output) {
                Err(error) if self.files.len() > 1 && !crate::is_closed_pipe(&error) => {
                    output.fail(format_args!("{error:#}"))?
                }
                outcome => outcome?,
            }
        }
        Ok(())
    }

    fn read(&self, file: &Path, leaps: &LeapTable, output: &mut Output) -> Result<()> {
        let name = file.to_string_lossy();
        let feed = Feed::open(file, self.duration, self.health.max_silence)?;
        if feed.is_none() && self.health.max_silence.is_some() {
            output.warn(format_args!(
                "{name} is no live source, so --max-silence does not apply to it"
            ));
        }
        if self.files.len() > 1 && output.is_for_people() {
            output.line(format_args!("==> {} <==", crate::output::printable(&name)))?;
        }
        let mut printer = Printer::new(output, &name, leaps.clone(), !self.summary);
        let state = feed.as_ref().map(|feed| feed.state.clone());
        state.iter().for_each(|state| printer.follow(state.clone()));
        let listing = Listing {
            listener: &mut printer,
            leaps: leaps.clone(),
            reader: Reader::new(leaps.clone())
                .assume_uac(self.assume_uac)
                .zone(self.zone.clone()),
            rate: self.rate.rate()?,
            wait_for: if feed.is_some() {
                WaitFor::Date
            } else {
                WaitFor::Confirmation
            },
            misb: match self.misb.as_deref() {
                None => MisbListing::WithoutInstants,
                Some("posix") => MisbListing::On(Timescale::Posix),
                Some(_) => MisbListing::On(Timescale::Misp),
            },
            summaries: Vec::new(),
        };
        let mut scan = Scan::new(
            feed.as_ref()
                .map_or(Purpose::Listing, |_| Purpose::LiveListing),
            listing,
            open_decoder,
        );
        let outcome = match feed {
            Some(feed) => read_feed(feed, file, &mut scan)?,
            None => read_input(Input::open(file)?, &name, &mut scan)?,
        };
        // The summary is printed before any read error is returned, because it is still useful for the part
        // that was read.
        let (account, summaries): (_, Vec<Summary>) = (scan.account, scan.listing.summaries);
        let bare_start = (account.since_midnight).filter(|_| {
            account
                .timecodes
                .iter()
                .all(|own| own.carrier != Carrier::Bext)
        });
        bare_start
            .map(|start| printer.print_seconds(start))
            .transpose()?;
        printer.sum_up(&summaries, self.capture_clock)?;
        outcome.with_context(|| format!("cannot read all of {name}"))?;
        if summaries.iter().all(|summary| summary.timecodes == 0) && bare_start.is_none() {
            bail!("no timecode found in {name}");
        }
        self.plot
            .iter()
            .try_for_each(|path| plot::write(path, &summaries, &printer.traces))?;
        let is_cut_short = account.is_cut_short
            && !state.is_some_and(|state| state.was_stopped.load(Ordering::Relaxed));
        let dissent = account.dissent();
        if let Some(text) = &dissent {
            output.warn(format_args!("{name}: {text}"));
        }
        let in_streams: u64 = summaries.iter().map(Summary::fault_count).sum();
        let faults = in_streams + u64::from(is_cut_short) + u64::from(dissent.is_some());
        let noun = if faults == 1 { "fault" } else { "faults" };
        ensure!(!self.check || faults == 0, "{name} has {faults} {noun}");
        self.health.judge(&name, &summaries, self.capture_clock)
    }
}
