//! Checks the properties that choose a clock, and parses them into a `ClockConfig`.

use std::path::PathBuf;

use uac_ptp::Trust;
use uac_timecode::ptp::ClockIdentity;
use uac_timecode::{Interval, Zone};

use super::{ClockProperties, TimeSource};
use crate::base::{bad_setting, properties};
use crate::clock::mapping::timescale::TimescaleSetting;
use crate::clock::mapping::{ClockSettings, Limits};
use crate::clock::ptp::{PtpAddress, PtpSource, check_interfaces};

pub const ZONE_NEEDS_A_GRANDMASTER: &str =
    "time-zone=ptp needs a grandmaster: use time-source=ptp, set ptp4l-socket, or name the zone";

pub const TRUST_NEEDS_A_GRANDMASTER: &str = "ptp-grandmasters and ptp-max-class need a grandmaster to judge: \
     use time-source=ptp, set ptp4l-socket, or unset them";

#[derive(Clone, Debug)]
pub struct ClockConfig {
    /// This is the time source in effect. If `start-time` is set, `time-source=auto` is stored here as
    /// `StartTime`.
    pub time_source: TimeSource,
    /// This is the time zone that the `time-zone` property names. With `time-zone=ptp`, this field is UTC,
    /// and UTC is used until the grandmaster announces a zone.
    pub zone: Zone,
    pub mapping: ClockSettings,
    pub address: PtpAddress,
    pub trust: Trust,
    pub lock_timeout: Interval,
    pub stats_interval: Option<gst::ClockTime>,
    ptp4l_socket: Option<PathBuf>,
}

impl ClockConfig {
    pub fn new(
        settings: &ClockProperties,
        time_source: TimeSource,
        has_start_time: bool,
        time_zone: &Option<String>,
    ) -> Result<Self, gst::ErrorMessage> {
        let time_source = resolve_start_time(time_source, has_start_time)?;
        let ptp4l_socket = settings.ptp4l_socket.as_ref();
        let ptp4l_socket = (ptp4l_socket.filter(|path| !path.is_empty())).map(PathBuf::from);
        let is_host_clock = matches!(
            time_source,
            TimeSource::Auto | TimeSource::System | TimeSource::Tai
        );
        if ptp4l_socket.is_some() && !is_host_clock {
            return Err(bad_setting(
                "ptp4l-socket speaks for this host's clock: use it with time-source=tai or system",
            ));
        }
        if time_source == TimeSource::System && settings.ptp_timescale == TimescaleSetting::Tai {
            return Err(bad_setting(
                "ptp-timescale=tai does not go with time-source=system, which reads UTC: for a system \
                 clock that is kept on TAI, use time-source=tai",
            ));
        }
        let wants_zone =
            (time_zone.as_ref()).is_some_and(|zone| zone.trim().eq_ignore_ascii_case("ptp"));
        let may_hear_a_grandmaster = ptp4l_socket.is_some()
            || matches!(
                time_source,
                TimeSource::Ptp | TimeSource::Auto | TimeSource::PipelineClock
            );
        if wants_zone && !may_hear_a_grandmaster {
            return Err(bad_setting(ZONE_NEEDS_A_GRANDMASTER));
        }
        let trust = Trust {
            grandmasters: properties::parse(
                "ptp-grandmasters",
                &settings.ptp_grandmasters,
                parse_identities,
            )?
            .unwrap_or_default(),
            worst_class: settings.ptp_max_class as u8,
        };
        if trust != Trust::default() && !may_hear_a_grandmaster {
            return Err(bad_setting(TRUST_NEEDS_A_GRANDMASTER));
        }
        let zone = if wants_zone {
            None
        } else {
            properties::parse_zone(time_zone)?
        };
        let interfaces = settings.ptp_interface.as_deref().unwrap_or_default();
        let interfaces = interfaces.split(',').map(str::trim);
        let nanos = |nanos: u64| Interval::from_nanos(nanos.try_into().unwrap_or(i64::MAX));
        Ok(Self {
            time_source,
            zone: zone.unwrap_or(Zone::UTC),
            mapping: ClockSettings {
                timescale: settings.ptp_timescale,
                limits: Limits {
                    holdover: nanos(settings.holdover),
                    max_error: (settings.max_error != 0).then(|| nanos(settings.max_error)),
                },
                leaps: properties::load_leap_table(&settings.leap_seconds_file)?,
                wants_zone,
                starts_unlocked: settings.start_unlocked,
            },
            address: PtpAddress {
                domain: settings.ptp_domain as u8,
                interfaces: interfaces
                    .filter(|name| !["", "all"].contains(name))
                    .map(Into::into)
                    .collect(),
            },
            trust,
            lock_timeout: nanos(settings.lock_timeout),
            stats_interval: stats_interval(settings.stats_interval)?,
            ptp4l_socket,
        })
    }

