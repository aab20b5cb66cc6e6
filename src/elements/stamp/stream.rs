//! One run of the stamper: each frame gets its time, then its label, then its metas.

use uac_media::rules::continuity::LabelledFrame;
use uac_timecode::{Field, Interval};

use super::CAT;
use super::config::Config;
use super::enums::{SetMode, TimeSource};
use super::labeller::{Labeller, Position, Stamp};
use super::settings::Controls;
use super::source::Source;
use super::start_time::StartTimeSource;
use super::upstream::{DateSource, Upstream};
use crate::base::filter::{Outcome, Stream};
use crate::base::outbox::Outbox;
use crate::base::stats::Counter;
use crate::base::timestamps::{self, Segment, interval};
use crate::caps::video::VideoFormat;
use crate::clock::mapping::{FrameAligner, MappedTime, Playout};
use crate::clock::ptp::PtpSource;
use crate::elements::jumps::JumpFinder;
use crate::elements::messages::{self, FrameMessage, report_jumps};
use crate::meta::reader::{BufferTimecode, TimecodeReader};
use crate::meta::{frame_anc, reference};

/// Why a frame can have no label.
type Unlabelled = String;

#[derive(Debug)]
pub struct Stamper {
    pub controls: Controls,
    pub playout: Option<Playout>,
    pub pipeline_latency: Interval,
    config: Config,
    segment: Option<Segment>,
    creation_time: Option<gst::DateTime>,
    start_time: Option<StartTimeSource>,
    source: Source,
    aligner: FrameAligner,
    reader: TimecodeReader,
    upstream: Option<Upstream>,
    labeller: Option<Labeller>,
    jumps: JumpFinder,
}

impl Stream for Stamper {
    fn caps(&mut self, _: &gst::CapsRef, caps: gst::Caps, out: &mut Outbox<'_>) -> Outcome {
        self.release_lead_in(out)?;
        self.reader.set_caps(&caps);
        let format = VideoFormat::from_caps(&caps);
        if self
            .labeller
            .as_ref()
            .is_none_or(|old| old.format != format)
        {
            let old_rate = self.labeller.take().map(|old| old.rate());
            let labeller = Labeller::new(&self.config, format, self.source.announced())?;
            gst::debug!(
                CAT,
                obj = out.element,
                "labels {format:?} at {}",
                labeller.rate()
            );
            if old_rate != Some(labeller.rate()) {
                self.aligner = FrameAligner::default();
            }
            self.labeller = Some(labeller);
            report_jumps(self.jumps.drain(), out);
        }
        out.caps(&caps);
        Ok(())
    }

    fn event(&mut self, event: gst::Event, out: &mut Outbox<'_>) -> Outcome {
        use gst::EventView;
        match event.view() {
            EventView::FlushStop(_) => self.start_time.iter_mut().for_each(StartTimeSource::flush),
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
                self.aligner = FrameAligner::default();
                self.source.forget_references();
                (self.upstream.iter_mut()).for_each(Upstream::forget_timestamps);
                self.reader.words.reset();
                report_jumps(self.jumps.drain(), out);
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
        let unanchored = self
            .start_time
            .as_mut()
            .filter(|start| !start.is_anchored());
        let Some((start_time, segment)) = unanchored.zip(self.segment.as_ref()) else {
            return self.send(buffer, out);
        };
        match start_time.hold(buffer, &self.reader.format, segment) {
            true => Ok(()),
            false => self.release_lead_in(out),
        }
    }

    fn describe(&self, stats: &mut gst::StructureRef) {
        self.source.describe(stats);
    }

    fn stop(&mut self) {
        self.start_time.iter_mut().for_each(StartTimeSource::flush);
        self.source.stop();
        self.playout = None;
    }
}

impl Stamper {
    pub fn new(config: Config, controls: Controls, ptp: Option<PtpSource>) -> Self {
        Self {
            controls,
            playout: None,
            pipeline_latency: Interval::ZERO,
            segment: None,
            creation_time: None,
            start_time: config.start_time.clone().map(StartTimeSource::new),
            source: Source::new(&config, ptp),
            aligner: FrameAligner::default(),
            reader: config.reader(),
            upstream: None,
            labeller: None,
            jumps: JumpFinder::default(),
            config,
        }
    }

    /// The pipeline has chosen a clock. Gives the PTP to wait for, if that clock brings one.
    pub fn set_clock(
        &mut self,
        clock: &gst::Clock,
    ) -> Result<Option<(PtpSource, Config)>, gst::ErrorMessage> {
        let ptp = self.source.set_clock(clock, &self.config)?;
        Ok(ptp.map(|ptp| (ptp, self.config.clone())))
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
        let held = std::mem::take(&mut start_time.lead_in);
        held.into_iter()
            .try_for_each(|buffer| self.send(buffer, out))
    }

