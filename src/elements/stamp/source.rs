//! A frame's PTP time, from its reference timestamp or from a clock.

use gst::prelude::*;
use uac_media::host;
use uac_timecode::{Interval, PtpTime};

use super::CAT;
use super::config::{Config, ZONE_NEEDS_A_GRANDMASTER};
use super::enums::TimeSource;
use crate::base::bad_setting;
use crate::base::outbox::Outbox;
use crate::base::stats::{Counter, Notice};
use crate::clock::mapping::timescale::{self, Timescale, TimescaleSetting};
use crate::clock::mapping::{
    ClockEvent, ClockMapper, ClockReading, ClockSettings, MappedTime, Playout, ReferenceClock,
    StepDetector,
};
use crate::clock::ptp::announcements::Announcements;
use crate::clock::ptp::{PtpAddress, PtpSource};
use crate::elements::messages;

#[derive(Debug)]
pub struct Source {
    chosen: TimeSource,
    /// Never `Auto`, once a frame has come.
    in_use: TimeSource,
    settings: ClockSettings,
    /// Whether the mapper depends on which clock the pipeline picks.
    awaits_clock: bool,
    mapper: Option<ClockMapper>,
    pipeline_clock: Option<gst::Clock>,
    references: StepDetector,
    /// The last reference timestamp, with its buffer's running time.
    last_reference: Option<(Interval, PtpTime)>,
}

impl Source {
    pub fn new(config: &Config, ptp: Option<PtpSource>) -> Self {
        let reference = match (config.time_source, &ptp) {
            (TimeSource::Ptp, _) => Some(ReferenceClock::Ptp),
            (TimeSource::Tai, _) => Some(ReferenceClock::Tai),
            (TimeSource::System, _) | (TimeSource::Auto, Some(_)) => Some(ReferenceClock::System),
            _ => None,
        };
        Self {
            chosen: config.time_source,
            in_use: config.time_source,
            settings: config.clock.clone(),
            awaits_clock: reference.is_none() && config.follows_a_clock(),
            mapper: reference
                .map(|reference| ClockMapper::new(reference, ptp, config.clock.clone())),
            pipeline_clock: None,
            references: StepDetector::default(),
            last_reference: None,
        }
    }

    /// Works out what the pipeline's clock reads. Gives the PTP to wait for, if it is a PTP clock:
    /// its grandmaster may send UTC, step or go away like any other.
    pub fn set_clock(
        &mut self,
        clock: &gst::Clock,
        config: &Config,
    ) -> Result<Option<PtpSource>, gst::ErrorMessage> {
        if !self.awaits_clock || self.pipeline_clock.replace(clock.clone()).as_ref() == Some(clock)
        {
            return Ok(None);
        }
        let ptp = clock.downcast_ref::<gst_net::PtpClock>().map(|clock| {
            let domain = clock.domain() as u8;
            PtpSource::on_network(&PtpAddress {
                domain,
                ..config.address.clone()
            })
            .map_err(bad_setting)
        });
        let ptp = ptp.transpose()?;
        let is_plain = clock.type_() == gst::SystemClock::static_type()
            && self.settings.timescale == TimescaleSetting::Auto;
        let reference = match is_plain.then(|| clock.property("clock-type")) {
            _ if ptp.is_some() => ReferenceClock::Ptp,
            _ if self.settings.wants_zone => return Err(bad_setting(ZONE_NEEDS_A_GRANDMASTER)),
            _ if self.chosen == TimeSource::Auto => ReferenceClock::System,
            Some(gst::ClockType::Realtime) if is_uncalibrated(clock) => ReferenceClock::System,
            Some(gst::ClockType::Tai) if is_uncalibrated(clock) => ReferenceClock::Tai,
            _ => ReferenceClock::PipelineClock,
        };
        self.mapper = Some(ClockMapper::new(
            reference,
            ptp.clone(),
            self.settings.clone(),
        ));
        Ok(ptp)
    }

    pub fn stop(&mut self) {
        (self.awaits_clock, self.pipeline_clock) = (false, None);
        if let Some(mapper) = &mut self.mapper {
            mapper.stop();
        }
    }

    pub fn in_use(&self) -> TimeSource {
        self.in_use
    }

    pub fn announced(&self) -> Option<&Announcements> {
        Some(&self.mapper.as_ref()?.leap_seconds.announced)
    }

