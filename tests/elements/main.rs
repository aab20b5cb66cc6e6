//! Tests of the elements, in harnesses and in whole pipelines.

mod clocks;
mod files;
mod neighbours;
mod parse;
mod rig;
mod settings;
mod start_time;
mod streams;
