//! `uactc read`: every timecode in a file.

mod capture;
mod found;
mod listing;
mod plot;
mod summary;
mod transport;
mod words;

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::Args;
use gstuactimecode::host;
use uac_timecode::{Rate, Reader, Zone};

use crate::files::{Format, Input};
use crate::options::LeapOptions;
use crate::output::Output;
use listing::Listing;

/// List every timecode in a file, and sum it up
///
/// It reads ST 2110-40 in pcap and pcapng captures, gzipped or not, and ST 2038 in transport
/// streams. With --json or --csv, the summary goes to standard error.
#[derive(Args)]
#[command(after_help = "\
Examples:
  uactc read capture.pcap
  uactc read capture.pcap --summary --plot error.svg")]
pub struct Read {
    /// The file; "-" is standard input
    file: PathBuf,
    /// Print only the summary of each stream
    #[arg(short, long)]
    summary: bool,
    /// Draw each label's error against its timestamp, and the jumps
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
    /// The frame rate, if the one found is wrong
    #[arg(short, long)]
    rate: Option<Rate>,
    /// Give instants for dated timecode without the UAC flag too, as if it had it
    #[arg(long)]
    assume_uac: bool,
    /// The zone of timecode that has a date and no offset
    #[arg(short, long, allow_hyphen_values = true, value_parser = host::zone)]
    zone: Option<Zone>,
    #[command(flatten)]
    leaps: LeapOptions,
}

impl Read {
    pub fn run(self, output: &mut Output) -> Result<()> {
        let mut input = Input::open(&self.file)?;
        if let Some(path) = &self.plot {
            plot::check_may_write(path)?;
        }
        let leaps = self.leaps.table()?;
        let reader = Reader::new(leaps.clone())
            .assume_uac(self.assume_uac)
            .zone(self.zone.clone());
        let mut listing = Listing::new(output, leaps, reader, self.rate, !self.summary);
        let name = self.file.display();
        let outcome = match input.format {
            Format::Pcap => capture::read_pcap(&mut input.bytes, &mut listing),
            Format::PcapNg => capture::read_pcapng(&mut input.bytes, &mut listing),
            Format::Transport(layout) => transport::read(&mut input.bytes, layout, &mut listing),
            Format::Unknown => bail!("{name} is no capture or transport stream"),
        };
        // What was read before a failure is still worth summing up.
        let summaries = listing.finish()?;
        outcome.with_context(|| format!("cannot read all of {name}"))?;
        if summaries.iter().all(|summary| summary.timecodes == 0) {
            bail!("no timecode found in {name}");
        }
        self.plot
            .map_or(Ok(()), |path| plot::write(&path, &summaries))
    }
}
