//! `uactc read`: every timecode in a file.

mod ltc;
mod plot;
mod printer;
mod row;
mod summary;

use std::ops::ControlFlow;
use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use clap::Args;
use uac_media::container::{AudioRole, Container};
use uac_media::host;
use uac_media::input::Input;
use uac_media::listing::{Listing, SeiStream};
use uac_timecode::{Rate, Reader, Zone};

use crate::gstreamer::demux;
use crate::options::LeapOptions;
use crate::output::Output;
use printer::Printer;

/// List every timecode in a file, and sum it up
///
/// It reads ST 2110-40 in pcap and pcapng captures, ST 2038 in transport streams, SEI in H.264 and
/// H.265, the timecode tracks of MOV, MP4 and MXF, and LTC in any audio channel. With --json or
/// --csv, the summary goes to standard error.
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
        let name = self.file.display();
        let container = input.container().with_context(|| {
            format!("{name} is no capture, and no media file of a kind that uactc reads")
        })?;
        let mut printer = Printer::new(output, leaps.clone(), !self.summary);
        let mut listing = Listing {
            listener: &mut printer,
            leaps,
            reader,
            rate: self.rate,
            summaries: Vec::new(),
        };
        let outcome = read(container, &mut input, &mut listing);
        // What was read before a failure is still worth summing up.
        let summaries = listing.summaries;
        printer.sum_up(&summaries)?;
        outcome.with_context(|| format!("cannot read all of {name}"))?;
        if summaries.iter().all(|summary| summary.timecodes == 0) {
            bail!("no timecode found in {name}");
        }
        self.plot.map_or(Ok(()), |path| {
            plot::write(&path, &summaries, &printer.traces)
        })
    }
}

fn read(container: &dyn Container, input: &mut Input, listing: &mut Listing<'_>) -> Result<()> {
    let unread = container.list(input, listing)?;
    if let Some(demuxer) = unread.demuxer {
        let mut video = SeiStream::new("video".into());
        let outcome = demux::for_each_coded_frame(&input.path, demuxer, |frame| {
            video.push(frame, listing).map(ControlFlow::Continue)
        });
        video.finish(listing).and(outcome)?;
    }
    if let Some(role) = unread.audio.filter(|_| input.is_plain_file)
        && let Err(cause) = ltc::read(&input.path, listing)
    {
        if role == AudioRole::WholeFile || cause.is::<std::io::Error>() {
            return Err(cause);
        }
        listing.warn(format_args!(
            "its audio could not be searched for LTC: {cause:#}"
        ));
    }
    Ok(())
}
