//! Properties that several elements have, and the reading of their text.

use std::path::Path;

use gst::glib;
use gst::prelude::*;
use uac_timecode::{LeapTable, Rate, Zone};

use super::bad_setting;
use crate::host;

pub fn post_messages() -> glib::ParamSpec {
    glib::ParamSpecBoolean::builder("post-messages")
        .nick("Post messages")
        .blurb("Post an element message \"uactimecode\" for each frame")
        .mutable_playing()
        .build()
}

pub fn stats() -> glib::ParamSpec {
    glib::ParamSpecBoxed::builder::<gst::Structure>("stats")
        .nick("Statistics")
        .blurb("Counters and state since the element was last started")
        .read_only()
        .build()
}

pub fn leap_seconds_file() -> glib::ParamSpec {
    text(
        "leap-seconds-file",
        "Leap seconds file",
        "A leap-seconds.list file; if unset, the newer of the system's list and the built-in one",
        None,
    )
}

/// A string that is read, and checked, when the element starts.
pub fn text(name: &str, nick: &str, blurb: &str, default: Option<&str>) -> glib::ParamSpec {
    glib::ParamSpecString::builder(name)
        .nick(nick)
        .blurb(blurb)
        .default_value(default)
        .mutable_ready()
        .build()
}

pub fn get<'a, T: glib::value::FromValue<'a>>(value: &'a glib::Value) -> T {
    value.get().expect("GObject has checked the type")
}

/// Reads a string property; one that is unset or blank gives `None`.
pub fn parse<T, E: std::fmt::Display>(
    name: &str,
    text: &Option<String>,
    parse: impl FnOnce(&str) -> Result<T, E>,
) -> Result<Option<T>, gst::ErrorMessage> {
    let text = text.as_deref().filter(|text| !text.trim().is_empty());
    (text.map(parse).transpose()).map_err(|cause| bad_setting(format_args!("{name}: {cause}")))
}

pub fn parse_rate(text: &Option<String>) -> Result<Option<Rate>, gst::ErrorMessage> {
    parse("rate", text, str::parse)
}

pub fn parse_zone(text: &Option<String>) -> Result<Option<Zone>, gst::ErrorMessage> {
    parse("time-zone", text, host::zone)
}

pub fn load_leap_table(file: &Option<String>) -> Result<LeapTable, gst::ErrorMessage> {
    let file = file.as_deref().filter(|file| !file.is_empty());
    host::leap_table(file.map(Path::new))
        .map_err(|cause| bad_setting(format_args!("leap-seconds-file: {cause}")))
}
