//! A frame's PTP time, from its reference timestamp or from a clock.

use gst::prelude::*;
use uac_timecode::{Interval, LeapTable, PtpTime};

use super::enums::TimeSource;
use crate::clock::posix::{PosixFollower, Step};
use crate::clock::system::SystemMap;
use crate::element::timestamps::interval;
use crate::meta::reference::{self, Reference};

/// What turns running time into a reading of the pipeline's clock.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Playout {
    pub clock: gst::Clock,
    pub base_time: gst::ClockTime,
}

#[derive(Clone, Copy, Debug)]
pub struct Timed {
    pub time: PtpTime,
    /// The source that gave it; never `Auto`.
    pub source: TimeSource,
    pub step: Option<Step>,
    /// Whether the time has lost its phase against that of earlier frames.
    pub is_rebased: bool,
}

#[derive(Debug)]
pub struct Source {
    chosen: TimeSource,
    playout: Option<Playout>,
    last_used: Option<TimeSource>,
    system: SystemMap,
    references: PosixFollower,
    /// The last reference timestamp, with its buffer's running time.
    last_reference: Option<(Interval, PtpTime)>,
}

impl Source {
    pub fn new(chosen: TimeSource) -> Self {
        Self {
            chosen,
            playout: None,
            last_used: None,
            system: SystemMap::default(),
            references: PosixFollower::default(),
            last_reference: None,
        }
    }

    /// Running time no longer says how far a buffer lies from earlier ones.
    pub fn forget_references(&mut self) {
        self.references = PosixFollower::default();
        self.last_reference = None;
    }

    /// Fails with the reason why this frame can have no label.
    pub fn time_of(
        &mut self,
        buffer: &gst::BufferRef,
        running_time: Interval,
        playout: Option<&Playout>,
        leaps: &LeapTable,
    ) -> Result<Timed, String> {
        let mut timed = match self.reference_time(buffer, running_time, leaps)? {
            Some(time) => Timed {
                time,
                source: TimeSource::ReferenceMeta,
                step: None,
                is_rebased: false,
            },
            None if self.chosen == TimeSource::ReferenceMeta => {
                return Err("it has no x-ptp, x-unix or x-ntp reference timestamp".into());
            }
            None => {
                let playout = playout.ok_or("the pipeline has no clock")?;
                self.clock_time(running_time, playout, leaps)?
            }
        };
        timed.is_rebased |= self.last_used.replace(timed.source) != Some(timed.source);
        Ok(timed)
    }

    /// Some sources put one on only a few buffers; the rest go by their distance from the last.
    fn reference_time(
        &mut self,
        buffer: &gst::BufferRef,
        running_time: Interval,
        leaps: &LeapTable,
    ) -> Result<Option<PtpTime>, String> {
        if !matches!(self.chosen, TimeSource::Auto | TimeSource::ReferenceMeta) {
            return Ok(None);
        }
        if let Some(reference) = reference::find(buffer) {
            let time = match reference {
                Reference::Ptp(time) => time,
                Reference::Posix(utc) => {
                    let followed = self.references.follow(running_time, utc, leaps);
                    followed
                        .map_err(|cause| format!("its reference timestamp is no use: {cause}"))?
                        .0
                }
            };
            self.last_reference = Some((running_time, time));
        }
        Ok((self.last_reference).map(|(then, time)| time + (running_time - then)))
    }

    fn clock_time(
        &mut self,
        running_time: Interval,
        playout: &Playout,
        leaps: &LeapTable,
    ) -> Result<Timed, String> {
        let is_rebased = self.playout.as_ref() != Some(playout);
        if is_rebased {
            self.playout = Some(playout.clone());
            self.system.invalidate();
        }
        let reading = interval(playout.base_time) + running_time;
        let source = match self.chosen {
            TimeSource::Auto if playout.clock.is::<gst_net::PtpClock>() => {
                TimeSource::PipelineClock
            }
            TimeSource::Auto => TimeSource::System,
            chosen => chosen,
        };
        let (time, step) = match source {
            TimeSource::PipelineClock => (PtpTime::from_nanos(0) + reading, None),
            _ => (self.system.map(&playout.clock, reading, leaps))
                .map_err(|cause| cause.to_string())?,
        };
        Ok(Timed {
            time,
            source,
            step,
            is_rebased: is_rebased || step.is_some_and(|step| !step.is_leap_second),
        })
    }
}
