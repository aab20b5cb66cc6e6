//! One run of the stamper: each frame gets its time, then its label, then its metas.

use std::num::NonZeroU32;

use uac_media::rules::continuity::LabelledFrame;
use uac_timecode::{Field, Interval, PtpTime, Rate};

use super::CAT;
use super::clock::ClockSource;
use super::config::Config;
use super::enums::{SetMode, TimeSource};
use super::follower::ClockedStream;
use super::grid::{self, GridMover};
use super::key_units::KeyUnits;
use super::labeller::{Labeller, Position, Stamp};
use super::settings::Controls;
use super::source::{Arrival, Source};
use super::start_time::StartTimeSource;
use super::upstream::{DateSource, Upstream};
use crate::base::filter::{Outcome, Stream};
use crate::base::outbox::Outbox;
use crate::base::stats::{Counter, Notice};
use crate::base::timestamps::{self, Segment, interval};
use crate::caps::frames::FramePart;
use crate::clock::mapping::{FrameAligner, MappedTime};
use crate::clock::ptp::PtpSource;
use crate::elements::jumps::JumpFinder;
use crate::elements::messages::{self, FrameMessage, report_jumps};
use crate::meta::reader::{BufferTimecode, Carrier, TimecodeReader};
use crate::meta::reference::PtpReference;
use crate::meta::{frame_anc, reference};

