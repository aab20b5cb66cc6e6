//! Defines the 64-bit code word and what its binary groups hold.
//!
//! The `code_word` module places the time address and the flags in the word. The `groups` module fills the
//! binary groups with one of two layouts. The `st262` module implements the multiplex layout of the
//! ST 12-4 draft, and the `st309` module implements the ST 309 layout. The `schedule` module decides
//! whether a frame's multiplex carries the date, the offset or application data.

mod code_word;
mod groups;
mod schedule;
pub(crate) mod st262;
pub(crate) mod st309;

pub use code_word::{Address, CodeWord};
pub use groups::BinaryGroups;
pub use st262::{ApplicationData, BindingCode, Multiplex};

pub(crate) use code_word::GroupFlags;

pub(crate) use code_word::mark_bit;
