//! The settings, read and checked.

use std::path::PathBuf;

use uac_media::rules::start_time::StartTime;
use uac_timecode::{AtcTypes, BaseRate, DailyJam, Interval, Rate, Zone};

use super::enums::{AtcFlags, CountMode, GroupsForm, TimeSource};
use super::settings::Settings;
use super::upstream::StartDate;
use crate::base::{bad_setting, properties};
use crate::caps::video::VideoFormat;
use crate::clock::mapping::ClockSettings;
use crate::clock::mapping::timescale::TimescaleSetting;
use crate::clock::ptp::{PtpAddress, PtpSource};
use crate::meta::reader::TimecodeReader;
use crate::meta::writer::PacketTypes;

pub const ZONE_NEEDS_A_GRANDMASTER: &str =
    "time-zone=ptp needs a grandmaster: use time-source=ptp, set ptp4l-socket, or name the zone";

#[derive(Clone, Debug)]
pub struct Config {
    pub time_source: TimeSource,
    /// Set if, and only if, it is the time source.
    pub start_time: Option<StartTime>,
    /// With `time-source=upstream`, `start-time` gives only the date.
    pub start_date: Option<StartDate>,
    /// With `time-zone=ptp`, UTC: what holds until the grandmaster says.
    pub zone: Zone,
    pub jam: Option<DailyJam>,
    pub clock: ClockSettings,
    pub address: PtpAddress,
    ptp4l_socket: Option<PathBuf>,
    pub lock_timeout: Interval,
    pub groups: GroupsForm,
    pub atc_types: PacketTypes,
    pub align: bool,
    rate: Option<Rate>,
    family: Option<BaseRate>,
    drop_frame: bool,
}

impl Config {
    pub fn new(settings: &Settings) -> Result<Self, gst::ErrorMessage> {
        let (mut start_time, mut start_date, text) = (None, None, &settings.start_time);
        match settings.time_source {
            TimeSource::Upstream => start_date = properties::parse("start-time", text, str::parse)?,
            _ => start_time = properties::parse("start-time", text, str::parse)?,
        }
        if (settings.time_source, settings.binary_groups)
            == (TimeSource::Upstream, GroupsForm::St309Mjd)
        {
            return Err(bad_setting(
                "binary-groups=st309-mjd needs labels in UTC, which time-source=upstream cannot promise: use st309 or st262",
            ));
        }
        let time_source = match (settings.time_source, &start_time) {
            (TimeSource::Auto | TimeSource::StartTime, Some(_)) => TimeSource::StartTime,
            (TimeSource::StartTime, None) => {
                return Err(bad_setting(
                    "time-source=start-time needs the start-time property: set it to an instant, \
                     a date and a label, \"tag\" or \"tag-local\"",
                ));
            }
            (_, Some(_)) => {
                return Err(bad_setting(
                    "start-time is set, but time-source names another source: unset one of them",
                ));
            }
            (source, None) => source,
        };
        if settings.atc_types.is_empty() {
            return Err(bad_setting(
                "atc-types is empty: choose vitc, ltc or vitc+ltc, or hfr above 60 fps",
            ));
        }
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
        let wants_zone = (settings.time_zone.as_ref())
            .is_some_and(|zone| zone.trim().eq_ignore_ascii_case("ptp"));
        let may_find_ptp_clock =
            matches!(time_source, TimeSource::Auto | TimeSource::PipelineClock);
        if wants_zone
            && time_source != TimeSource::Ptp
            && ptp4l_socket.is_none()
            && !may_find_ptp_clock
        {
            return Err(bad_setting(ZONE_NEEDS_A_GRANDMASTER));
        }
        let zone = properties::parse_zone(if wants_zone {
            &None
        } else {
            &settings.time_zone
        })?;
        let jam_time = properties::parse("jam-time", &settings.jam_time, str::parse)?;
        let interfaces = settings.ptp_interface.as_deref().unwrap_or_default();
        let interfaces = interfaces.split(',').map(str::trim);
        let nanos = |nanos: u64| Interval::from_nanos(nanos.try_into().unwrap_or(i64::MAX));
        Ok(Self {
            time_source,
            start_time,
            start_date,
            zone: zone.unwrap_or(Zone::UTC),
            jam: (settings.count_mode == CountMode::DailyJam).then(|| jam_time.unwrap_or_default()),
            clock: ClockSettings {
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
            ptp4l_socket,
            lock_timeout: nanos(settings.lock_timeout),
            groups: settings.binary_groups,
            atc_types: PacketTypes {
                ordinary: AtcTypes {
                    vitc: settings.atc_types.contains(AtcFlags::VITC),
                    ltc: settings.atc_types.contains(AtcFlags::LTC),
                },
                high_rate: settings.atc_types.contains(AtcFlags::HFR),
            },
            align: settings.align,
            rate: properties::parse_rate(&settings.rate)?,
            family: settings.base_rate.base(),
            drop_frame: settings.drop_frame,
        })
    }

    /// The PTP that the settings themselves call for.
    pub fn ptp(&self) -> Result<Option<PtpSource>, gst::ErrorMessage> {
        let ptp = match (&self.ptp4l_socket, self.time_source) {
            (Some(socket), _) => {
                PtpSource::through_ptp4l(socket, &self.address, self.clock.wants_zone)
            }
            (None, TimeSource::Ptp) => PtpSource::on_network(&self.address),
            (None, _) => return Ok(None),
        };
        ptp.map(Some).map_err(bad_setting)
    }

    /// Whether labels may hang on the base time, which is unknown until the pipeline plays.
    pub fn follows_a_clock(&self) -> bool {
        !matches!(
            self.time_source,
            TimeSource::StartTime | TimeSource::ReferenceMeta | TimeSource::Upstream
        )
    }

    /// For timecode that is already on the buffers.
    pub fn reader(&self) -> TimecodeReader {
        TimecodeReader::new(self.clock.leaps.clone(), self.rate, self.family)
    }

    /// The label rate for video of this format.
    pub fn rate_for(&self, format: &VideoFormat) -> Result<Rate, gst::ErrorMessage> {
        let rate = self.rate.or(format.timecode_rate()).ok_or_else(|| {
            let own = match format.frame_rate {
                Some((numerator, denominator)) => {
                    format!("of {numerator}/{denominator} has no timecode")
                }
                None => "is variable or unknown".into(),
            };
            bad_setting(format_args!(
                "the video's frame rate {own}: set the rate property to the rate at which labels \
                 should count, such as rate=30 or rate=25"
            ))
        })?;
        let rate = (self
            .family
            .map_or(Ok(rate), |family| rate.in_family(family)))
        .map_err(|cause| bad_setting(format_args!("base-rate: {cause}")))?;
        if !self.atc_types.has_any_at(rate) {
            return Err(bad_setting(format_args!(
                "atc-types=hfr gives no packet at {rate}, since ST 12-3 starts at 72 frames a second: add vitc"
            )));
        }
        Ok(rate.with_drop_frame(self.drop_frame && rate.is_drop_frame()))
    }
}