/// Two references this close differ only by rounding.
const SAME_TIME: Interval = Interval::from_nanos(100_000);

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

    /// Whether the timecode that a buffer has can bear on the one that it gets.
    fn reads_incoming(&self, out: &Outbox<'_>) -> bool {
        let may_warn = self.config.time_source == TimeSource::Auto
            && !out.stats.has_noticed(Notice::DatedTimecodeOverwritten);
        self.config.time_source == TimeSource::Upstream || may_warn
    }

    fn running_time(&self, buffer: &gst::BufferRef) -> Option<gst::ClockTime> {
        self.segment.as_ref()?.to_running_time(buffer.pts())
    }

    /// Keeps the buffer's timecode or replaces it, as `set` says.
    fn send(&mut self, mut buffer: gst::Buffer, part: &FramePart, out: &mut Outbox<'_>) {
        let (raster, set) = (self.reader.frames.format.raster, self.controls.set);
        out.stats.count(Counter::Frames);
        let has_metas = frame_anc::has_timecode(&buffer, raster);
        let has_sei = (part.picture.as_ref())
            .is_some_and(|picture| picture.record.is_some() || picture.timestamp.is_some());
        let is_kept = (has_metas || has_sei) && set == SetMode::Keep;
        let matters = is_kept
            || self.upstream.is_some()
            || (has_metas || has_sei) && self.source.takes_references();
        let incoming = matters.then(|| self.reader.read_part(&buffer, part, out));
        let message = if let Some(kept) = incoming.filter(|_| is_kept) {
            (self.labeller.iter_mut())
                .for_each(|labeller| labeller.complete(&mut buffer, &kept, out));
            if let Some(start) = kept.reading.and_then(|reading| reading.start()) {
                self.add_references(&mut buffer, PtpReference::new(start, None));
            }
            FrameMessage::of(&kept, self.running_time(&buffer))
        } else {
            let stamp = self.stamp(&mut buffer, part, incoming.as_ref(), out);
            if has_metas && set == SetMode::Always {
                frame_anc::remove_timecode(buffer.make_mut(), raster);
            }
            match &stamp {
                Ok(Some(_)) => {}
                Ok(None) => out.stats.count(Counter::Unlabelled),
                Err(cause) => out.trouble(
                    Counter::Unlabelled,
                    format_args!("a frame goes without timecode: {cause}"),
                ),
            }
            let stamp = stamp.ok().flatten();
            stamp.map(|(stamp, own_time)| {
                self.attach(&stamp, own_time, &mut buffer, part.field, out);
                self.look_for_jump(&stamp, part, self.running_time(&buffer), out)
            })
        };
        if self.config.align
            && matches!(
                self.source.in_use(),
                TimeSource::StartTime | TimeSource::ReferenceMeta | TimeSource::Upstream
            )
        {
            let text = "align moves nothing, since the labels do not come from a clock: use time-source=system or ptp, or uactimecodesync";
            out.notice(Notice::NothingToAlign, text);
        }
        if let Some((interval, message)) =
            NonZeroU32::new(self.controls.key_unit_interval).zip(message.as_ref())
            && let Some(start) = message.start
            && self
                .key_units
                .is_due(message.label.rate().frame_at(start), interval)
        {
            let requests = self
                .key_units
                .requests(buffer.pts(), self.running_time(&buffer));
            requests.for_each(|request| out.event(request));
        }
        match (message, &self.labeller) {
            (Some(message), Some(labeller)) => {
                gst::log!(
                    CAT,
                    obj = out.element,
                    "{}",
                    message.structure(labeller.leaps())
                );
                if self.controls.post_messages {
                    out.message(message.structure(labeller.leaps()));
                }
            }
            _ => gst::log!(
                CAT,
                obj = out.element,
                "no label at {:?}",
                self.running_time(&buffer)
            ),
        }
        out.buffer(buffer);
    }

    /// Reference timestamps that are not `own_time`, which the label came from, are set to the label's.
    fn attach(
        &mut self,
        stamp: &Stamp,
        own_time: Option<PtpTime>,
        buffer: &mut gst::Buffer,
        field: Option<Field>,
        out: &mut Outbox<'_>,
    ) {
        let Some(labeller) =
            (self.labeller.as_mut()).filter(|_| self.controls.set != SetMode::Never)
        else {
            return;
        };
        if let Some(start) = stamp.true_start {
            let is_right = |time: PtpTime| {
                time == start || own_time.is_some_and(|own| (time - own).abs() < SAME_TIME)
            };
            let duration = labeller.format.frame_duration().map(interval);
            reference::correct(buffer, start, duration, labeller.leaps(), is_right);
        }
        labeller.attach(buffer.make_mut(), stamp, field, out);
        if let Some(reference) = stamp.reference() {
            self.add_references(buffer, reference);
        }
    }

    fn add_references(&self, buffer: &mut gst::Buffer, reference: PtpReference) {
        if let Some(labeller) = self
            .labeller
            .as_ref()
            .filter(|_| !self.controls.reference_timestamps.is_empty())
        {
            let duration = labeller.format.frame_duration().map(interval);
            reference::add_missing(
                buffer,
                self.controls.reference_timestamps,
                reference,
                duration,
                labeller.leaps(),
            );
        }
    }

    fn look_for_jump(
        &mut self,
        stamp: &Stamp,
        part: &FramePart,
        running_time: Option<gst::ClockTime>,
        out: &mut Outbox<'_>,
    ) -> FrameMessage {
        let mut message = stamp.message(running_time);
        if part.field != Some(Field::Second) {
            let frame = LabelledFrame {
                timestamp: part.pts.map(interval),
                label: stamp.label,
                number: stamp.frame.map(|frame| frame.number),
            };
            let (discont, jump) = self
                .jumps
                .push(frame, running_time, &self.reader.frames.format);
            message.discont = discont;
            report_jumps(jump, out);
        }
        message
    }

    /// The label and, for a frame that had none, the time that it came from.
    /// `Ok(None)` where the lack of one needs no warning.
    fn stamp(
        &mut self,
        buffer: &mut gst::Buffer,
        part: &FramePart,
        incoming: Option<&BufferTimecode>,
        out: &mut Outbox<'_>,
    ) -> Result<Option<(Stamp, Option<PtpTime>)>, Unlabelled> {
        if let Some(incoming) = incoming.filter(|_| self.upstream.is_some()) {
            return Ok(self.relay(incoming)?.map(|stamp| (stamp, None)));
        }
        let Some(position) = self.position(buffer, part, incoming, out)? else {
            return Ok(None);
        };
        let labeller = self.labeller.as_mut().ok_or("it has no caps")?;
        if let Some(announced) = self.source.clock.newly_announced() {
            gst::debug!(
                CAT,
                obj = out.element,
                "announced zone: {:?}",
                announced.zone()
            );
            labeller.set_announced(&self.config, announced);
        }
        match (
            labeller.stamp(position, &self.controls, out),
            self.source.in_use(),
        ) {
            (Ok(stamp), _) => Ok(Some((
                stamp,
                Some(position.mapped.time).filter(|_| incoming.is_none()),
            ))),
            (Err(cause), TimeSource::PipelineClock) => Err(format!(
                "{cause}; time-source=pipeline-clock needs a clock that reads PTP time"
            )),
            (Err(cause), _) => Err(cause.to_string()),
        }
    }

    fn relay(&mut self, incoming: &BufferTimecode) -> Result<Option<Stamp>, Unlabelled> {
        let (labeller, upstream) =
            (self.labeller.as_mut().zip(self.upstream.as_mut())).ok_or("it has no caps")?;
        let offset = self.controls.timecode_offset.into();
        let stamp = match upstream.follow(incoming, offset, labeller.local_timeline()) {
            Ok(None) if incoming.carrier == Carrier::Halved => return Ok(None),
            Ok(None) => {
                return Err(
                    "it has no label from upstream, and none within 2 s to count on from".into(),
                );
            }
            Ok(Some(relayed)) => labeller.relay(relayed, &self.controls),
            Err(cause) => Err(cause),
        };
        stamp.map(Some).map_err(|cause| cause.to_string())
    }

    /// Which frame of the epoch grid a buffer is. With `align`, it is moved there.
    fn position(
        &mut self,
        buffer: &mut gst::Buffer,
        part: &FramePart,
        incoming: Option<&BufferTimecode>,
        out: &mut Outbox<'_>,
    ) -> Result<Option<Position>, Unlabelled> {
        const NOT_IN_TIME: &str = "its segment is not in time";
        let labeller = self.labeller.as_ref().ok_or("it has no caps")?;
        let (format, rate) = (labeller.format, labeller.rate());
        let pts = part.pts.ok_or("it has no timestamp")?;
        let segment = self.segment.as_ref().ok_or(NOT_IN_TIME)?;

        if let Some(start_time) = &mut self.start_time {
            let running_time = timestamps::running_time(segment, pts).ok_or(NOT_IN_TIME)?;
            let stream_time = timestamps::stream_time(segment, pts).ok_or(NOT_IN_TIME)?;
            let (frame, time) = (start_time.frame(stream_time, running_time, rate))
                .ok_or("it comes before the first frame shown")?;
            let mapped = MappedTime::exact(time);
            return Ok(Some(Position { frame, mapped }));
        }

        let arrival = Arrival {
            buffer,
            part,
            pts,
            duration: format.frame_duration().or(buffer.duration()),
            segment,
            incoming,
            latency: self
                .controls
                .include_latency
                .then_some(self.pipeline_latency),
        };
        let Some(mut mapped) = self.source.time_of(&arrival, out)? else {
            return Ok(None);
        };
        gst::trace!(CAT, obj = out.element, "timestamp {pts} is {mapped:?}");
        let is_normal_speed = self.source.in_use() == TimeSource::ReferenceMeta
            || segment.rate().abs() == 1.0
                && (self.source.clock.rate_change).is_none_or(|change| change.is_normal_speed());
        if mapped.is_rebased || labeller.is_off_grid() || !is_normal_speed {
            // Frames at another rate have no one phase to hold.
            self.aligner = FrameAligner::default();
        }
        let is_clocked = self.source.in_use() != TimeSource::ReferenceMeta;
        let mut slip = 0;
        if let Some(grid) = self
            .aligned_rate()
            .filter(|_| is_clocked && is_normal_speed && segment.rate() > 0.0)
        {
            if mapped.is_rebased {
                self.mover = GridMover::default();
            }
            let moved = self.mover.place(mapped.time, grid);
            grid::move_buffer(buffer.make_mut(), moved.by);
            (mapped.time, slip) = (moved.to, moved.slip);
        }
        let mut placed = self.aligner.place(mapped.time, rate);
        placed.slip += slip;
        if placed.slip != 0 && format.frame_rate.is_some() {
            out.stats.count(Counter::Slips);
            self.jumps.excuse_slip();
            out.report(messages::slip(placed.slip, segment.to_running_time(pts)));
        }
        let frame = placed.frame;
        Ok(Some(Position { frame, mapped }))
    }
}
