//! `uactc read`: every timecode in a file.

mod plot;
mod printer;
mod row;
mod summary;

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use uac_media::host;
use uac_media::input::Input;
use uac_media::listing::{Carrier, Listing, Summary};
use uac_media::scan::{Purpose, Scan};
use uac_timecode::{LeapTable, Rate, Reader, Zone};

use crate::gstreamer::open_decoder;
use crate::options::{LeapOptions, WrongUsage};
use crate::output::Output;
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
    /// The files; "-" is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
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
        if let Some(path) = &self.plot {
            ensure!(
                self.files.len() == 1,
                WrongUsage("--plot draws one file".into())
            );
            plot::check_may_write(path)?;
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
        let (mut input, name) = (Input::open(file)?, file.to_string_lossy());
        ensure!(
            input.container().is_some(),
            "{name} is no capture, and no media file of a kind that uactc reads"
        );
        if self.files.len() > 1 && output.is_for_people() {
            output.line(format_args!("==> {name} <=="))?;
        }
        let mut printer = Printer::new(output, &name, leaps.clone(), !self.summary);
        let listing = Listing {
            listener: &mut printer,
            leaps: leaps.clone(),
            reader: Reader::new(leaps.clone())
                .assume_uac(self.assume_uac)
                .zone(self.zone.clone()),
            rate: self.rate,
            summaries: Vec::new(),
        };
        let mut scan = Scan::new(Purpose::Listing, listing, open_decoder);
        let outcome = scan.read(&mut input);
        // What was read before a failure is still worth summing up.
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
        printer.sum_up(&summaries)?;
        outcome.with_context(|| format!("cannot read all of {name}"))?;
        if summaries.iter().all(|summary| summary.timecodes == 0) && bare_start.is_none() {
            bail!("no timecode found in {name}");
        }
        (self.plot.as_ref()).map_or(Ok(()), |path| {
            plot::write(path, &summaries, &printer.traces)
        })
    }
}
