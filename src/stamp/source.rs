//! A frame's PTP time, from its reference timestamp or from a clock.

use gst::prelude::*;
use uac_timecode::{Interval, PtpTime, UtcTime};

use super::config::{Config, ZONE_NEEDS_A_GRANDMASTER};
use super::enums::TimeSource;
use crate::clock::calendar::Calendar;
use crate::clock::follower::{Follower, Reading};
use crate::clock::keeper::{Basis, Keeper, Policy, Trust};
use crate::clock::plant::{Address, Plant};
use crate::clock::timescale::{self, TimescaleSetting};
use crate::element::bad_setting;
use crate::element::outbox::Outbox;
use crate::element::stats::{Notice, Stats};
use crate::element::timestamps::interval;
use crate::host;

/// What turns running time into a reading of the pipeline's clock.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Playout {
    pub clock: gst::Clock,
    pub base_time: gst::ClockTime,
}

#[derive(Clone, Copy, Debug)]
pub struct Timed {
    pub time: PtpTime,
    pub trust: Trust,
    pub source_and_accuracy: Option<(u8, u8)>,
    /// Whether the time has lost its phase against that of earlier frames.
    pub is_rebased: bool,
}

#[derive(Debug)]
pub struct Source {
    chosen: TimeSource,
    /// Never `Auto`, once a frame has come.
    in_use: TimeSource,
    policy: Policy,
    /// Whether the keeper depends on which clock the pipeline picks.
    awaits_clock: bool,
    keeper: Option<Keeper>,
    clock: Option<gst::Clock>,
    playout: Option<Playout>,
    references: Follower,
    /// The last reference timestamp, with its buffer's running time.
    last_reference: Option<(Interval, PtpTime)>,
}

impl Source {
    pub fn new(config: &Config, plant: Option<Plant>) -> Self {
        let basis = match (config.time_source, &plant) {
            (TimeSource::Ptp, _) => Some(Basis::Ptp),
            (TimeSource::Tai, _) => Some(Basis::Tai),
            (TimeSource::System, _) | (TimeSource::Auto, Some(_)) => Some(Basis::System),
            _ => None,
        };
        Self {
            chosen: config.time_source,
            in_use: config.time_source,
            policy: config.policy.clone(),
            awaits_clock: basis.is_none() && config.follows_a_clock(),
            keeper: basis.map(|basis| Keeper::new(basis, plant, config.policy.clone())),
            clock: None,
            playout: None,
            references: Follower::default(),
            last_reference: None,
        }
    }

    /// Works out what the pipeline's clock reads. Gives the PTP to wait for, if it is a PTP clock:
    /// its grandmaster may send UTC, step or go away like any other.
    pub fn set_clock(
        &mut self,
        clock: &gst::Clock,
        config: &Config,
    ) -> Result<Option<Plant>, gst::ErrorMessage> {
        if !self.awaits_clock || self.clock.replace(clock.clone()).as_ref() == Some(clock) {
            return Ok(None);
        }
        let plant = clock.downcast_ref::<gst_net::PtpClock>().map(|clock| {
            let domain = clock.domain() as u8;
            Plant::on_network(&Address {
                domain,
                ..config.address.clone()
            })
            .map_err(bad_setting)
        });
        let plant = plant.transpose()?;
        let is_plain = clock.type_() == gst::SystemClock::static_type()
            && self.policy.timescale == TimescaleSetting::Auto;
        let basis = match is_plain.then(|| clock.property("clock-type")) {
            _ if plant.is_some() => Basis::Ptp,
            _ if self.policy.wants_zone => return Err(bad_setting(ZONE_NEEDS_A_GRANDMASTER)),
            _ if self.chosen == TimeSource::Auto => Basis::System,
            Some(gst::ClockType::Realtime) if is_uncalibrated(clock) => Basis::System,
            Some(gst::ClockType::Tai) if is_uncalibrated(clock) => Basis::Tai,
            _ => Basis::PipelineClock,
        };
        self.keeper = Some(Keeper::new(basis, plant.clone(), self.policy.clone()));
        Ok(plant)
    }

    pub fn stop(&mut self) {
        (self.awaits_clock, self.clock, self.playout) = (false, None, None);
        if let Some(keeper) = &mut self.keeper {
            keeper.stop();
        }
    }

    pub fn in_use(&self) -> TimeSource {
        self.in_use
    }

    pub fn calendar(&self) -> Option<&Calendar> {
        self.keeper.as_ref().map(Keeper::calendar)
    }

