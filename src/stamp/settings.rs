//! The stamper's properties.

use gst::glib;
use gst::prelude::*;

use super::enums::{AtcFlags, CountMode, GroupsForm, SetMode, TimeSource};
use crate::clock::timescale::TimescaleSetting;
use crate::element::properties::{self, Family, get};

const DEFAULT_TIME_ZONE: &str = "UTC";
const DEFAULT_DROP_FRAME: bool = true;
const DEFAULT_ATC_TYPES: AtcFlags = AtcFlags::all();
const NO_APPLICATION_DATA: i32 = -1;
const DEFAULT_JAM_TIME: &str = "00:00";
/// The default of the ST 2059-2 profile.
const DEFAULT_PTP_DOMAIN: u8 = 127;
const DEFAULT_LOCK_TIMEOUT: u64 = gst::ClockTime::from_seconds(10).nseconds();
const DEFAULT_HOLDOVER: u64 = gst::ClockTime::from_seconds(3600).nseconds();

/// Read when the element starts.
#[derive(Clone, Debug)]
pub struct Settings {
    pub time_source: TimeSource,
    pub start_time: Option<String>,
    pub time_zone: Option<String>,
    pub rate: Option<String>,
    pub base_rate: Family,
    pub drop_frame: bool,
    pub count_mode: CountMode,
    pub binary_groups: GroupsForm,
    pub atc_types: AtcFlags,
    pub leap_seconds_file: Option<String>,
    pub jam_time: Option<String>,
    pub ptp_domain: u8,
    pub ptp_interface: Option<String>,
    pub ptp_timescale: TimescaleSetting,
    pub ptp4l_socket: Option<String>,
    pub lock_timeout: u64,
    pub holdover: u64,
    pub controls: Controls,
}

/// Read for every buffer.
#[derive(Clone, Copy, Debug, Default)]
pub struct Controls {
    pub binding_code: u8,
    pub application_data: Option<u16>,
    pub clock_info: bool,
    pub user_bits: u32,
    pub timecode_offset: i32,
    pub include_latency: bool,
    pub set: SetMode,
    pub post_messages: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            time_source: TimeSource::default(),
            start_time: None,
            time_zone: Some(DEFAULT_TIME_ZONE.into()),
            rate: None,
            base_rate: Family::default(),
            drop_frame: DEFAULT_DROP_FRAME,
            count_mode: CountMode::default(),
            binary_groups: GroupsForm::default(),
            atc_types: DEFAULT_ATC_TYPES,
            leap_seconds_file: None,
            jam_time: Some(DEFAULT_JAM_TIME.into()),
            ptp_domain: DEFAULT_PTP_DOMAIN,
            ptp_interface: None,
            ptp_timescale: TimescaleSetting::default(),
            ptp4l_socket: None,
            lock_timeout: DEFAULT_LOCK_TIMEOUT,
            holdover: DEFAULT_HOLDOVER,
            controls: Controls::default(),
        }
    }
}

pub fn specs() -> Vec<glib::ParamSpec> {
    vec![
        glib::ParamSpecEnum::builder::<TimeSource>("time-source")
            .nick("Time source")
            .blurb("Where each frame's time comes from")
            .mutable_ready()
            .build(),
        properties::text(
            "start-time",
            "Start time",
            "The first frame's time: an instant (RFC 3339, ptp:SECONDS or now), a date and a \
             label, \"tag\" (the container's creation time) or \"tag-local\" (its digits read in \
             time-zone)",
            None,
        ),
        properties::text(
            "time-zone",
            "Time zone",
            "The zone of the labels: an IANA name, an offset such as +05:30, \"local\", or \
             \"ptp\" (what the grandmaster says)",
            Some(DEFAULT_TIME_ZONE),
        ),
        properties::text(
            "rate",
            "Rate",
            "The label rate, such as 25 or 29.97, for video whose own rate is variable or has no \
             timecode; if unset, that of the caps",
            None,
        ),
        properties::base_rate(),
        glib::ParamSpecBoolean::builder("drop-frame")
            .nick("Drop frame")
            .blurb("Count drop-frame at 29.97 and its multiples")
            .default_value(DEFAULT_DROP_FRAME)
            .mutable_ready()
            .build(),
        glib::ParamSpecEnum::builder::<CountMode>("count-mode")
            .nick("Count mode")
            .blurb("How labels are tied to the time of day")
            .mutable_ready()
            .build(),
        glib::ParamSpecEnum::builder::<GroupsForm>("binary-groups")
            .nick("Binary groups")
            .blurb("What the user bits carry")
            .mutable_ready()
            .build(),
        glib::ParamSpecUInt::builder("user-bits")
            .nick("User bits")
            .blurb("The bits for binary-groups=user, with group 1 as the lowest nibble")
            .mutable_playing()
            .build(),
        glib::ParamSpecUInt::builder("binding-code")
            .nick("Binding code")
            .blurb("A number for this source, sent in multiplex 2")
            .maximum(127)
            .mutable_playing()
            .build(),
        glib::ParamSpecInt::builder("application-data")
            .nick("Application data")
            .blurb("The word for multiplex 3: a 4-bit identifier, then 12 bits of data (-1 = none)")
            .minimum(NO_APPLICATION_DATA)
            .maximum(u16::MAX.into())
            .default_value(NO_APPLICATION_DATA)
            .mutable_playing()
            .build(),
        glib::ParamSpecFlags::builder::<AtcFlags>("atc-types")
            .nick("ATC types")
            .blurb("Which ST 12-2 packets to make; above twice the base rate, always one VITC1")
            .default_value(DEFAULT_ATC_TYPES)
            .mutable_ready()
            .build(),
        glib::ParamSpecInt::builder("timecode-offset")
            .nick("Timecode offset")
            .blurb("Frames to add to each label")
            .mutable_playing()
            .build(),
        glib::ParamSpecBoolean::builder("include-latency")
            .nick("Include latency")
            .blurb("Label the time of presentation, not of capture; start-time ignores this")
            .mutable_playing()
            .build(),
        glib::ParamSpecEnum::builder::<SetMode>("set")
            .nick("Set")
            .blurb("Which buffers to stamp")
            .mutable_playing()
            .build(),
        properties::text(
            "jam-time",
            "Jam time",
            "The local time, hh:mm, of the daily jam; with time-zone=ptp, a jam that the grandmaster \
             announces comes first",
            Some(DEFAULT_JAM_TIME),
        ),
        glib::ParamSpecUInt::builder("ptp-domain")
            .nick("PTP domain")
            .blurb("The PTP domain number")
            .maximum(u8::MAX.into())
            .default_value(DEFAULT_PTP_DOMAIN.into())
            .mutable_ready()
            .build(),
        properties::text(
            "ptp-interface",
            "PTP interface",
            "The network interfaces for PTP, separated by commas; if unset, all",
            None,
        ),
        glib::ParamSpecEnum::builder::<TimescaleSetting>("ptp-timescale")
            .nick("PTP timescale")
            .blurb(
                "What the time of the grandmaster, of CLOCK_TAI or of the pipeline's clock means",
            )
            .mutable_ready()
            .build(),
        properties::text(
            "ptp4l-socket",
            "ptp4l socket",
            "The management socket of the ptp4l that steers this host, for lock state and TAI - UTC",
            None,
        ),
        glib::ParamSpecUInt64::builder("lock-timeout")
            .nick("Lock timeout")
            .blurb("How long to wait for the first PTP lock, in nanoseconds")
            .default_value(DEFAULT_LOCK_TIMEOUT)
            .mutable_ready()
            .build(),
        glib::ParamSpecUInt64::builder("holdover")
            .nick("Holdover")
            .blurb("How long to keep the UAC flag once the lock is lost, in nanoseconds")
            .default_value(DEFAULT_HOLDOVER)
            .mutable_ready()
            .build(),
        glib::ParamSpecBoolean::builder("clock-info")
            .nick("Clock info")
            .blurb("Send the grandmaster's time source and accuracy in multiplex 3")
            .mutable_playing()
            .build(),
        properties::leap_seconds_file(),
        properties::post_messages(),
        properties::stats(),
    ]
}

