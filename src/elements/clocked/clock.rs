//! Converts running times to PTP time. Which clock supplies that time depends on the `time-source` property
//! and on the clock that the pipeline has selected.

use gst::prelude::*;
use uac_ptp::Trust;
use uac_timecode::Interval;

use super::config::{TRUST_NEEDS_A_GRANDMASTER, ZONE_NEEDS_A_GRANDMASTER};
use super::schedule::{Pauses, RateChange};
use super::{ClockConfig, TimeSource};
use crate::base::bad_setting;
use crate::base::outbox::Outbox;
use crate::base::stats::{Counter, Notice};
use crate::base::timestamps::interval;
use crate::clock::mapping::timescale::TimescaleSetting;
use crate::clock::mapping::{ClockEvent, ClockMapper, MappedTime, Playout, ReferenceClock};
use crate::clock::ptp::PtpSource;
use crate::clock::ptp::announcements::Announcements;
use crate::elements::messages;

/// Says why a frame has no time.
#[derive(Debug)]
pub enum NoTime {
    /// The lack of a time is normal and needs no warning, as when the frame only prerolls the pipeline.
    Expected,
    Because(String),
}

impl From<&str> for NoTime {
    fn from(cause: &str) -> Self {
        Self::Because(cause.into())
    }
}

impl From<uac_timecode::Error> for NoTime {
    fn from(cause: uac_timecode::Error) -> Self {
        Self::Because(cause.to_string())
    }
}

#[derive(Debug)]
pub struct StreamClock {
    /// This holds the pipeline's clock and base time. The value is `None` while the pipeline has no base
    /// time.
    pub playout: Option<Playout>,
    pub is_upstream_live: bool,
    pub(super) rate_change: Option<RateChange>,
    pub(super) config: ClockConfig,
    /// This is true if `mapper` cannot be created until the pipeline has selected its clock.
    awaits_clock: bool,
    is_stopped: bool,
    mapper: Option<ClockMapper>,
    /// `mapper` was created for this pipeline clock. If the pipeline selects another clock, a new mapper is
    /// needed.
    mapped_clock: Option<gst::Clock>,
    pipeline_clock: Option<gst::Clock>,
    pauses: Pauses,
    /// This is the number of pauses between the capture of the previous frame and that frame's arrival here.
    /// It is not zero if, for example, the pipeline paused while the frame was inside an encoder.
    pauses_ago: usize,
    /// This was the base time at the previous frame. If it has changed since, the pipeline has paused.
    previous_base_time: Option<gst::ClockTime>,
}

impl StreamClock {
    pub(super) fn new(config: ClockConfig, ptp: Option<PtpSource>) -> Self {
        let reference = match (config.time_source, &ptp) {
            (TimeSource::Ptp, _) => Some(ReferenceClock::Ptp),
            (TimeSource::Tai, _) => Some(ReferenceClock::Tai),
            (TimeSource::System, _) | (TimeSource::Auto, Some(_)) => Some(ReferenceClock::System),
            _ => None,
        };
        let mapper = |reference| ClockMapper::new(reference, ptp, config.mapping.clone());
        Self {
            playout: None,
            is_upstream_live: false,
            rate_change: None,
            awaits_clock: reference.is_none() && config.time_source.follows_a_clock(),
            is_stopped: false,
            mapper: reference.map(mapper),
            mapped_clock: None,
            pipeline_clock: None,
            pauses: Pauses::default(),
            pauses_ago: 0,
            previous_base_time: None,
            config,
        }
    }

    pub(super) fn note_clock(&mut self, clock: Option<&gst::Clock>) {
        (self.pipeline_clock, self.playout) = (clock.cloned(), None);
    }

    pub(super) fn set_base_time(&mut self, base_time: Option<gst::ClockTime>) {
        if self.playout.as_ref().map(|playout| playout.base_time) != base_time {
            let playout = self.pipeline_clock.clone().zip(base_time);
            self.playout = playout.map(|(clock, base_time)| Playout { clock, base_time });
        }
    }

