//! One run of the stamper: its caps and events, and the frames that wait for `start-time`.
//!
//! Each frame then gets its `position` on the epoch grid, and from that its `label` and metas.

mod label;
mod position;

use uac_timecode::{Interval, Rate};

use super::CAT;
use super::clock::ClockSource;
use super::config::Config;
use super::enums::{SetMode, TimeSource};
use super::follower::ClockedStream;
use super::grid::{self, GridMover};
use super::key_units::KeyUnits;
use super::labeller::Labeller;
use super::settings::Controls;
use super::source::Source;
use super::start_time::StartTimeSource;
use super::upstream::{DateSource, Upstream};
use crate::base::filter::{Outcome, Stream};
use crate::base::outbox::Outbox;
use crate::base::timestamps::{self, Segment};
use crate::clock::mapping::FrameAligner;
use crate::clock::ptp::PtpSource;
use crate::elements::jumps::JumpFinder;
use crate::elements::messages::report_jumps;
use crate::meta::reader::TimecodeReader;

/// Why a frame can have no label.
type Unlabelled = String;

#[derive(Debug)]
pub struct Stamper {
    pub controls: Controls,
    pipeline_latency: Interval,
    config: Config,
    segment: Option<Segment>,
    creation_time: Option<gst::DateTime>,
    start_time: Option<StartTimeSource>,
    pub source: Source,
    aligner: FrameAligner,
    mover: GridMover,
    reader: TimecodeReader,
    upstream: Option<Upstream>,
    labeller: Option<Labeller>,
    jumps: JumpFinder,
    key_units: KeyUnits,
}

impl Stream for Stamper {
    fn caps(&mut self, _: &gst::CapsRef, caps: gst::Caps, out: &mut Outbox<'_>) -> Outcome {
        self.release_lead_in(out)?;
        self.reader.frames.set_caps(&caps);
        self.follow_format(out)?;
        out.caps(&caps);
        Ok(())
    }

    fn event(&mut self, event: gst::Event, out: &mut Outbox<'_>) -> Outcome {
        use gst::EventView;
        match event.view() {
            EventView::FlushStop(_) => {
                self.start_time.iter_mut().for_each(StartTimeSource::flush);
                self.source.clock.flush();
                self.key_units.flush();
            }
            // Parsers send tags between their first frames, and a tag may well overtake those.
            EventView::Tag(_) => {}
            _ => self.release_lead_in(out)?,
        }
        match event.view() {
            EventView::StreamStart(start) => {
                if let Some(source) = &mut self.start_time
                    && source.start_stream(start.stream_id(), event.seqnum())
                {
                    self.creation_time = None;
                }
            }
            EventView::Segment(segment) => {
                self.segment = timestamps::segment_of(segment);
                self.forget_phase();
                self.source.start_segment();
                (self.upstream.iter_mut()).for_each(Upstream::forget_timestamps);
                self.reader.words.reset();
                report_jumps(self.jumps.drain(), out);
                if let Some(longer) = self
                    .aligned_rate()
                    .and_then(|rate| grid::lengthen(segment, rate))
                {
                    out.event(longer);
                    return Ok(());
                }
            }
            EventView::Tag(tags) => {
                let tag = tags.tag().get::<gst::tags::DateTime>().map(|tag| tag.get());
                self.creation_time = tag.or(self.creation_time.take());
            }
            EventView::FlushStop(_) | EventView::Eos(_) => report_jumps(self.jumps.drain(), out),
            _ => {}
        }
        out.event(event);
        Ok(())
    }

    fn buffer(&mut self, buffer: gst::Buffer, out: &mut Outbox<'_>) -> Outcome {
        let wants_sei = self.controls.set == SetMode::Keep || self.reads_incoming(out);
        let part = self.reader.frames.examine(&buffer, wants_sei);
        self.check_negotiated(out)?;
        let unanchored = self
            .start_time
            .as_mut()
            .filter(|start| !start.is_anchored());
        let Some((start_time, segment)) = unanchored.zip(self.segment.as_ref()) else {
            self.send(buffer, &part, out);
            return Ok(());
        };
        match start_time.hold(buffer, part, &self.reader.frames.format, segment) {
            true => Ok(()),
            false => self.release_lead_in(out),
        }
    }

