//! Checks the settings that choose a clock, and turns them into the core's types.

use std::path::PathBuf;

use uac_timecode::{Interval, Zone};

use super::{ClockProperties, TimeSource};
use crate::base::{bad_setting, properties};
use crate::clock::mapping::ClockSettings;
use crate::clock::mapping::timescale::TimescaleSetting;
use crate::clock::ptp::{PtpAddress, PtpSource};

pub const ZONE_NEEDS_A_GRANDMASTER: &str =
    "time-zone=ptp needs a grandmaster: use time-source=ptp, set ptp4l-socket, or name the zone";

#[derive(Clone, Debug)]
pub struct ClockConfig {
    /// With `start-time` set, `auto` has become `StartTime` here.
    pub time_source: TimeSource,
    /// With `time-zone=ptp` this is UTC, which holds until the grandmaster announces a zone.
    pub zone: Zone,
    pub mapping: ClockSettings,
    pub address: PtpAddress,
    pub lock_timeout: Interval,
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
                holdover: nanos(settings.holdover),
                leaps: properties::load_leap_table(&settings.leap_seconds_file)?,
                wants_zone,
            },
            address: PtpAddress {
                domain: settings.ptp_domain as u8,
                interfaces: interfaces
                    .filter(|name| !["", "all"].contains(name))
                    .map(Into::into)
                    .collect(),
            },
            lock_timeout: nanos(settings.lock_timeout),
            ptp4l_socket,
        })
    }

    /// Starts following the PTP that the settings name, if they name any.
    pub fn start_ptp(&self) -> Result<Option<PtpSource>, gst::ErrorMessage> {
        let ptp = match (&self.ptp4l_socket, self.time_source) {
            (Some(socket), _) => {
                PtpSource::through_ptp4l(socket, &self.address, self.mapping.wants_zone)
            }
            (None, TimeSource::Ptp) => PtpSource::on_network(&self.address),
            (None, _) => return Ok(None),
        };
        ptp.map(Some).map_err(bad_setting)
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
