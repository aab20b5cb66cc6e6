//! Defines the types of the stamper's properties. Their numbers and nicks are part of the public interface.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstUacTimecodeCountMode")]
pub enum CountMode {
    #[default]
    #[enum_value(name = "The UTC-aligned count of the ST 12-4 draft")]
    Uac = 0,
    #[enum_value(name = "The conventional count of ST 2059-1, set to the clock once a day")]
    DailyJam = 1,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstUacTimecodeBinaryGroups")]
pub enum GroupsForm {
    #[default]
    #[enum_value(name = "ST 262 multiplex: rate, date and offset", nick = "st262")]
    St262 = 0,
    #[enum_value(name = "ST 309: local date as YYMMDD, and zone", nick = "st309")]
    St309 = 1,
    #[enum_value(
        name = "ST 309: date as MJD, with label and date in UTC",
        nick = "st309-mjd"
    )]
    St309Mjd = 2,
    #[enum_value(name = "The user-bits property")]
    User = 3,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, glib::Enum)]
#[enum_type(name = "GstUacTimecodeSet")]
pub enum SetMode {
    #[enum_value(name = "Leave every buffer as it is")]
    Never = 0,
    #[enum_value(name = "Stamp only buffers that have no timecode")]
    Keep = 1,
    #[default]
    #[enum_value(name = "Replace any timecode")]
    Always = 2,
}

#[glib::flags(name = "GstUacTimecodeAtcTypes")]
pub enum AtcFlags {
    #[default]
    #[flags_value(name = "ATC_VITC1 and ATC_VITC2", nick = "vitc")]
    VITC = 1,
    #[flags_value(name = "ATC_LTC", nick = "ltc")]
    LTC = 2,
    #[flags_value(name = "ST 12-3, from 72 frames a second on", nick = "hfr")]
    HFR = 4,
}

#[cfg(feature = "doc")]
pub fn mark_as_plugin_api() {
    use gst::prelude::*;

    for type_ in [
        crate::elements::clocked::TimeSource::static_type(),
        crate::base::properties::Family::static_type(),
        CountMode::static_type(),
        GroupsForm::static_type(),
        SetMode::static_type(),
        AtcFlags::static_type(),
        crate::clock::mapping::timescale::TimescaleSetting::static_type(),
    ] {
        type_.mark_as_plugin_api(gst::PluginAPIFlags::empty());
    }
}