    fn latency(&self) -> gst::ClockTime {
        self.aligned_rate().map(grid::latency).unwrap_or_default()
    }

    fn describe(&self, stats: &mut gst::StructureRef) {
        self.source.describe(stats);
    }

    fn stop(&mut self) {
        self.start_time.iter_mut().for_each(StartTimeSource::flush);
        self.source.clock.stop();
    }
}

impl ClockedStream for Stamper {
    fn clock(&mut self) -> (&mut ClockSource, &Config) {
        (&mut self.source.clock, &self.config)
    }
}

impl Stamper {
    pub fn new(config: Config, controls: Controls, ptp: Option<PtpSource>) -> Self {
        Self {
            controls,
            pipeline_latency: Interval::ZERO,
            segment: None,
            creation_time: None,
            start_time: config.start_time.clone().map(StartTimeSource::new),
            source: Source::new(&config, ptp),
            aligner: FrameAligner::default(),
            mover: GridMover::default(),
            reader: config.reader(),
            upstream: None,
            labeller: None,
            jumps: JumpFinder::default(),
            key_units: KeyUnits::default(),
            config,
        }
    }

    pub fn set_pipeline_latency(&mut self, latency: Interval) {
        if std::mem::replace(&mut self.pipeline_latency, latency) != latency
            && self.controls.include_latency
        {
            self.mover = GridMover::default();
        }
    }

    fn forget_phase(&mut self) {
        (self.aligner, self.mover) = Default::default();
    }

    /// With `align`, the rate of the grid.
    fn aligned_rate(&self) -> Option<Rate> {
        let is_aligning = self.config.align && self.config.follows_a_clock();
        Some(self.labeller.as_ref().filter(|_| is_aligning)?.grid())
    }

    /// Gives `start-time` to the first frame shown so far, and sends on all that was held back.
    pub fn release_lead_in(&mut self, out: &mut Outbox<'_>) -> Outcome {
        let Some(start_time) = &mut self.start_time else {
            return Ok(());
        };
        if let (Some(segment), Some(labeller)) = (&self.segment, &mut self.labeller)
            && let Some(anchor) = start_time.anchor(
                segment,
                self.creation_time.as_ref(),
                labeller.local_timeline(),
            )?
        {
            gst::debug!(CAT, obj = out.element, "start-time gives {anchor:?}");
        }
        for (buffer, part) in std::mem::take(&mut start_time.lead_in) {
            self.send(buffer, &part, out);
        }
        Ok(())
    }

    /// New caps change the format, and so does the first field picture.
    fn follow_format(&mut self, out: &mut Outbox<'_>) -> Outcome {
        let format = self.reader.frames.format;
        if self
            .labeller
            .as_ref()
            .is_none_or(|old| old.format != format)
        {
            let old_rate = self.labeller.take().map(|old| old.rate());
            let labeller = Labeller::new(&self.config, format, self.source.clock.announced())?;
            gst::debug!(
                CAT,
                obj = out.element,
                "labels {format:?} at {}",
                labeller.rate()
            );
            if old_rate != Some(labeller.rate()) {
                self.forget_phase();
            }
            self.labeller = Some(labeller);
            report_jumps(self.jumps.drain(), out);
        }
        Ok(())
    }

    /// At the first buffer the tags have come too, from which `time-source=upstream` may take its date.
    fn check_negotiated(&mut self, out: &mut Outbox<'_>) -> Outcome {
        if self.labeller.is_none() {
            return Err(gst::error_msg!(
                gst::CoreError::Negotiation,
                ["a buffer came before any caps"]
            ));
        }
        self.follow_format(out)?;
        if let (TimeSource::Upstream, None, Some(labeller)) =
            (self.config.time_source, &self.upstream, &mut self.labeller)
        {
            let (start, tag) = (self.config.start_date.as_ref(), self.creation_time.as_ref());
            self.upstream = Some(Upstream::new(DateSource::new(
                start,
                tag,
                labeller.local_timeline(),
            )?));
        }
        Ok(())
    }
}