    /// Says whether a live source has been paused since the last call. A live source's timestamps do not
    /// advance during a pause, so they no longer tell how much real time lies between the frames before the
    /// pause and the frames after it.
    pub fn take_live_pause(&mut self) -> bool {
        let Some(playout) = &self.playout else {
            return false;
        };
        let previous = self.previous_base_time.replace(playout.base_time);
        self.is_upstream_live && previous.is_some_and(|previous| previous != playout.base_time)
    }

    pub(super) fn needs_a_mapper_for(&self, clock: &gst::Clock) -> bool {
        self.awaits_clock && self.mapped_clock.as_ref() != Some(clock)
    }

    /// Chooses the reference clock, now that the pipeline has picked `clock`. If `clock` is a `GstPtpClock`,
    /// `ptp` is the `PtpSource` that monitors that clock's PTP domain.
    pub(super) fn choose_mapper(
        &mut self,
        clock: &gst::Clock,
        ptp: Option<PtpSource>,
    ) -> Result<(), gst::ErrorMessage> {
        self.mapped_clock = Some(clock.clone());
        let settings = &self.config.mapping;
        let reference = if ptp.is_some() {
            ReferenceClock::Ptp
        } else if settings.wants_zone {
            return Err(bad_setting(ZONE_NEEDS_A_GRANDMASTER));
        } else if self.config.trust != Trust::default() {
            return Err(bad_setting(TRUST_NEEDS_A_GRANDMASTER));
        } else if self.config.time_source == TimeSource::Auto {
            ReferenceClock::System
        } else if settings.timescale == TimescaleSetting::Auto {
            host_clock_behind(clock).unwrap_or(ReferenceClock::PipelineClock)
        } else {
            ReferenceClock::PipelineClock
        };
        self.mapper = Some(ClockMapper::new(reference, ptp, settings.clone()));
        Ok(())
    }

    pub fn stop(&mut self) {
        (self.awaits_clock, self.mapped_clock, self.is_stopped) = (false, None, true);
        self.note_clock(None);
        if let Some(mapper) = &mut self.mapper {
            mapper.stop();
        }
    }

    /// Reads the clock, and reports what has changed.
    pub(super) fn watch(&mut self, out: &mut Outbox<'_>) {
        let Some(mapper) = self.mapper.as_mut().filter(|_| !self.is_stopped) else {
            return;
        };
        // With `time-source=auto`, the frames may get their time from reference timestamps, and the state
        // of the host's clock then does not matter. So the host's clock is watched only once a frame has
        // used it.
        let is_chosen =
            self.config.time_source != TimeSource::Auto || mapper.timekeeper.ptp.is_some();
        if is_chosen || mapper.has_been_used() {
            mapper.watch(self.pipeline_clock.as_ref());
            report_events(mapper, self.is_upstream_live, out);
        }
    }

    pub fn announced(&self) -> Option<&Announcements> {
        Some(&self.mapper.as_ref()?.timekeeper.leap_seconds.announced)
    }

    /// Returns the leap seconds, time zone and daily jams that the grandmaster has announced, if any of that
    /// has changed since the last call.
    pub fn take_new_announcements(&mut self) -> Option<&Announcements> {
        let leaps = &mut self.mapper.as_mut()?.timekeeper.leap_seconds;
        std::mem::take(&mut leaps.has_changed).then_some(&leaps.announced)
    }

    pub fn describe(&self, stats: &mut gst::StructureRef) {
        if let Some(mapper) = &self.mapper {
            mapper.timekeeper.describe(stats);
        }
    }

    /// Returns the `time-source` value that describes this clock, with `auto` resolved.
    pub fn time_source(&self) -> TimeSource {
        let reference = self
            .mapper
            .as_ref()
            .map(|mapper| mapper.timekeeper.reference);
        match (self.config.time_source, reference) {
            (TimeSource::Auto, Some(ReferenceClock::Ptp)) => TimeSource::PipelineClock,
            (TimeSource::Auto, _) => TimeSource::System,
            (chosen, _) => chosen,
        }
    }

    /// Says whether the sink plays at normal speed. Only GStreamer's instant rate changes, which alter the
    /// speed without a flush, are taken into account.
    pub fn is_at_normal_speed(&self) -> bool {
        self.rate_change
            .is_none_or(|change| change.is_normal_speed())
    }

