//! Tests of the elements, in harnesses and in whole pipelines.

mod align;
mod anc;
#[cfg(feature = "v1_24")]
mod ancillary_meta;
mod chains;
mod clocks;
mod conventions;
mod endurance;
mod files;
mod logging;
mod ltc;
mod neighbours;
mod parse;
mod playback;
mod recording;
mod rig;
mod rtp;
mod seeks;
mod settings;
mod start_time;
mod streams;
mod survival;
mod sync;
mod upstream;
mod uses;
mod vitc;
