//! Holds the stamper's state from the element's start to its stop, and handles its caps and events.
//!
//! The module `label` labels each frame. It gets the frame's number since the PTP epoch from the module
//! `position`.

mod label;
mod position;

use uac_timecode::{Interval, LeapTable, Rate, Zone};

use super::CAT;
use super::config::Config;
use super::enums::SetMode;
use super::file_header::FileHeader;
use super::grid::{self, GridMover};
use super::joins::Join;
use super::key_units::KeyUnits;
use super::labeller::Labeller;
use super::settings::Controls;
use super::source::Source;
use super::start_time::{StartTimeSource, StreamTiming};
use super::upstream::{DateSource, Upstream};
use super::upstream_path::UpstreamPath;
use crate::base::filter::{Outcome, Stream};
use crate::base::outbox::Outbox;
use crate::base::timestamps::{self, Segment, clock_time};
use crate::caps::video::VideoFormat;
use crate::clock::mapping::FrameAligner;
use crate::elements::clocked::{ClockedStream, StreamClock, TimeSource};
use crate::elements::jumps::JumpFinder;
use crate::elements::messages::report_jumps;
use crate::meta::reader::TimecodeReader;

#[derive(Debug)]
pub struct Stamper {
    pub controls: Controls,
    pub path: UpstreamPath,
    /// This is upstream's answer to the URI query that was sent at the latest stream-start event.
    pub uri: Option<glib::GString>,
    /// This is the pipeline's latency, or `None` until the latency is known. The latency is queried only if
    /// `include-latency` is set.
    pipeline_latency: Option<Interval>,
    config: Config,
    segment: Option<Segment>,
    creation_time: Option<gst::DateTime>,
    start_time: Option<StartTimeSource>,
    /// With `time-source=file`, this holds the header of the file that is playing, or the error that
    /// explains why no header could be read.
    file_header: Option<Result<FileHeader, gst::ErrorMessage>>,
    source: Source,
    frame_picker: FrameAligner,
    grid_mover: GridMover,
    reader: TimecodeReader,
    upstream: Option<Upstream>,
    labeller: Option<Labeller>,
    jumps: JumpFinder,
    key_units: KeyUnits,
}

impl Stream for Stamper {
    fn caps(&mut self, _: &gst::CapsRef, caps: gst::Caps, out: &mut Outbox<'_>) -> Outcome {
        self.reader.frames.set_caps(&caps);
        self.source.references.note_new_caps();
        // If the file's header could not be read, the caps are still accepted, and the error is reported at
        // the first buffer. Refusing the caps would make upstream post an error of its own, which names no
        // cause.
        if !matches!(self.file_header, Some(Err(_))) {
            self.follow_format(out)?;
        }
        out.caps(&caps);
        Ok(())
    }

    fn event(&mut self, mut event: gst::Event, out: &mut Outbox<'_>) -> Outcome {
        use gst::EventView;
        match event.view() {
            EventView::StreamStart(_) => {
                self.source.references.forget();
                if let Some(start_time) = &mut self.start_time {
                    start_time
                        .joins
                        .start_stream(event.seqnum(), self.uri.clone());
                }
            }
            EventView::Segment(segment) => {
                self.start_segment(timestamps::segment_of(segment), out);
                if let Some(longer) = self
                    .aligned_rate()
                    .and_then(|rate| grid::lengthen(segment, rate))
                {
                    event = longer;
                }
            }
            EventView::Tag(tags) => {
                if let Some(tag) = tags.tag().get::<gst::tags::DateTime>() {
                    self.creation_time = Some(tag.get());
                }
            }
            EventView::FlushStop(_) => {
                self.source.clock.flush();
                self.source.references.flush();
                self.key_units.flush();
                report_jumps(self.jumps.drain(), out);
            }
            EventView::Eos(_) => report_jumps(self.jumps.drain(), out),
            _ => {}
        }
        out.event(event);
        Ok(())
    }

