//! A frame's time from a clock: which clock that is, and which of its readings the frame has.

use gst::prelude::*;
use uac_timecode::Interval;

use super::config::{Config, ZONE_NEEDS_A_GRANDMASTER};
use super::enums::TimeSource;
use super::schedule::{Pauses, RateChange};
use crate::base::bad_setting;
use crate::base::outbox::Outbox;
use crate::base::stats::{Counter, Notice};
use crate::base::timestamps::interval;
use crate::clock::mapping::timescale::TimescaleSetting;
use crate::clock::mapping::{
    ClockEvent, ClockMapper, ClockSettings, MappedTime, Playout, ReferenceClock,
};
use crate::clock::ptp::announcements::Announcements;
use crate::clock::ptp::{PtpAddress, PtpSource};
use crate::elements::messages;

#[derive(Debug)]
pub struct ClockSource {
    /// `None` while there is no base time.
    pub playout: Option<Playout>,
    pub is_upstream_live: bool,
    pub rate_change: Option<RateChange>,
    chosen: TimeSource,
    settings: ClockSettings,
    /// Whether the mapper depends on which clock the pipeline picks.
    awaits_clock: bool,
    mapper: Option<ClockMapper>,
    pipeline_clock: Option<gst::Clock>,
    pauses: Pauses,
    /// How many pauses ago the last frame was captured.
    pauses_ago: usize,
}

impl ClockSource {
    pub fn new(config: &Config, ptp: Option<PtpSource>) -> Self {
        let reference = match (config.time_source, &ptp) {
            (TimeSource::Ptp, _) => Some(ReferenceClock::Ptp),
            (TimeSource::Tai, _) => Some(ReferenceClock::Tai),
            (TimeSource::System, _) | (TimeSource::Auto, Some(_)) => Some(ReferenceClock::System),
            _ => None,
        };
        Self {
            playout: None,
            is_upstream_live: false,
            rate_change: None,
            chosen: config.time_source,
            settings: config.clock.clone(),
            awaits_clock: reference.is_none() && config.follows_a_clock(),
            mapper: reference
                .map(|reference| ClockMapper::new(reference, ptp, config.clock.clone())),
            pipeline_clock: None,
            pauses: Pauses::default(),
            pauses_ago: 0,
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
        (self.awaits_clock, self.pipeline_clock, self.playout) = (false, None, None);
        if let Some(mapper) = &mut self.mapper {
            mapper.stop();
        }
    }

    pub fn announced(&self) -> Option<&Announcements> {
        Some(&self.mapper.as_ref()?.leap_seconds.announced)
    }

    /// The same, if it has changed since this was last asked.
    pub fn newly_announced(&mut self) -> Option<&Announcements> {
        let leaps = &mut self.mapper.as_mut()?.leap_seconds;
        std::mem::take(&mut leaps.has_changed).then_some(&leaps.announced)
    }

    pub fn describe(&self, stats: &mut gst::StructureRef) {
        self.mapper.iter().for_each(|mapper| mapper.describe(stats));
    }

    /// What `auto` has come to.
    pub fn name(&self) -> TimeSource {
        match (
            self.chosen,
            self.mapper.as_ref().map(|mapper| mapper.reference),
        ) {
            (TimeSource::Auto, Some(ReferenceClock::Ptp)) => TimeSource::PipelineClock,
            (TimeSource::Auto, _) => TimeSource::System,
            (chosen, _) => chosen,
        }
    }

    pub fn pause(&mut self, playout: &Playout) {
        let running_time = playout.running_time();
        if let Some(Ok(mapped)) =
            (self.mapper.as_mut()).map(|mapper| mapper.ptp_time(running_time, playout))
        {
            self.pauses.begin(running_time, mapped);
        }
    }

    pub fn resume(&mut self, running_time: Option<gst::ClockTime>) {
        self.pauses
            .end(running_time.map(interval).unwrap_or_default());
        self.mapper
            .iter_mut()
            .for_each(ClockMapper::forget_pipeline_clock);
    }

    pub fn flush(&mut self) {
        (self.pauses, self.rate_change) = (Pauses::default(), None);
    }

    /// `Ok(None)` in preroll. With `is_on_air`, the time at which the frame is shown, even if it was captured.
    pub fn time_of(
        &mut self,
        running_time: Interval,
        is_on_air: bool,
        out: &mut Outbox<'_>,
    ) -> Result<Option<MappedTime>, String> {
        let is_captured = self.is_upstream_live && !is_on_air;
        let earlier = self
            .pauses
            .captured_before(running_time)
            .filter(|_| is_captured);
        let pauses_ago = earlier.map_or(0, |(_, pauses_ago)| pauses_ago);
        let is_rebased = std::mem::replace(&mut self.pauses_ago, pauses_ago) != pauses_ago;
        if let Some((mapped, _)) = earlier {
            return Ok(Some(MappedTime {
                is_rebased,
                ..mapped
            }));
        }
        let Some(playout) = &self.playout else {
            return Ok(None);
        };
        let mapper = self.mapper.as_mut().ok_or("the pipeline has no clock")?;
        if (self.chosen, mapper.reference) == (TimeSource::PipelineClock, ReferenceClock::System) {
            let text = "the pipeline's clock reads UTC, not PTP time, and is taken so; use time-source=system";
            out.notice(Notice::RealtimePipelineClock, text);
        }
        let running_time = self
            .rate_change
            .map_or(running_time, |change| change.on_air(running_time));
        let mapped = mapper.ptp_time(running_time, playout);
        for event in mapper.events.drain(..) {
            report(event, self.is_upstream_live, out);
        }
        mapped.map(|mapped| {
            Some(MappedTime {
                is_rebased: mapped.is_rebased || is_rebased,
                ..mapped
            })
        })
    }
}

fn report(event: ClockEvent, is_upstream_live: bool, out: &mut Outbox<'_>) {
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
        ClockEvent::FallingBehind(lost) if is_upstream_live => {
            let text = format_args!(
                "the source's timestamps fall ever further behind the clock, by {lost} s so far, and the labels with \
                 them: it counts its frames and runs slow, or the pipeline cannot keep up"
            );
            out.notice(Notice::SourceFallsBehind, text);
        }
        ClockEvent::FallingBehind(_) => {}
        ClockEvent::Warning(notice, text) => out.notice(notice, text),
    }
}

fn is_uncalibrated(clock: &gst::Clock) -> bool {
    let (internal, external, numerator, denominator) = clock.calibration();
    internal == external && numerator == denominator
}
