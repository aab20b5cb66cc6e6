//! The parser's properties.

use gst::glib;
use gst::prelude::*;

use crate::element::properties::{self, Family, get};

#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub rate: Option<String>,
    pub base_rate: Family,
    pub assume_uac: bool,
    pub time_zone: Option<String>,
    pub leap_seconds_file: Option<String>,
    pub post_messages: bool,
}

pub fn specs() -> Vec<glib::ParamSpec> {
    vec![
        properties::text(
            "rate",
            "Rate",
            "The rate of timecode whose bits give none; if unset, that of the stock meta or the caps",
            None,
        ),
        properties::base_rate(),
        glib::ParamSpecBoolean::builder("assume-uac")
            .nick("Assume UAC")
            .blurb("Give instants for dated timecode without the UAC flag too, as if it had it")
            .mutable_ready()
            .build(),
        properties::text(
            "time-zone",
            "Time zone",
            "The zone of timecode that has a date and no offset",
            None,
        ),
        properties::leap_seconds_file(),
        properties::post_messages(),
        properties::stats(),
    ]
}

impl Settings {
    pub fn set(&mut self, name: &str, value: &glib::Value) {
        match name {
            "rate" => self.rate = get(value),
            "base-rate" => self.base_rate = get(value),
            "assume-uac" => self.assume_uac = get(value),
            "time-zone" => self.time_zone = get(value),
            "leap-seconds-file" => self.leap_seconds_file = get(value),
            "post-messages" => self.post_messages = get(value),
            _ => unreachable!("GObject has checked the name"),
        }
    }

    pub fn get(&self, name: &str) -> glib::Value {
        match name {
            "rate" => self.rate.to_value(),
            "base-rate" => self.base_rate.to_value(),
            "assume-uac" => self.assume_uac.to_value(),
            "time-zone" => self.time_zone.to_value(),
            "leap-seconds-file" => self.leap_seconds_file.to_value(),
            "post-messages" => self.post_messages.to_value(),
            _ => unreachable!("GObject has checked the name"),
        }
    }
}