    fn buffer(&mut self, buffer: gst::Buffer, out: &mut Outbox<'_>) -> Outcome {
        let wants_sei = self.controls.set == SetMode::Keep || self.reads_incoming(out);
        let part = self.reader.frames.examine(&buffer, wants_sei);
        self.prepare_for_frames(out)?;
        if self.source.clock.take_live_pause() {
            self.source.references.note_pause();
            if let Some(upstream) = &mut self.upstream {
                upstream.forget_timestamps();
            }
        }
        if let Some(start_time) = &mut self.start_time
            && start_time.awaits_anchor()
            && let Some(segment) = &self.segment
        {
            let stream = StreamTiming {
                segment,
                format: &self.reader.frames.format,
                path: self.path,
            };
            if start_time.hold(buffer, part, stream) {
                return Ok(());
            }
            return self.release_held_frames(out);
        }
        self.send(buffer, &part, out);
        Ok(())
    }

    /// Gives `start-time` to the held frame that comes first in display order, and then sends all the held
    /// frames.
    fn release_held_frames(&mut self, out: &mut Outbox<'_>) -> Outcome {
        let Some(start_time) = &mut self.start_time else {
            return Ok(());
        };
        if let (Some(segment), Some(labeller)) = (&self.segment, &mut self.labeller) {
            let (tag, timeline) = (self.creation_time.as_ref(), labeller.local_timeline());
            if let Some(anchor) = start_time.set_anchor(segment, tag, timeline)? {
                gst::debug!(CAT, obj = out.element, "start-time gives {anchor:?}");
            }
        }
        for (buffer, part) in start_time.take_held_buffers() {
            self.send(buffer, &part, out);
        }
        Ok(())
    }

    fn discard_held_frames(&mut self) {
        if let Some(start_time) = &mut self.start_time {
            start_time.flush();
        }
    }

    fn latency(&self) -> gst::ClockTime {
        match &self.start_time {
            Some(start_time) => clock_time(start_time.longest_hold),
            None => self.aligned_rate().map(grid::latency).unwrap_or_default(),
        }
    }

    fn describe(&self, stats: &mut gst::StructureRef) {
        self.source.describe(stats);
    }

    fn stop(&mut self) {
        self.source.clock.stop();
    }
}

impl ClockedStream for Stamper {
    fn clock(&mut self) -> &mut StreamClock {
        &mut self.source.clock
    }
}

impl Stamper {
    pub fn new(config: Config, controls: Controls, clock: StreamClock) -> Self {
        Self {
            controls,
            path: UpstreamPath::default(),
            uri: None,
            pipeline_latency: None,
            segment: None,
            creation_time: None,
            start_time: config.start_time.clone().map(StartTimeSource::new),
            file_header: None,
            source: Source::new(&config.clock, clock),
            frame_picker: FrameAligner::default(),
            grid_mover: GridMover::default(),
            reader: config.reader(),
            upstream: None,
            labeller: None,
            jumps: JumpFinder::default(),
            key_units: KeyUnits::default(),
            config,
        }
    }

    /// Says whether the stamper may hold back the first frames in order to find out which frame is shown
    /// first.
    pub fn may_hold_frames(&self) -> bool {
        self.start_time.is_some() && self.reader.frames.format.may_reorder
    }

    /// With `time-source=file`, returns the `rate` property and the leap-second table, which are needed to
    /// read a file's header. Returns `None` with any other time source.
    pub fn header_settings(&self) -> Option<(Option<Rate>, LeapTable)> {
        let clock = &self.config.clock;
        (clock.time_source == TimeSource::File)
            .then(|| (self.config.rate, clock.mapping.leaps.clone()))
    }

    pub fn set_file_header(
        &mut self,
        mut header: Result<FileHeader, gst::ErrorMessage>,
        out: &mut Outbox<'_>,
    ) {
        if let Ok(header) = &mut header {
            self.config.header_rate = Some(header.rate());
            header.warnings.drain(..).for_each(|text| out.warn(text));
        }
        self.file_header = Some(header);
        self.renew_timelines();
    }

