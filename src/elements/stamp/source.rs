//! A frame's PTP time: from its reference timestamp, or else from a clock.

use gst::prelude::*;
use uac_media::host;
use uac_timecode::{Field, Interval, LeapTable, PtpTime};

use super::CAT;
use super::clock::ClockSource;
use super::config::Config;
use super::enums::TimeSource;
use crate::base::outbox::Outbox;
use crate::base::stats::Notice;
use crate::base::timestamps::{self, Segment, interval};
use crate::caps::frames::FramePart;
use crate::clock::mapping::timescale::{self, Timescale, TimescaleSetting};
use crate::clock::mapping::{ClockReading, MappedTime, Reference, ReferenceMapper};
use crate::clock::ptp::PtpSource;
use crate::meta::reader::{BufferTimecode, Carrier};
use crate::meta::{reference, timecode};

/// A frame whose time is wanted.
pub struct Arrival<'a> {
    pub buffer: &'a gst::BufferRef,
    pub part: &'a FramePart,
    pub pts: gst::ClockTime,
    pub duration: Option<gst::ClockTime>,
    pub segment: &'a Segment,
    /// The timecode that it has, where that matters.
    pub incoming: Option<&'a BufferTimecode>,
    /// With `include-latency`.
    pub latency: Option<Interval>,
}

#[derive(Debug)]
pub struct Source {
    pub clock: ClockSource,
    chosen: TimeSource,
    /// Never `Auto`, once a frame has had a time.
    in_use: TimeSource,
    timescale: TimescaleSetting,
    leaps: LeapTable,
    references: ReferenceMapper,
    /// That of the last frame, by which a live source's pause shows.
    base_time: Option<gst::ClockTime>,
    /// Whether a frame has come since the segment.
    has_begun: bool,
}

fn nick(source: TimeSource) -> String {
    let value = source.to_value();
    glib::EnumValue::from_value(&value).map_or(String::new(), |(_, value)| value.nick().into())
}

impl Source {
    pub fn new(config: &Config, ptp: Option<PtpSource>) -> Self {
        Self {
            clock: ClockSource::new(config, ptp),
            chosen: config.time_source,
            in_use: config.time_source,
            timescale: config.clock.timescale,
            leaps: config.clock.leaps.clone(),
            references: ReferenceMapper::default(),
            base_time: None,
            has_begun: false,
        }
    }

    pub fn in_use(&self) -> TimeSource {
        self.in_use
    }

    pub fn describe(&self, stats: &mut gst::StructureRef) {
        stats.set("time-source", nick(self.in_use));
        self.clock.describe(stats);
    }

    pub fn takes_references(&self) -> bool {
        matches!(self.chosen, TimeSource::Auto | TimeSource::ReferenceMeta)
    }

    /// Timestamps no longer say how far a buffer lies from earlier ones.
    pub fn start_segment(&mut self) {
        (self.references, self.has_begun) = (ReferenceMapper::default(), false);
    }

    /// `Ok(None)` where it is only too early to know. Fails with the reason why the frame has no time.
    pub fn time_of(
        &mut self,
        frame: &Arrival<'_>,
        out: &mut Outbox<'_>,
    ) -> Result<Option<MappedTime>, String> {
        let by_reference = self
            .takes_references()
            .then(|| self.by_reference(frame, out));
        self.has_begun = true;
        let (mapped, source) = match by_reference.transpose()?.flatten() {
            Some(mapped) => (mapped, TimeSource::ReferenceMeta),
            None if self.chosen == TimeSource::ReferenceMeta => {
                return Err("it has no x-ptp, x-unix or x-ntp reference timestamp".into());
            }
            None => (self.by_clock(frame, out)?, self.clock.name()),
        };
        let Some(mut mapped) = mapped else {
            return Ok(None);
        };
        if source != self.in_use {
            gst::debug!(CAT, obj = out.element, "the time source is {source:?}");
            self.warn_of_change(source, mapped.time, frame, out);
            (self.in_use, mapped.is_rebased) = (source, true);
        }
        if let (TimeSource::Auto, Some(incoming), false) = (
            self.chosen,
            frame.incoming,
            source == TimeSource::ReferenceMeta,
        ) {
            self.warn_of_overwriting(incoming, mapped.time, out);
        }
        mapped.time = mapped.time + frame.latency.unwrap_or_default();
        Ok(Some(mapped))
    }

    fn by_clock(
        &mut self,
        frame: &Arrival<'_>,
        out: &mut Outbox<'_>,
    ) -> Result<Option<MappedTime>, String> {
        // In reverse, a frame is shown from its end.
        let reverse = frame.duration.filter(|_| frame.segment.rate() < 0.0);
        let shown = frame.pts.saturating_add(reverse.unwrap_or_default());
        let running_time =
            timestamps::running_time(frame.segment, shown).ok_or("it has no running time")?;
        self.clock
            .time_of(running_time, frame.latency.is_some(), out)
    }

