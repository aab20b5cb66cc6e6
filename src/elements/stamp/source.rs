//! Gives a frame its PTP time, from its reference timestamp or else from a clock.

use uac_timecode::{Interval, LeapTable, PtpTime};

use super::CAT;
use super::references::References;
use super::start_time::TimedBuffer;
use crate::base::outbox::Outbox;
use crate::base::stats::{Counter, Notice};
use crate::base::timestamps;
use crate::clock::mapping::{ByReference, Limits, MappedTime, TimeQuality};
use crate::elements::clocked::{ClockConfig, NoTime, StreamClock, TimeSource};
use crate::meta::reader::BufferTimecode;

/// Describes a frame whose time is wanted.
pub struct Arrival<'a> {
    pub timed: TimedBuffer<'a>,
    pub is_second_field: bool,
    /// This is the timecode that the frame arrived with. The timecode is read only if the time source uses
    /// reference timestamps, as `auto` and `reference-meta` do.
    pub incoming: Option<&'a BufferTimecode>,
    /// With `include-latency`, this is the pipeline's latency, which is added to the frame's time.
    pub latency: Option<Interval>,
}

#[derive(Debug)]
pub struct Source {
    pub clock: StreamClock,
    pub references: References,
    chosen: TimeSource,
    /// This is the time source that is actually in use. The value can be `Auto` only until the first frame
    /// has been given a time.
    in_use: TimeSource,
    leaps: LeapTable,
    limits: Limits,
    /// This was the error bound of the last frame that had its time from a reference timestamp.
    reference_bound: Option<Interval>,
}

impl Source {
    pub fn new(config: &ClockConfig, clock: StreamClock) -> Self {
        Self {
            clock,
            references: References::new(config),
            chosen: config.time_source,
            in_use: config.time_source,
            leaps: config.mapping.leaps.clone(),
            limits: config.mapping.limits,
            reference_bound: None,
        }
    }

    pub fn in_use(&self) -> TimeSource {
        self.in_use
    }

    pub fn describe(&self, stats: &mut gst::StructureRef) {
        stats.set("time-source", self.in_use.nick());
        self.clock.describe(stats);
        let bound = match self.in_use {
            TimeSource::StartTime => Some(Interval::ZERO),
            TimeSource::ReferenceMeta => self.reference_bound,
            _ => None,
        };
        stats.set_if_some(
            "error-bound",
            bound.map(|bound| timestamps::clock_time(bound).nseconds()),
        );
    }

    pub fn takes_references(&self) -> bool {
        matches!(self.chosen, TimeSource::Auto | TimeSource::ReferenceMeta)
    }

    pub fn time_of(
        &mut self,
        frame: &Arrival<'_>,
        out: &mut Outbox<'_>,
    ) -> Result<MappedTime, NoTime> {
        let mut by_reference = ByReference::Missing;
        if self.takes_references() {
            by_reference = self.references.time_of(frame, out)?;
        }
        let (mut mapped, source) = match by_reference {
            ByReference::Time(mapped) => {
                (self.judge_reference(mapped, out), TimeSource::ReferenceMeta)
            }
            ByReference::InDoubt => return Err(NoTime::Expected),
            ByReference::Frozen => {
                return Err("its reference timestamp has not changed for over 2 s: check the clock of its source".into());
            }
            ByReference::Missing if self.may_use_the_clock() => {
                (self.by_clock(frame, out)?, self.clock.time_source())
            }
            ByReference::Missing => {
                return Err("it has no x-ptp, x-unix or x-ntp reference timestamp, and none has come within 2 s".into());
            }
        };
        if source != self.in_use {
            gst::debug!(CAT, obj = out.element, "the time source is {source:?}");
            self.warn_of_change(source, mapped.time, frame, out);
            (self.in_use, mapped.is_rebased) = (source, true);
        }
        if self.chosen == TimeSource::Auto
            && source != TimeSource::ReferenceMeta
            && let Some(incoming) = frame.incoming
        {
            self.warn_of_overwriting(incoming, mapped.time, out);
        }
        mapped.time = mapped.time + frame.latency.unwrap_or_default();
        Ok(mapped)
    }

    fn judge_reference(&mut self, mut mapped: MappedTime, out: &mut Outbox<'_>) -> MappedTime {
        self.reference_bound = mapped.bound;
        if !self.limits.allow(mapped.bound) {
            mapped.quality = TimeQuality::FreeRunning;
            let text = "a frame is so far from its reference timestamp that its time may be wrong by more than \
                        max-error, so its UAC flag is clear";
            out.trouble(Counter::StaleReferences, text);
        }
        mapped
    }

    /// Says whether a frame without a reference timestamp may get its time from the clock. The answer is
    /// false if the input is a recording whose reference timestamps have stopped coming. The current time
    /// says nothing about when the rest of that recording was made.
    fn may_use_the_clock(&self) -> bool {
        match self.chosen {
            TimeSource::ReferenceMeta => false,
            _ => self.in_use != TimeSource::ReferenceMeta || self.clock.is_upstream_live,
        }
    }

    fn by_clock(
        &mut self,
        frame: &Arrival<'_>,
        out: &mut Outbox<'_>,
    ) -> Result<MappedTime, NoTime> {
        let TimedBuffer {
            buffer,
            mut pts,
            segment,
            format,
            ..
        } = frame.timed;
        // In reverse playback a frame is first shown when the running time reaches the frame's end, so the
        // end is used as its time.
        if segment.rate() < 0.0 {
            pts = pts.saturating_add(
                format
                    .frame_duration()
                    .or(buffer.duration())
                    .unwrap_or_default(),
            );
        }
        let running_time =
            timestamps::running_time(segment, pts).ok_or("it has no running time")?;
        match frame.latency {
            Some(_) => self.clock.time_when_due(running_time, out),
            None => self.clock.time_of_capture(running_time, out),
        }
    }

    fn warn_of_change(
        &mut self,
        to: TimeSource,
        time: PtpTime,
        frame: &Arrival<'_>,
        out: &mut Outbox<'_>,
    ) {
        if self.in_use == TimeSource::Auto || self.chosen != TimeSource::Auto {
            return;
        }
        let change = format!(
            "time-source=auto changes from {} to {}",
            self.in_use.nick(),
            to.nick()
        );
        if self.in_use == TimeSource::ReferenceMeta {
            let text = format_args!(
                "{change}: the reference timestamps have stopped; set time-source to keep to one"
            );
            return out.trouble(Counter::StaleReferences, text);
        }
        let jump = match self.by_clock(frame, out) {
            Ok(by_clock) => format!(", and moves the labels by {} s", time - by_clock.time),
            Err(_) => String::new(),
        };
        let text = format_args!(
            "{change}: the first reference timestamp has come{jump}; set time-source to keep to one"
        );
        out.notice(Notice::SourceChanged, text);
    }

    fn warn_of_overwriting(
        &self,
        incoming: &BufferTimecode,
        time: PtpTime,
        out: &mut Outbox<'_>,
    ) -> Option<()> {
        let record = incoming.record(&self.leaps)?;
        let (day, label) = (record.dating?.day, record.label);
        let jump = time - label.rate().start_of(record.frame(true)?);
        if jump.abs() > label.rate().duration(2) {
            let text = format_args!(
                "time-source=auto overwrites dated timecode ({day} {label}) from the clock, which moves it by {jump} s, since \
                 the frames have no reference timestamp: to keep it, put uactimecodeparse before this element or use \
                 time-source=upstream; to confirm the clock, name it in time-source"
            );
            out.notice(Notice::DatedTimecodeOverwritten, text);
        }
        Some(())
    }
}