    /// The calendar, if it has changed since this was last asked.
    pub fn take_new_calendar(&mut self) -> Option<&Calendar> {
        let keeper = self.keeper.as_mut()?;
        keeper.take_calendar_change().then(|| keeper.calendar())
    }

    pub fn describe(&self, structure: &mut gst::StructureRef) {
        let source = self.in_use.to_value();
        let nick = gst::glib::EnumValue::from_value(&source).map(|(_, value)| value.nick());
        structure.set_if_some("time-source", nick);
        if let Some(keeper) = &self.keeper {
            keeper.describe(structure);
        }
    }

    /// Running time no longer says how far a buffer lies from earlier ones.
    pub fn forget_references(&mut self) {
        (self.references, self.last_reference) = (Follower::default(), None);
    }

    /// Fails with the reason why this frame can have no label.
    pub fn time_of(
        &mut self,
        reference: Option<Reading>,
        running_time: Interval,
        playout: Option<&Playout>,
        stats: &mut Stats,
        out: &mut Outbox,
    ) -> Result<Timed, String> {
        let last_used = self.in_use;
        if let (Some(Reading::Ptp(time)), None, TimescaleSetting::Auto) =
            (reference, self.last_reference, self.policy.timescale)
            && self.takes_references()
            && let (_, Some(doubt)) = timescale::of_ptp_reading(time, host::now())
        {
            stats.once(Notice::TakenAsTai, || doubt.into(), out);
        }
        let mut timed = match self.reference_time(reference, running_time)? {
            Some(time) => {
                self.in_use = TimeSource::ReferenceMeta;
                Timed {
                    time,
                    trust: Trust::Exact,
                    source_and_accuracy: None,
                    is_rebased: false,
                }
            }
            None if self.chosen == TimeSource::ReferenceMeta => {
                return Err("it has no x-ptp, x-unix or x-ntp reference timestamp".into());
            }
            None => self.clock_time(running_time, playout, stats, out)?,
        };
        timed.is_rebased |= self.in_use != last_used;
        Ok(timed)
    }

    fn takes_references(&self) -> bool {
        matches!(self.chosen, TimeSource::Auto | TimeSource::ReferenceMeta)
    }

    /// Some sources put one on only a few buffers; the rest go by their distance from the last.
    fn reference_time(
        &mut self,
        reference: Option<Reading>,
        running_time: Interval,
    ) -> Result<Option<PtpTime>, String> {
        if !self.takes_references() {
            return Ok(None);
        }
        if let Some(reading) = reference {
            let reading = match (reading, self.policy.timescale) {
                (Reading::Ptp(time), TimescaleSetting::Utc) => Reading::Posix(
                    UtcTime::from_unix_nanos((time - PtpTime::from_nanos(0)).nanos()),
                ),
                _ => reading,
            };
            let (time, _) = (self
                .references
                .follow(running_time, reading, &self.policy.leaps))
            .map_err(|cause| format!("its reference timestamp is no use: {cause}"))?;
            self.last_reference = Some((running_time, time));
        }
        Ok((self.last_reference).map(|(then, time)| time + (running_time - then)))
    }

    fn clock_time(
        &mut self,
        running_time: Interval,
        playout: Option<&Playout>,
        stats: &mut Stats,
        out: &mut Outbox,
    ) -> Result<Timed, String> {
        let (playout, keeper) = playout
            .zip(self.keeper.as_mut())
            .ok_or("the pipeline has no clock")?;
        let is_rebased = self.playout.as_ref() != Some(playout);
        if is_rebased {
            self.playout = Some(playout.clone());
            keeper.forget_pipeline_clock();
        }
        self.in_use = match (self.chosen, keeper.basis) {
            (TimeSource::Auto, Basis::Ptp) => TimeSource::PipelineClock,
            (TimeSource::Auto, _) => TimeSource::System,
            (chosen, _) => chosen,
        };
        if (self.chosen, keeper.basis) == (TimeSource::PipelineClock, Basis::System) {
            let warning = || {
                "the pipeline's clock reads UTC, not PTP time, and is taken so; use time-source=system".into()
            };
            stats.once(Notice::RealtimePipelineClock, warning, out);
        }
        let reading = interval(playout.base_time) + running_time;
        let (time, has_stepped) = keeper.map(&playout.clock, reading, stats, out)?;
        Ok(Timed {
            time,
            trust: keeper.trust(),
            source_and_accuracy: keeper.source_and_accuracy(),
            is_rebased: is_rebased || has_stepped,
        })
    }
}

fn is_uncalibrated(clock: &gst::Clock) -> bool {
    let (internal, external, numerator, denominator) = clock.calibration();
    internal == external && numerator == denominator
}