    /// The same, if it has changed since this was last asked.
    pub fn newly_announced(&mut self) -> Option<&Announcements> {
        let leaps = &mut self.mapper.as_mut()?.leap_seconds;
        std::mem::take(&mut leaps.has_changed).then_some(&leaps.announced)
    }

    pub fn describe(&self, structure: &mut gst::StructureRef) {
        let source = self.in_use.to_value();
        let nick = glib::EnumValue::from_value(&source).map(|(_, value)| value.nick());
        structure.set_if_some("time-source", nick);
        if let Some(mapper) = &self.mapper {
            mapper.describe(structure);
        }
    }

    /// Running time no longer says how far a buffer lies from earlier ones.
    pub fn forget_references(&mut self) {
        (self.references, self.last_reference) = (StepDetector::default(), None);
    }

    /// Fails with the reason why this frame can have no label.
    pub fn time_of(
        &mut self,
        reference: Option<ClockReading>,
        running_time: Interval,
        playout: Option<&Playout>,
        out: &mut Outbox<'_>,
    ) -> Result<MappedTime, String> {
        let last_used = self.in_use;
        if let (Some(ClockReading::Ptp(time)), None, TimescaleSetting::Auto) =
            (reference, self.last_reference, self.settings.timescale)
            && self.takes_references()
            && let (_, Some(doubt)) = timescale::of_ptp_reading(time, host::now())
        {
            out.notice(Notice::TakenAsTai, doubt);
        }
        let mut mapped = match self.reference_time(reference, running_time)? {
            Some(time) => {
                self.in_use = TimeSource::ReferenceMeta;
                MappedTime::exact(time)
            }
            None if self.chosen == TimeSource::ReferenceMeta => {
                return Err("it has no x-ptp, x-unix or x-ntp reference timestamp".into());
            }
            None => self.clock_time(running_time, playout, out)?,
        };
        if self.in_use != last_used {
            gst::debug!(
                CAT,
                obj = out.element,
                "the time source is {:?}",
                self.in_use
            );
            mapped.is_rebased = true;
        }
        Ok(mapped)
    }

    fn takes_references(&self) -> bool {
        matches!(self.chosen, TimeSource::Auto | TimeSource::ReferenceMeta)
    }

    /// Some sources put one on only a few buffers; the rest go by their distance from the last.
    fn reference_time(
        &mut self,
        reference: Option<ClockReading>,
        running_time: Interval,
    ) -> Result<Option<PtpTime>, String> {
        if !self.takes_references() {
            return Ok(None);
        }
        if let Some(reading) = reference {
            let reading = match (reading, self.settings.timescale) {
                (ClockReading::Ptp(time), TimescaleSetting::Utc) => Timescale::Utc.reading(time),
                _ => reading,
            };
            let (time, _) = (self
                .references
                .read(running_time, reading, &self.settings.leaps))
            .map_err(|cause| format!("its reference timestamp is no use: {cause}"))?;
            self.last_reference = Some((running_time, time));
        }
        Ok((self.last_reference).map(|(then, time)| time + (running_time - then)))
    }

    fn clock_time(
        &mut self,
        running_time: Interval,
        playout: Option<&Playout>,
        out: &mut Outbox<'_>,
    ) -> Result<MappedTime, String> {
        let (playout, mapper) = playout
            .zip(self.mapper.as_mut())
            .ok_or("the pipeline has no clock")?;
        self.in_use = match (self.chosen, mapper.reference) {
            (TimeSource::Auto, ReferenceClock::Ptp) => TimeSource::PipelineClock,
            (TimeSource::Auto, _) => TimeSource::System,
            (chosen, _) => chosen,
        };
        if (self.chosen, mapper.reference) == (TimeSource::PipelineClock, ReferenceClock::System) {
            let warning = "the pipeline's clock reads UTC, not PTP time, and is taken so; use time-source=system";
            out.notice(Notice::RealtimePipelineClock, warning);
        }
        let mapped = mapper.ptp_time(running_time, playout);
        for event in mapper.events.drain(..) {
            match event {
                ClockEvent::State {
                    state,
                    previous,
                    grandmaster,
                } => out.report(messages::clock_state(state, previous, grandmaster)),
                ClockEvent::Step(step) => {
                    out.stats.count(Counter::ClockSteps);
                    out.report(messages::clock_step(step));
                }
                ClockEvent::Warning(notice, text) => out.notice(notice, text),
            }
        }
        mapped
    }
}

fn is_uncalibrated(clock: &gst::Clock) -> bool {
    let (internal, external, numerator, denominator) = clock.calibration();
    internal == external && numerator == denominator
}
