//! Streams and files, with no GStreamer. **Internal:** it serves the plugin and `uactc`, and any
//! release may change it. The stable library is `uac-timecode`.
//!
//! An [`input::Input`] is recognised as one of the [`container`]s, which hands its contents to a
//! [`scan`]: video in one of the [`codec`]s, [`sound`], and what cameras and editors wrote as
//! `metadata`. That gives the file's [`account`] and the [`listing`] of its timecodes. The container
//! also does its [`stamping`]. The [`rules`] and the [`host`] serve the plugin as well.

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
