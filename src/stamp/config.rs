//! The settings, read and checked.

use uac_timecode::{AtcTypes, BaseRate, LeapTable, Rate, Zone};

use super::anchor::StartTime;
use super::enums::{AtcFlags, Family, GroupsForm, TimeSource};
use super::settings::Settings;
use crate::element::video::VideoFormat;
use crate::element::{bad_setting, properties};

#[derive(Clone, Debug)]
pub struct Config {
    pub time_source: TimeSource,
    /// Set if, and only if, it is the time source.
    pub start_time: Option<StartTime>,
    pub zone: Zone,
    pub leaps: LeapTable,
    pub groups: GroupsForm,
    pub atc_types: AtcTypes,
    rate: Option<Rate>,
    family: Option<BaseRate>,
    drop_frame: bool,
}

impl Config {
    pub fn new(settings: &Settings) -> Result<Self, gst::ErrorMessage> {
        let start_time = properties::parse("start-time", &settings.start_time, str::parse)?;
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
                "atc-types is empty: choose vitc, ltc or vitc+ltc",
            ));
        }
        Ok(Self {
            time_source,
            start_time,
            zone: properties::parse_zone(&settings.time_zone)?.unwrap_or(Zone::UTC),
            leaps: properties::load_leap_table(&settings.leap_seconds_file)?,
            groups: settings.binary_groups,
            atc_types: AtcTypes {
                vitc: settings.atc_types.contains(AtcFlags::VITC),
                ltc: settings.atc_types.contains(AtcFlags::LTC),
            },
            rate: properties::parse_rate(&settings.rate)?,
            family: match settings.base_rate {
                Family::Auto => None,
                Family::Fps24 => Some(BaseRate::Fps24),
                Family::Fps25 => Some(BaseRate::Fps25),
                Family::Fps30 => Some(BaseRate::Fps30),
            },
            drop_frame: settings.drop_frame,
        })
    }

    /// Whether labels may hang on the base time, which is unknown until the pipeline plays.
    pub fn follows_a_clock(&self) -> bool {
        !matches!(
            self.time_source,
            TimeSource::StartTime | TimeSource::ReferenceMeta
        )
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
        Ok(rate.with_drop_frame(self.drop_frame && rate.is_drop_frame()))
    }
}