    pub(super) fn pause(&mut self, playout: &Playout) {
        let running_time = playout.running_time();
        if let Some(mapper) = &mut self.mapper
            && let Ok(mapped) = mapper.ptp_time(running_time, playout)
        {
            self.pauses.begin(running_time, mapped);
        }
    }

    pub(super) fn resume(&mut self, running_time: Option<gst::ClockTime>) {
        self.pauses
            .end(running_time.map(interval).unwrap_or_default());
        if let Some(mapper) = &mut self.mapper {
            mapper.forget_pipeline_clock();
        }
    }

    pub fn flush(&mut self) {
        (self.pauses, self.rate_change) = (Pauses::default(), None);
    }

    /// Returns the time at which a frame was captured, if upstream is live. Otherwise returns the time at which
    /// the frame is due.
    ///
    /// For a live frame, the calculation uses the base time that was in force at the moment of capture. The
    /// current base time is different if the pipeline has paused since then. For example, the pipeline may
    /// pause while the frame is inside an encoder.
    pub fn time_of_capture(
        &mut self,
        running_time: Interval,
        out: &mut Outbox<'_>,
    ) -> Result<MappedTime, NoTime> {
        if self.is_upstream_live
            && let Some((mapped, pauses_ago)) = self.pauses.captured_before(running_time)
        {
            let is_rebased = std::mem::replace(&mut self.pauses_ago, pauses_ago) != pauses_ago;
            return Ok(MappedTime {
                is_rebased,
                ..mapped
            });
        }
        self.time_when_due(running_time, out)
    }

    /// Returns the PTP time at which the pipeline's running time reaches `running_time`.
    pub fn time_when_due(
        &mut self,
        running_time: Interval,
        out: &mut Outbox<'_>,
    ) -> Result<MappedTime, NoTime> {
        let follows_a_pause = std::mem::take(&mut self.pauses_ago) != 0;
        let playout = self.playout.as_ref().ok_or(NoTime::Expected)?;
        let mapper = self.mapper.as_mut().ok_or("the pipeline has no clock")?;
        if self.config.time_source == TimeSource::PipelineClock
            && mapper.timekeeper.reference == ReferenceClock::System
        {
            let text = "the pipeline's clock reads UTC, not PTP time, and is taken so; use time-source=system";
            out.notice(Notice::RealtimePipelineClock, text);
        }
        let running_time = self
            .rate_change
            .map_or(running_time, |change| change.on_air(running_time));
        let mapped = mapper.ptp_time(running_time, playout);
        report_events(mapper, self.is_upstream_live, out);
        let mut mapped = mapped.map_err(NoTime::Because)?;
        mapped.is_rebased |= follows_a_pause;
        Ok(mapped)
    }
}

fn report_events(mapper: &mut ClockMapper, is_upstream_live: bool, out: &mut Outbox<'_>) {
    while let Some(event) = mapper.timekeeper.events.pop_front() {
        report(event, is_upstream_live, out);
    }
}

#[cold]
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
            if !step.is_leap_second {
                out.warn(format!(
                    "the clock has stepped by {} s, and the labels with it",
                    step.by
                ));
            }
        }
        ClockEvent::FallingBehind(lost) if is_upstream_live => {
            let text = format_args!(
                "the source's timestamps fall ever further behind the clock, by {lost} s so far, and the labels with \
                 them: it counts its frames and runs slow, or the pipeline cannot keep up"
            );
            out.notice(Notice::SourceFallsBehind, text);
        }
        ClockEvent::FallingBehind(_) => {}
        ClockEvent::Notice(notice, text) => out.notice(notice, text),
        ClockEvent::Alarm(text) => out.warn(text),
    }
}

/// Returns which of the host's clocks `clock` reads, if it is an uncalibrated `GstSystemClock` of the
/// real-time or TAI type.
fn host_clock_behind(clock: &gst::Clock) -> Option<ReferenceClock> {
    let (internal, external, numerator, denominator) = clock.calibration();
    let is_calibrated = internal != external || numerator != denominator;
    if clock.type_() != gst::SystemClock::static_type() || is_calibrated {
        return None;
    }
    match clock.property("clock-type") {
        gst::ClockType::Realtime => Some(ReferenceClock::System),
        gst::ClockType::Tai => Some(ReferenceClock::Tai),
        _ => None,
    }
}
