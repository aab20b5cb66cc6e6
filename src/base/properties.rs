//! Declares and parses the properties that several elements have.

use std::path::Path;

use gst::prelude::*;
use uac_media::host;
use uac_timecode::{BaseRate, LeapTable, Rate, Zone};

use super::bad_setting;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstUacTimecodeBaseRate")]
pub enum Family {
    #[default]
    #[enum_value(name = "30 before 25 before 24")]
    Auto = 0,
    #[enum_value(name = "24 and 23.976", nick = "24")]
    Fps24 = 24,
    #[enum_value(name = "25", nick = "25")]
    Fps25 = 25,
    #[enum_value(name = "30 and 29.97", nick = "30")]
    Fps30 = 30,
}

impl Family {
    pub fn base(self) -> Option<BaseRate> {
        match self {
            Self::Auto => None,
            Self::Fps24 => Some(BaseRate::Fps24),
            Self::Fps25 => Some(BaseRate::Fps25),
            Self::Fps30 => Some(BaseRate::Fps30),
        }
    }
}

pub const BASE_RATE: &str = "The family of a rate that is in two, such as 120";
pub const REFERENCE_TIMESTAMPS: &str =
    "Which GstReferenceTimestampMeta to attach, where a buffer lacks it";
pub const POST_MESSAGES: &str = "Post an element message \"uactimecode\" for each frame";
pub const LEAP_SECONDS_FILE: &str =
    "A leap-seconds.list file; if unset, the newer of the system's list and the built-in one";

pub fn stats() -> glib::ParamSpec {
    glib::ParamSpecBoxed::builder::<gst::Structure>("stats")
        .nick("Statistics")
        .blurb("Counters and state since the element was last started")
        .read_only()
        .build()
}

/// Parses a string property. A property that is unset or blank gives `None`.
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

pub fn warn_if_zone_data_is_old(element: &gst::Element, zone: &Option<String>) {
    if let Some(warning) = zone.as_deref().and_then(host::old_zone_data_warning) {
        super::post_warning(element, &warning);
    }
}

pub fn load_leap_table(file: &Option<String>) -> Result<LeapTable, gst::ErrorMessage> {
    let file = file.as_deref().filter(|file| !file.is_empty());
    host::leap_table(file.map(Path::new))
        .map_err(|cause| bad_setting(format_args!("leap-seconds-file: {cause}")))
}

/// Parses a `time-zone` that is set while the element runs. An error would stop the video, so a bad value
/// is posted as a warning, and the caller keeps the old zone.
pub fn change_zone(
    element: &gst::Element,
    text: &Option<String>,
) -> Result<Option<Zone>, gst::ErrorMessage> {
    warn_if_zone_data_is_old(element, text);
    parse_zone(text).inspect_err(|error| {
        super::post_warning(element, &format!("the zone stays as it was: {error}"))
    })
}

pub fn warn_of_late_setting(element: &gst::Element, what: &str) {
    let text = format!(
        "{what} takes effect only at the next start, when the element goes from READY to PAUSED"
    );
    super::post_warning(element, &text);
}