    /// Starts monitoring PTP: through `ptp4l` if `ptp4l-socket` is set, or directly on the network with
    /// `time-source=ptp`. Returns `None` if neither applies.
    pub fn start_ptp(&self) -> Result<Option<PtpSource>, gst::ErrorMessage> {
        let (address, wants_zone) = (&self.address, self.mapping.wants_zone);
        let uses_network = self.time_source == TimeSource::Ptp || wants_zone;
        // If `start-unlocked` is set, the check of the network interfaces is skipped, because they may come up
        // after the element has started.
        if uses_network && !self.mapping.starts_unlocked {
            check_interfaces(&address.interfaces).map_err(bad_setting)?;
        }
        let ptp = match (&self.ptp4l_socket, self.time_source) {
            (Some(socket), _) => PtpSource::through_ptp4l(socket, address, &self.trust, wants_zone),
            (None, TimeSource::Ptp) => PtpSource::on_network(address, &self.trust),
            (None, _) => return Ok(None),
        };
        ptp.map(Some).map_err(bad_setting)
    }
}

/// Parses a comma-separated list of PTP clock identities, in the notation of SDP, linuxptp or Wireshark.
fn parse_identities(list: &str) -> Result<Vec<ClockIdentity>, String> {
    let parse = |text: &str| {
        let digits = text.trim_start_matches("0x").replace(['-', '.', ':'], "");
        let is_eui_64 = digits.len() == 16 && digits.bytes().all(|digit| digit.is_ascii_hexdigit());
        match u64::from_str_radix(&digits, 16) {
            Ok(number) if is_eui_64 => Ok(ClockIdentity(number)),
            _ => Err(format!(
                "{text:?} is no clock identity: write its eight bytes as 00-11-22-FF-FE-33-44-55 or \
                 001122.fffe.334455, with commas between identities"
            )),
        }
    };
    list.trim_matches([',', ' '])
        .split(',')
        .map(str::trim)
        .map(parse)
        .collect()
}

fn stats_interval(nanos: u64) -> Result<Option<gst::ClockTime>, gst::ErrorMessage> {
    const LONGEST: gst::ClockTime = gst::ClockTime::from_seconds(u32::MAX as u64);
    match nanos {
        0 => Ok(None),
        1..1_000_000 => Err(bad_setting(format_args!(
            "stats-interval={nanos} is under a millisecond: it counts nanoseconds, so write 1000000000 for a second"
        ))),
        _ => Ok(Some(gst::ClockTime::from_nseconds(
            nanos.min(LONGEST.nseconds()),
        ))),
    }
}

fn resolve_start_time(
    time_source: TimeSource,
    has_start_time: bool,
) -> Result<TimeSource, gst::ErrorMessage> {
    match (time_source, has_start_time) {
        (TimeSource::Auto | TimeSource::StartTime, true) => Ok(TimeSource::StartTime),
        (TimeSource::StartTime, false) => Err(bad_setting(
            "time-source=start-time needs the start-time property: set it to an instant, \
             a date and a label, \"tag\" or \"tag-local\"",
        )),
        (_, true) => Err(bad_setting(
            "start-time is set, but time-source names another source: unset one of them",
        )),
        (source, false) => Ok(source),
    }
}
