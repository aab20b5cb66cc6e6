//! Lists the commands, each of which has a module of its own.

mod at;
#[cfg(feature = "gstreamer")]
mod clock;
mod convert;
mod day;
mod find;
mod info;
mod manual;
mod read;
mod sdp;
mod stamp;
mod sync;
mod when;

use anyhow::Result;
use clap::Subcommand;

use crate::output::Output;

#[derive(Subcommand)]
pub enum Command {
    At(at::At),
    When(when::When),
    Day(day::DayCommand),
    Convert(convert::Convert),
    #[cfg(feature = "gstreamer")]
    Clock(clock::Clock),
    /// Show what the time source says (not in this build)
    #[cfg(not(feature = "gstreamer"))]
    Clock {
        #[arg(allow_hyphen_values = true, hide = true)]
        ignored: Vec<String>,
    },
    Info(info::Info),
    Find(find::Find),
    Read(read::Read),
    Stamp(Box<stamp::Stamp>),
    Sync(sync::SyncCommand),
    Sdp(sdp::Sdp),
    #[command(hide = true)]
    Manual(manual::Manual),
}

impl Command {
    pub fn run(self, output: &mut Output) -> Result<()> {
        match self {
            Self::At(command) => command.run(output),
            Self::When(command) => command.run(output),
            Self::Day(command) => command.run(output),
            Self::Convert(command) => command.run(output),
            #[cfg(feature = "gstreamer")]
            Self::Clock(command) => command.run(output),
            #[cfg(not(feature = "gstreamer"))]
            Self::Clock { .. } => Err(crate::gstreamer::lacking("the clock")),
            Self::Info(command) => command.run(output),
            Self::Find(command) => command.run(output),
            Self::Read(command) => command.run(output),
            Self::Stamp(command) => command.run(output),
            Self::Sync(command) => command.run(output),
            Self::Sdp(command) => command.run(output),
            Self::Manual(command) => command.run(),
        }
    }
}