impl Settings {
    pub fn set(&mut self, name: &str, value: &glib::Value) {
        let controls = &mut self.controls;
        match name {
            "time-source" => self.time_source = get(value),
            "start-time" => self.start_time = get(value),
            "time-zone" => self.time_zone = get(value),
            "rate" => self.rate = get(value),
            "base-rate" => self.base_rate = get(value),
            "drop-frame" => self.drop_frame = get(value),
            "count-mode" => self.count_mode = get(value),
            "binary-groups" => self.binary_groups = get(value),
            "atc-types" => self.atc_types = get(value),
            "leap-seconds-file" => self.leap_seconds_file = get(value),
            "jam-time" => self.jam_time = get(value),
            "ptp-interface" => self.ptp_interface = get(value),
            "ptp-timescale" => self.ptp_timescale = get(value),
            "ptp4l-socket" => self.ptp4l_socket = get(value),
            "lock-timeout" => self.lock_timeout = get(value),
            "holdover" => self.holdover = get(value),
            "ptp-domain" => self.ptp_domain = get::<u32>(value) as u8,
            "clock-info" => controls.clock_info = get(value),
            "user-bits" => controls.user_bits = get(value),
            "binding-code" => controls.binding_code = get::<u32>(value) as u8,
            "application-data" => controls.application_data = get::<i32>(value).try_into().ok(),
            "timecode-offset" => controls.timecode_offset = get(value),
            "include-latency" => controls.include_latency = get(value),
            "set" => controls.set = get(value),
            "post-messages" => controls.post_messages = get(value),
            _ => unreachable!("GObject has checked the name"),
        }
    }

    pub fn get(&self, name: &str) -> glib::Value {
        let controls = &self.controls;
        match name {
            "time-source" => self.time_source.to_value(),
            "start-time" => self.start_time.to_value(),
            "time-zone" => self.time_zone.to_value(),
            "rate" => self.rate.to_value(),
            "base-rate" => self.base_rate.to_value(),
            "drop-frame" => self.drop_frame.to_value(),
            "count-mode" => self.count_mode.to_value(),
            "binary-groups" => self.binary_groups.to_value(),
            "atc-types" => self.atc_types.to_value(),
            "leap-seconds-file" => self.leap_seconds_file.to_value(),
            "jam-time" => self.jam_time.to_value(),
            "ptp-interface" => self.ptp_interface.to_value(),
            "ptp-timescale" => self.ptp_timescale.to_value(),
            "ptp4l-socket" => self.ptp4l_socket.to_value(),
            "lock-timeout" => self.lock_timeout.to_value(),
            "holdover" => self.holdover.to_value(),
            "ptp-domain" => u32::from(self.ptp_domain).to_value(),
            "clock-info" => controls.clock_info.to_value(),
            "user-bits" => controls.user_bits.to_value(),
            "binding-code" => u32::from(controls.binding_code).to_value(),
            "application-data" => (controls
                .application_data
                .map_or(NO_APPLICATION_DATA, i32::from))
            .to_value(),
            "timecode-offset" => controls.timecode_offset.to_value(),
            "include-latency" => controls.include_latency.to_value(),
            "set" => controls.set.to_value(),
            "post-messages" => controls.post_messages.to_value(),
            _ => unreachable!("GObject has checked the name"),
        }
    }
}
