//! A module for each command.

mod at;
mod clock;
mod convert;
mod day;
mod manual;
mod read;
mod sdp;
mod stamp;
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
    Clock(clock::Clock),
    Read(read::Read),
    Stamp(stamp::Stamp),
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
            Self::Clock(command) => command.run(output),
            Self::Read(command) => command.run(output),
            Self::Stamp(command) => command.run(output),
            Self::Sdp(command) => command.run(output),
            Self::Manual(command) => command.run(),
        }
    }
}
