//! `uactc` is the command-line tool for UTC-aligned SMPTE timecode.

mod commands;
mod destination;
#[cfg(feature = "gstreamer")]
mod gstreamer;
#[cfg(not(feature = "gstreamer"))]
#[path = "gstreamer/absent.rs"]
mod gstreamer;
mod input;
mod interruption;
mod live;
mod lock;
mod media;
mod options;
mod output;
mod records;
mod table;

use std::io;
use std::process::ExitCode;

use clap::Parser;

/// SMPTE timecode tied exactly to UTC, after the ST 12-4 draft.
#[derive(Parser)]
#[command(
    version,
    max_term_width = 100,
    after_help = "Exit status: 0 done, 1 failed or no timecode found, 2 wrong usage."
)]
struct Arguments {
    #[command(subcommand)]
    command: commands::Command,
    #[command(flatten)]
    format: output::FormatOptions,
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let mut output = output::Output::new(arguments.format);
    let outcome = arguments.command.run(&mut output);
    let flushed = output.flush();
    let status = match outcome.and(flushed.map_err(Into::into)) {
        Ok(()) => u8::from(output.has_failed()),
        Err(error) if is_closed_pipe(&error) => u8::from(output.has_failed()),
        Err(error) => {
            output::say(format_args!("{error:#}"));
            if error.is::<options::WrongUsage>() {
                2
            } else {
                1
            }
        }
    };
    #[cfg(feature = "gstreamer")]
    gstreamer::exit_if_receiving(status);
    ExitCode::from(status)
}

/// Says whether the reader of our output has closed the pipe, as `head` does once it has enough lines.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    (error.downcast_ref::<io::Error>())
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}