    /// `None` if there is no reference to go by; `Some(None)` if there is, and it leaves this frame open.
    fn by_reference(
        &mut self,
        frame: &Arrival<'_>,
        out: &mut Outbox<'_>,
    ) -> Result<Option<Option<MappedTime>>, String> {
        let (pts, base_time) = (
            interval(frame.pts),
            self.clock.playout.as_ref().map(|playout| playout.base_time),
        );
        if let Some((now, then)) = base_time
            .zip(self.base_time)
            .filter(|_| self.clock.is_upstream_live)
        {
            self.references.skip(interval(now) - interval(then));
        }
        self.base_time = base_time.or(self.base_time);
        let Some(mut reference) = self.find_reference(frame) else {
            let awaits_date = frame.incoming.is_some_and(|found| {
                found
                    .reading
                    .is_some_and(|reading| reading.may_yet_be_dated())
            });
            let is_parsed = || {
                timecode::extras(frame.buffer)
                    .is_some_and(|extras| extras.parsed_position.is_some())
            };
            // In a stock meta, the day's last label may stand for any frame of second 60.
            let is_vague = (frame
                .incoming
                .filter(|found| found.carrier == Carrier::StockMeta))
            .is_some_and(|found| found.reading.is_some_and(|reading| reading.uac));
            return Ok(match awaits_date && is_parsed() {
                true => Some(None),
                false => self
                    .references
                    .extrapolate(pts)
                    .map(Some)
                    .or(is_vague.then_some(None)),
            });
        };
        if let ClockReading::Ptp(time) = reference.reading {
            if self.timescale == TimescaleSetting::Utc {
                reference.reading = Timescale::Utc.reading(time);
            } else if self.timescale == TimescaleSetting::Auto
                && !self.references.has_begun()
                && let (_, Some(doubt)) = timescale::of_ptp_reading(time, host::now())
            {
                out.notice(Notice::TakenAsTai, doubt);
            }
        }
        let duration = frame.duration.map(interval);
        let mapped = self.references.map(
            reference,
            pts,
            duration,
            !self.has_begun && frame.segment.start() == Some(frame.pts),
            &self.leaps,
        );
        mapped
            .map(Some)
            .map_err(|cause| format!("its reference timestamp is no use: {cause}"))
    }

    /// What a parser has left counts as a reference, in whichever meta it has survived.
    fn find_reference(&self, frame: &Arrival<'_>) -> Option<Reference> {
        // A second field's reference may be its own time or its frame's.
        if frame.part.field == Some(Field::Second) && self.references.has_begun() {
            return None;
        }
        let in_timecode = || {
            let found = frame.incoming?;
            let is_parsed = || {
                timecode::extras(frame.buffer)
                    .is_some_and(|extras| extras.parsed_position.is_some())
            };
            let reading = found
                .reading
                .filter(|_| found.carrier == Carrier::StockMeta || is_parsed())?;
            Some(Reference {
                reading: ClockReading::Ptp(reading.start()?),
                duration: Some(reading.label.rate().duration(1)),
                domain: None,
                moved_by: None,
            })
        };
        let reference = reference::find(frame.buffer).or_else(in_timecode)?;
        let parsed_position =
            timecode::extras(frame.buffer).and_then(|extras| extras.parsed_position);
        let moved_by = parsed_position
            .map(|then| interval(timestamps::position(frame.segment, frame.pts)) - interval(then));
        Some(Reference {
            moved_by,
            ..reference
        })
    }

    fn warn_of_change(
        &mut self,
        to: TimeSource,
        time: PtpTime,
        frame: &Arrival<'_>,
        out: &mut Outbox<'_>,
    ) {
        let (from, to) = (self.in_use, nick(to));
        if from == TimeSource::Auto || self.chosen != TimeSource::Auto {
            return;
        }
        let cause = match from {
            TimeSource::ReferenceMeta => "a new segment has no reference timestamps".into(),
            _ => {
                let by_clock = self.by_clock(frame, out).ok().flatten();
                let leap =
                    by_clock.map(|old| format!(", and moves the labels by {} s", time - old.time));
                format!(
                    "the first reference timestamp has come{}",
                    leap.unwrap_or_default()
                )
            }
        };
        let text = format_args!(
            "time-source=auto changes from {} to {to}: {cause}; set time-source to keep to one",
            nick(from)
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
        let leap = time - label.rate().start_of(record.frame(true)?);
        if leap.abs() > label.rate().duration(2) {
            let text = format_args!(
                "time-source=auto overwrites dated timecode ({day} {label}) from the clock, which moves it by {leap} s, since \
                 the frames have no reference timestamp: to keep it, put uactimecodeparse before this element or use \
                 time-source=upstream; to confirm the clock, name it in time-source"
            );
            out.notice(Notice::DatedTimecodeOverwritten, text);
        }
        Some(())
    }
}
