//! Declares the properties that say where to find PTP, and how far to trust it.

use gst::prelude::*;

use crate::base::properties::LEAP_SECONDS_FILE;
use crate::clock::mapping::timescale::TimescaleSetting;

#[derive(Clone, Debug)]
pub struct ClockProperties {
    pub ptp_domain: u32,
    pub ptp_interface: Option<String>,
    pub ptp_timescale: TimescaleSetting,
    pub ptp4l_socket: Option<String>,
    pub lock_timeout: u64,
    pub holdover: u64,
    pub leap_seconds_file: Option<String>,
    pub max_error: u64,
    pub ptp_grandmasters: Option<String>,
    pub ptp_max_class: u32,
    pub start_unlocked: bool,
    pub stats_interval: u64,
}

impl Default for ClockProperties {
    fn default() -> Self {
        Self {
            // The profile of ST 2059-2 has this domain as its default.
            ptp_domain: 127,
            ptp_interface: None,
            ptp_timescale: TimescaleSetting::Auto,
            ptp4l_socket: None,
            lock_timeout: gst::ClockTime::from_seconds(10).nseconds(),
            holdover: gst::ClockTime::from_seconds(3600).nseconds(),
            leap_seconds_file: None,
            max_error: 0,
            ptp_grandmasters: None,
            ptp_max_class: 255,
            start_unlocked: false,
            stats_interval: 0,
        }
    }
}

impl ClockProperties {
    /// Returns an element's own properties, followed by the clock properties.
    pub fn declare_after(own: &[glib::ParamSpec]) -> Vec<glib::ParamSpec> {
        let defaults = Self::default();
        let shared = [
            glib::ParamSpecUInt::builder("ptp-domain")
                .nick("PTP domain")
                .blurb("The PTP domain number")
                .maximum(255)
                .default_value(defaults.ptp_domain)
                .mutable_ready()
                .build(),
            glib::ParamSpecString::builder("ptp-interface")
                .nick("PTP interface")
                .blurb("The network interfaces for PTP, separated by commas; if unset, all")
                .mutable_ready()
                .build(),
            glib::ParamSpecEnum::builder_with_default("ptp-timescale", defaults.ptp_timescale)
                .nick("PTP timescale")
                .blurb("What the time of the grandmaster, of CLOCK_TAI or of the pipeline's clock means")
                .mutable_ready()
                .build(),
            glib::ParamSpecString::builder("ptp4l-socket")
                .nick("ptp4l socket")
                .blurb("The management socket of the ptp4l that steers this host, for lock state and TAI - UTC")
                .mutable_ready()
                .build(),
            glib::ParamSpecUInt64::builder("lock-timeout")
                .nick("Lock timeout")
                .blurb("How long to wait for the first PTP lock, in nanoseconds")
                .default_value(defaults.lock_timeout)
                .mutable_ready()
                .build(),
            glib::ParamSpecUInt64::builder("holdover")
                .nick("Holdover")
                .blurb("How long to keep the UAC flag once the lock is lost, in nanoseconds")
                .default_value(defaults.holdover)
                .mutable_ready()
                .build(),
            glib::ParamSpecString::builder("leap-seconds-file")
                .nick("Leap seconds file")
                .blurb(LEAP_SECONDS_FILE)
                .mutable_ready()
                .build(),
            glib::ParamSpecUInt64::builder("max-error")
                .nick("Maximum error")
                .blurb("Clear the UAC flag while the time may be wrong by more than this, in nanoseconds (0 = no limit)")
                .mutable_ready()
                .build(),
            glib::ParamSpecString::builder("ptp-grandmasters")
                .nick("PTP grandmasters")
                .blurb("The identities of the grandmasters that may be followed, separated by commas; if unset, any")
                .mutable_ready()
                .build(),
            glib::ParamSpecUInt::builder("ptp-max-class")
                .nick("PTP maximum class")
                .blurb("The worst clockClass that may be followed")
                .maximum(255)
                .default_value(defaults.ptp_max_class)
                .mutable_ready()
                .build(),
            glib::ParamSpecBoolean::builder("start-unlocked")
                .nick("Start unlocked")
                .blurb("Do not wait for PTP: run on the host's clock, with the UAC flag clear, until it locks")
                .mutable_ready()
                .build(),
            glib::ParamSpecUInt64::builder("stats-interval")
                .nick("Statistics interval")
                .blurb("How often to post the stats as a message \"uactimecode-stats\", in nanoseconds (0 = never)")
                .mutable_ready()
                .build(),
        ];
        [own, &shared].concat()
    }

    /// Returns `None` if the name is not that of a clock property.
    pub fn get(&self, name: &str) -> Option<glib::Value> {
        Some(match name {
            "ptp-domain" => self.ptp_domain.to_value(),
            "ptp-interface" => self.ptp_interface.to_value(),
            "ptp-timescale" => self.ptp_timescale.to_value(),
            "ptp4l-socket" => self.ptp4l_socket.to_value(),
            "lock-timeout" => self.lock_timeout.to_value(),
            "holdover" => self.holdover.to_value(),
            "leap-seconds-file" => self.leap_seconds_file.to_value(),
            "max-error" => self.max_error.to_value(),
            "ptp-grandmasters" => self.ptp_grandmasters.to_value(),
            "ptp-max-class" => self.ptp_max_class.to_value(),
            "start-unlocked" => self.start_unlocked.to_value(),
            "stats-interval" => self.stats_interval.to_value(),
            _ => return None,
        })
    }

    /// Sets the clock property `name`. Returns `None` if no clock property has that name. GLib has already
    /// checked the type of `value`.
    pub fn set(&mut self, name: &str, value: &glib::Value) -> Option<()> {
        match name {
            "ptp-domain" => self.ptp_domain = value.get().ok()?,
            "ptp-interface" => self.ptp_interface = value.get().ok()?,
            "ptp-timescale" => self.ptp_timescale = value.get().ok()?,
            "ptp4l-socket" => self.ptp4l_socket = value.get().ok()?,
            "lock-timeout" => self.lock_timeout = value.get().ok()?,
            "holdover" => self.holdover = value.get().ok()?,
            "leap-seconds-file" => self.leap_seconds_file = value.get().ok()?,
            "max-error" => self.max_error = value.get().ok()?,
            "ptp-grandmasters" => self.ptp_grandmasters = value.get().ok()?,
            "ptp-max-class" => self.ptp_max_class = value.get().ok()?,
            "start-unlocked" => self.start_unlocked = value.get().ok()?,
            "stats-interval" => self.stats_interval = value.get().ok()?,
            _ => return None,
        }
        Some(())
    }
}
