//! Checks the stamper's settings, and converts them to the types of the `uac_timecode` and `uac_media`
//! crates.

use uac_media::rules::start_time::StartTime;
use uac_timecode::{AtcTypes, BaseRate, DailyJam, Rate};

use super::enums::{AtcFlags, CountMode, GroupsForm};
use super::settings::Settings;
use super::upstream::StartDate;
use crate::base::{bad_setting, properties};
use crate::caps::video::VideoFormat;
use crate::elements::clocked::{ClockConfig, ClockProperties, TimeSource};
use crate::meta::reader::TimecodeReader;
use crate::meta::writer::PacketTypes;

#[derive(Clone, Debug)]
pub struct Config {
    pub clock: ClockConfig,
    /// This holds the `start-time` property if the labels count from that time. Otherwise it is `None`.
    pub start_time: Option<StartTime>,
    /// This holds the `start-time` property if the time source is `upstream`. The labels then come from
    /// upstream, and the property supplies only their date.
    pub start_date: Option<StartDate>,
    pub jam: Option<DailyJam>,
    pub groups: GroupsForm,
    pub atc_types: PacketTypes,
    pub align: bool,
    pub rate: Option<Rate>,
    /// With `time-source=file`, this is the timecode rate in the file's header. The labels count at that
    /// rate.
    pub header_rate: Option<Rate>,
    family: Option<BaseRate>,
    drop_frame: bool,
}

impl Config {
    pub fn new(settings: &Settings, clock: &ClockProperties) -> Result<Self, gst::ErrorMessage> {
        let (mut start_time, mut start_date, text) = (None, None, &settings.start_time);
        let is_from_upstream = settings.time_source == TimeSource::Upstream;
        if is_from_upstream {
            start_date = properties::parse("start-time", text, str::parse)?;
        } else {
            start_time = properties::parse("start-time", text, str::parse)?;
        }
        let keeps_labels = is_from_upstream || settings.time_source == TimeSource::File;
        if keeps_labels && settings.binary_groups == GroupsForm::St309Mjd {
            return Err(bad_setting(
                "binary-groups=st309-mjd needs labels in UTC, which time-source=upstream and file cannot promise: use st309 or st262",
            ));
        }
        if settings.atc_types.is_empty() {
            return Err(bad_setting(
                "atc-types is empty: choose vitc, ltc or vitc+ltc, or hfr above 60 fps",
            ));
        }
        let jam_time = properties::parse("jam-time", &settings.jam_time, str::parse)?;
        Ok(Self {
            clock: ClockConfig::new(
                clock,
                settings.time_source,
                start_time.is_some(),
                &settings.time_zone,
            )?,
            start_time,
            start_date,
            jam: (settings.count_mode == CountMode::DailyJam).then(|| jam_time.unwrap_or_default()),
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
            header_rate: None,
            family: settings.base_rate.base(),
            drop_frame: settings.drop_frame,
        })
    }

    /// Returns a reader for the timecode that is already on the buffers.
    pub fn reader(&self) -> TimecodeReader {
        TimecodeReader::new(self.clock.mapping.leaps.clone(), self.rate, self.family)
    }

    /// Returns the rate at which labels count for video of this format.
    pub fn rate_for(&self, format: &VideoFormat) -> Result<Rate, gst::ErrorMessage> {
        let mut rate = self.header_rate.or(self.rate).or(format.timecode_rate()).ok_or_else(|| {
            let complaint = match format.frame_rate {
                Some((numerator, denominator)) => {
                    format!("of {numerator}/{denominator} has no timecode")
                }
                None => "is variable or unknown".into(),
            };
            bad_setting(format_args!(
                "the video's frame rate {complaint}: set the rate property to the rate at which labels \
                 should count, such as rate=30 or rate=25"
            ))
        })?;
        if let Some(family) = self.family {
            rate = (rate.in_family(family))
                .map_err(|cause| bad_setting(format_args!("base-rate: {cause}")))?;
        }
        if !self.atc_types.has_any_at(rate) {
            return Err(bad_setting(format_args!(
                "atc-types=hfr gives no packet at {rate}, since ST 12-3 starts at 72 frames a second: add vitc"
            )));
        }
        Ok(rate.with_drop_frame(self.drop_frame && rate.is_drop_frame()))
    }
}
