//! Tests of the elements, in harnesses and in whole pipelines.

mod age;
mod align;
mod anc;
#[cfg(feature = "v1_24")]
mod ancillary_meta;
mod applications;
mod chains;
mod clocks;
mod combine_matching;
mod conventions;
mod endurance;
mod file_header;
mod files;
mod first_frames;
mod key_units;
mod logging;
mod ltc;
mod neighbours;
mod overlay;
mod parse;
mod playback;
mod recording;
mod reference_timestamps;
mod rig;
mod rtp;
mod seeks;
mod settings;
mod splices;
mod stale_references;
mod start_time;
mod streams;
mod survival;
mod sync;
mod sync_sound;
mod upstream;
mod vitc;
