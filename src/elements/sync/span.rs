//! Reads `start-time` and `stop-time`, which bound the part of the stream that is let through.

use uac_media::rules::start_time::StartTime;
use uac_timecode::{LeapTable, Moment, PtpTime, Rate, Timeline, Zone};

use crate::base::{bad_setting, properties};

/// Holds `start-time` and `stop-time` as the user wrote them. Either may be a timecode label, which cannot be
/// converted to an instant until the frame rate is known.
#[derive(Clone, Debug)]
pub struct SpanSettings {
    start: Option<Moment>,
    stop: Option<Moment>,
}

#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub start: Option<PtpTime>,
    pub stop: Option<PtpTime>,
}

fn parse_bound(name: &str, text: &Option<String>) -> Result<Option<Moment>, gst::ErrorMessage> {
    properties::parse(name, text, |text| {
        let moment = text.parse::<StartTime>()?.moment(None);
        moment.ok_or_else(|| String::from("a creation time is no use here: give an instant"))
    })
}

impl SpanSettings {
    pub fn parse(start: &Option<String>, stop: &Option<String>) -> Result<Self, gst::ErrorMessage> {
        Ok(Self {
            start: parse_bound("start-time", start)?,
            stop: parse_bound("stop-time", stop)?,
        })
    }

    pub fn has_start(&self) -> bool {
        self.start.is_some()
    }

    pub fn has_bounds(&self) -> bool {
        self.start.is_some() || self.stop.is_some()
    }

    /// Returns an error if `start-time` and `stop-time` would be invalid at every frame rate. Other faults in
    /// those properties can be found only after a frame has arrived and the rate is known.
    pub fn check(&self, zone: &Zone, leaps: &LeapTable) -> Result<(), gst::ErrorMessage> {
        let rates = [(24_000, 1001), (30_000, 1001), (960_000, 1001), (960, 1)];
        let works_at = |(frames, seconds)| {
            let rate = Rate::nearest(frames, seconds);
            self.resolve(Some(rate), zone, leaps).is_ok()
        };
        if rates.into_iter().any(works_at) {
            return Ok(());
        }
        self.resolve(None, zone, leaps).map(drop)
    }

    /// Converts `start-time` and `stop-time` to instants. `label_rate` matters only if one of the two
    /// properties is given as a timecode label.
    pub fn resolve(
        &self,
        label_rate: Option<Rate>,
        zone: &Zone,
        leaps: &LeapTable,
    ) -> Result<Span, gst::ErrorMessage> {
        let rate = label_rate.unwrap_or(Rate::nearest(25, 1));
        let mut timeline = Timeline::new(rate, zone.clone(), leaps.clone());
        let mut instant = |name: &str, moment: &Option<Moment>| {
            let instant = moment.as_ref().map(|moment| moment.instant(&mut timeline));
            instant
                .transpose()
                .map_err(|cause| bad_setting(format_args!("{name}: {cause}")))
        };
        let (start, stop) = (
            instant("start-time", &self.start)?,
            instant("stop-time", &self.stop)?,
        );
        if let Some((start, stop)) = start.zip(stop)
            && stop <= start
        {
            return Err(bad_setting(format_args!(
                "stop-time is {}, which is not after start-time, {}: give a later stop-time, with the next \
                 day's date if the span crosses midnight",
                leaps.utc(stop),
                leaps.utc(start)
            )));
        }
        Ok(Span { start, stop })
    }
}
