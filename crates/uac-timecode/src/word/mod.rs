//! The 64-bit code word and what its binary groups hold.

mod code_word;
mod groups;
mod schedule;
pub(crate) mod st262;
pub(crate) mod st309;

pub use code_word::{Address, CodeWord};
pub use groups::BinaryGroups;
pub use st262::{ApplicationData, BindingCode, Multiplex};

pub(crate) use code_word::GroupFlags;