    /// Says whether the zone comes from the grandmaster, as with `time-zone=ptp`.
    pub fn follows_the_grandmasters_zone(&self) -> bool {
        self.config.clock.mapping.wants_zone
    }

    pub fn set_zone(&mut self, zone: Zone) {
        self.config.clock.zone = zone;
        self.renew_timelines();
    }

    fn renew_timelines(&mut self) {
        let renewed = |old: &Labeller| {
            Labeller::new(&self.config, old.format, self.source.clock.announced()).ok()
        };
        if let Some(labeller) = self.labeller.as_ref().and_then(renewed) {
            self.labeller = Some(labeller);
        }
    }

    pub fn set_pipeline_latency(&mut self, latency: Option<Interval>) {
        if std::mem::replace(&mut self.pipeline_latency, latency) != latency {
            self.forget_phase();
        }
    }

    /// Begins a new segment. Its timestamps cannot be compared with those of the old segment, so this resets
    /// the state that relies on them, such as the frame alignment, the last reference timestamp and the last
    /// label from upstream.
    fn start_segment(&mut self, segment: Option<Segment>, out: &mut Outbox<'_>) {
        self.segment = segment;
        self.forget_phase();
        self.source.references.forget();
        self.reader.start_segment(self.segment.as_ref());
        if let Some(start_time) = &mut self.start_time
            && start_time.start_segment(self.path) != Join::SameFile
        {
            self.creation_time = None;
        }
        if let Some(upstream) = &mut self.upstream {
            upstream.forget_timestamps();
        }
        if let Some(Ok(header)) = &mut self.file_header {
            header.start_segment();
        }
        report_jumps(self.jumps.drain(), out);
    }

    fn forget_phase(&mut self) {
        (self.frame_picker, self.grid_mover) = Default::default();
    }

    /// The `align` property moves timestamps onto the frame boundaries of some rate. Returns that rate, or
    /// `None` if `align` is off or the time source is not a clock.
    fn aligned_rate(&self) -> Option<Rate> {
        if !self.config.align || !self.config.clock.time_source.follows_a_clock() {
            return None;
        }
        self.labeller.as_ref().map(Labeller::grid)
    }

    /// Makes a new labeller if the video format has changed. The format can change when new caps arrive, or
    /// when a picture first turns out to be a single field.
    fn follow_format(&mut self, out: &mut Outbox<'_>) -> Outcome {
        if let Some(Err(error)) = &self.file_header {
            return Err(error.clone());
        }
        let format = self.reader.frames.format;
        match &self.labeller {
            Some(labeller) if labeller.format == format => Ok(()),
            _ => self.replace_labeller(format, out),
        }
    }

    #[cold]
    fn replace_labeller(&mut self, format: VideoFormat, out: &mut Outbox<'_>) -> Outcome {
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
        Ok(())
    }

    fn prepare_for_frames(&mut self, out: &mut Outbox<'_>) -> Outcome {
        if self.labeller.is_none() && !matches!(self.file_header, Some(Err(_))) {
            return Err(gst::error_msg!(
                gst::CoreError::Negotiation,
                ["a buffer came before any caps"]
            ));
        }
        self.follow_format(out)?;
        // The state for `time-source=upstream` is created only now, at the first buffer, because it may take
        // its date from the creation-time tag. The tag events have arrived by this point.
        if self.config.clock.time_source == TimeSource::Upstream
            && self.upstream.is_none()
            && let Some(labeller) = &mut self.labeller
        {
            let (start, tag) = (self.config.start_date.as_ref(), self.creation_time.as_ref());
            let dates = DateSource::new(start, tag, labeller.local_timeline())?;
            self.upstream = Some(Upstream::new(dates));
        }
        Ok(())
    }
}
