//! Reads and stamps the timecode in streams and files, without GStreamer. **Internal:** this crate serves
//! the plugin and `uactc`, and any release may change it. The stable library is `uac-timecode`.
//!
//! An [`input::Input`] is recognised as one of the [`container`]s. The container hands its contents to a
//! [`scan`]: video in one of the [`codec`]s, [`sound`], and the `metadata` that cameras and editors wrote.
//! The scan produces the file's [`account`], which is all that the file says about time, and the
//! [`listing`] of its timecodes. The container also does the [`stamping`] of its own format. The plugin
//! uses the [`rules`] and [`host`] modules as well.

#![allow(missing_docs)]

pub mod account;
mod bytes;
pub mod codec;
pub mod container;
pub mod host;
pub mod input;
pub mod listing;
mod metadata;
mod pcm;
pub mod rules;
pub mod scan;
pub mod sound;
pub mod stamping;