    /// Keeps the buffer's timecode or replaces it, as `set` says.
    fn send(&mut self, mut buffer: gst::Buffer, out: &mut Outbox<'_>) -> Outcome {
        let (format, set) = (self.reader.format, self.controls.set);
        self.check_negotiated()?;
        out.stats.count(Counter::Frames);
        let running_time =
            (self.segment.as_ref()).and_then(|segment| segment.to_running_time(buffer.pts()));
        let has_timecode = frame_anc::has_timecode(&buffer, format.raster);
        let message = if has_timecode && set == SetMode::Keep {
            FrameMessage::of(&self.reader.read(&buffer, out), running_time)
        } else {
            let incoming = self
                .upstream
                .is_some()
                .then(|| self.reader.read(&buffer, out));
            let stamp = match incoming {
                Some(incoming) => self.relay(&incoming),
                None => self.stamp(&buffer, out),
            };
            if has_timecode && set == SetMode::Always {
                frame_anc::remove_timecode(buffer.make_mut(), format.raster);
            }
            let refuse = |cause: &Unlabelled| {
                out.trouble(
                    Counter::Unlabelled,
                    format_args!("a frame goes without timecode: {cause}"),
                )
            };
            let stamp = stamp.inspect_err(refuse).ok();
            stamp.map(|stamp| self.apply(&stamp, &mut buffer, running_time, out))
        };
        if let (Some(message), Some(labeller)) = (message, &self.labeller) {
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
        out.buffer(buffer);
        Ok(())
    }

    /// At the first buffer the tags have come too, from which `time-source=upstream` may take its date.
    fn check_negotiated(&mut self) -> Outcome {
        let labeller = self.labeller.as_mut().ok_or_else(|| {
            gst::error_msg!(
                gst::CoreError::Negotiation,
                ["a buffer came before any caps"]
            )
        })?;
        if self.config.time_source == TimeSource::Upstream && self.upstream.is_none() {
            let (start, tag) = (self.config.start_date.as_ref(), self.creation_time.as_ref());
            self.upstream = Some(Upstream::new(DateSource::new(
                start,
                tag,
                labeller.local_timeline(),
            )?));
        }
        Ok(())
    }

    /// Puts a label on its buffer, and looks for a jump.
    fn apply(
        &mut self,
        stamp: &Stamp,
        buffer: &mut gst::Buffer,
        running_time: Option<gst::ClockTime>,
        out: &mut Outbox<'_>,
    ) -> FrameMessage {
        let (format, mut message) = (&self.reader.format, stamp.message(running_time));
        if let Some(labeller) =
            (self.labeller.as_mut()).filter(|_| self.controls.set != SetMode::Never)
        {
            labeller.attach(buffer.make_mut(), stamp, out);
        }
        if format.field_of(buffer) != Some(Field::Second) {
            let frame = LabelledFrame {
                timestamp: format.frame_pts(buffer).map(interval),
                label: stamp.label,
                number: stamp.frame.map(|frame| frame.number),
            };
            let (discont, jump) = self.jumps.push(frame, running_time, format);
            message.discont = discont;
            report_jumps(jump, out);
        }
        message
    }

    fn relay(&mut self, incoming: &BufferTimecode) -> Result<Stamp, Unlabelled> {
        let (labeller, upstream) =
            (self.labeller.as_mut().zip(self.upstream.as_mut())).ok_or("it has no caps")?;
        let offset = self.controls.timecode_offset.into();
        let relayed = upstream.follow(incoming, offset, labeller.local_timeline());
        let relayed = (relayed.map_err(|cause| cause.to_string())?)
            .ok_or("it has no label from upstream, and none within 2 s to count on from")?;
        labeller
            .relay(relayed, &self.controls)
            .map_err(|cause| cause.to_string())
    }

    fn stamp(
        &mut self,
        buffer: &gst::BufferRef,
        out: &mut Outbox<'_>,
    ) -> Result<Stamp, Unlabelled> {
        let position = self.position(buffer, out)?;
        let labeller = self.labeller.as_mut().ok_or("it has no caps")?;
        if let Some(announced) = self.source.newly_announced() {
            gst::debug!(
                CAT,
                obj = out.element,
                "announced zone: {:?}",
                announced.zone()
            );
            labeller.set_announced(&self.config, announced);
        }
        let stamp = labeller.stamp(position, &self.controls, out);
        stamp.map_err(|cause| match self.source.in_use() {
            TimeSource::PipelineClock => {
                format!("{cause}; time-source=pipeline-clock needs a clock that reads PTP time")
            }
            _ => cause.to_string(),
        })
    }

    /// Which frame of the epoch grid a buffer is.
    fn position(
        &mut self,
        buffer: &gst::BufferRef,
        out: &mut Outbox<'_>,
    ) -> Result<Position, Unlabelled> {
        const NOT_IN_TIME: &str = "its segment is not in time";
        let labeller = self.labeller.as_ref().ok_or("it has no caps")?;
        let (format, rate) = (labeller.format, labeller.rate());
        let pts = format.frame_pts(buffer).ok_or("it has no timestamp")?;
        let segment = self.segment.as_ref().ok_or(NOT_IN_TIME)?;
        let running_time = timestamps::running_time(segment, pts).ok_or(NOT_IN_TIME)?;

        if let Some(start_time) = &mut self.start_time {
            let stream_time = timestamps::stream_time(segment, pts).ok_or(NOT_IN_TIME)?;
            let (frame, time) = (start_time.frame(stream_time, running_time, rate))
                .ok_or("it comes before the first frame shown")?;
            let mapped = MappedTime::exact(time);
            return Ok(Position { frame, mapped });
        }

        // A second field's reference may be its own time or its frame's.
        let reference =
            reference::find(buffer).filter(|_| format.field_of(buffer) != Some(Field::Second));
        let mut mapped =
            (self.source).time_of(reference, running_time, self.playout.as_ref(), out)?;
        gst::trace!(
            CAT,
            obj = out.element,
            "running time {running_time} is {mapped:?}"
        );
        if self.controls.include_latency {
            mapped.time = mapped.time + self.pipeline_latency;
        }
        if mapped.is_rebased || labeller.is_off_grid() {
            // Frames at another rate have no one phase to hold.
            self.aligner = FrameAligner::default();
        }
        let placed = self.aligner.place(mapped.time, rate);
        if placed.slip != 0 && format.frame_rate.is_some() {
            out.stats.count(Counter::Slips);
            self.jumps.excuse_slip();
            out.report(messages::slip(placed.slip, segment.to_running_time(pts)));
        }
        let frame = placed.frame;
        Ok(Position { frame, mapped })
    }
}
