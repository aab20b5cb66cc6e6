//! `uactc read`: every timecode in a file.

mod capture;
mod found;
mod listing;
mod ltc;
mod plot;
mod sei;
mod summary;
mod tracks;
mod transport;
mod words;

use std::fs::File;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use clap::Args;
use gstuactimecode::host;
use uac_timecode::{Rate, Reader, Zone};

use crate::files::{Format, Input};
use crate::media::mp4::Mp4File;
use crate::media::{CodedFrame, demux, raw};
use crate::options::LeapOptions;
use crate::output::Output;
use listing::Listing;
use sei::SeiStream;
use uac_timecode::h26x::CodedStream;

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
        let mut listing = Listing::new(output, leaps, reader, self.rate, !self.summary);
        let name = self.file.display();
        ensure!(
            input.format != Format::Unknown,
            "{name} is no capture, and no media file of a kind that uactc reads"
        );
        let outcome = read(&self.file, &mut input, &mut listing);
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

fn read(path: &Path, input: &mut Input, listing: &mut Listing<'_>) -> Result<()> {
    let mut video = SeiStream::new("video".into());
    let mut take = |frame: CodedFrame, listing: &mut Listing<'_>| {
        video.push(frame, listing).map(ControlFlow::Continue)
    };
    let needs_seeking = matches!(input.format, Format::Mp4 | Format::Matroska | Format::Audio);
    let mut may_have_audio = matches!(
        input.format,
        Format::Matroska | Format::Mxf | Format::Transport(_)
    ) && input.is_plain_file;
    ensure!(
        input.is_plain_file || !needs_seeking,
        "this kind of file cannot be read from a pipe, or zipped"
    );
    let outcome = match input.format {
        Format::Pcap => capture::read_pcap(&mut input.bytes, listing),
        Format::PcapNg => capture::read_pcapng(&mut input.bytes, listing),
        Format::Transport(layout) => transport::read(&mut input.bytes, layout, listing),
        Format::Mxf => tracks::read_mxf(&mut input.bytes, listing),
        Format::Mp4 => {
            let mut file = Mp4File::open(File::open(path)?)?;
            tracks::read_mp4(&mut file, listing)?;
            may_have_audio = file.movie.tracks().any(|track| &track.handler() == b"soun");
            match file.has_h26x() {
                true => demux::for_each_coded_frame(path, "qtdemux", |frame| take(frame, listing)),
                false => Ok(()),
            }
        }
        Format::Matroska => {
            demux::for_each_coded_frame(path, "matroskademux", |frame| take(frame, listing))
        }
        Format::Raw(codec) => {
            let mut stream = CodedStream::new(codec);
            raw::for_each_access_unit(&mut input.bytes, codec, |unit| {
                let mut frames = CodedFrame::all_in(unit, &mut stream, None, None).into_iter();
                frames
                    .try_for_each(|frame| take(frame, listing).map(drop))
                    .map(ControlFlow::Continue)
            })
        }
        Format::Audio => ltc::read(path, listing),
        Format::Unknown => Ok(()),
    };
    video.finish(listing).and(outcome)?;
    if may_have_audio && let Err(cause) = ltc::read(path, listing) {
        if cause.is::<std::io::Error>() {
            return Err(cause);
        }
        listing.output.warn_once(&format!(
            "its audio could not be searched for LTC: {cause:#}"
        ));
    }
    Ok(())
}
