//! Streams and files, with no GStreamer. **Internal:** it serves the plugin and `uactc`, and any
//! release may change it. The stable library is `uac-timecode`.
//!
//! An [`input::Input`] is recognised as one of the [`container`]s, whose video is in one of the
//! [`codec`]s. The container gives the file's [`account`], hands its timecodes to a [`listing`],
//! and does its [`stamping`]. The [`rules`] and the [`host`] serve the plugin as well.

#![allow(missing_docs)]

pub mod account;
pub mod codec;
pub mod container;
pub mod host;
pub mod input;
pub mod listing;
pub mod rules;
pub mod stamping;
