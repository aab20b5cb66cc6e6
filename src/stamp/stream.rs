//! One run of the stamper, from start to stop: buffers and events in, the same out.

use uac_timecode::{Field, FrameNumber, Interval, PtpTime};

use super::anchor::{Anchor, FirstShown};
use super::config::Config;
use super::enums::{SetMode, TimeSource};
use super::labeller::{Labeller, Position, Stamp};
use super::settings::Controls;
use super::source::{Playout, Source};
use super::upstream::{DateSource, Upstream};
use crate::clock::keeper::Trust;
use crate::clock::plant::Plant;
use crate::clock::tracker::Tracker;
use crate::element::continuity::{Continuity, Seen};
use crate::element::decoder::{Decoded, Decoder};
use crate::element::frame_message::FrameMessage;
use crate::element::outbox::{Item, Outbox};
use crate::element::stats::{Counter, Stats};
use crate::element::timestamps::{self, Segment, interval};
use crate::element::video::VideoFormat;
use crate::meta::{frame_anc, reference};

/// An edit list can put a whole group of pictures before the first frame shown.
const LONGEST_LEAD_IN: usize = 1000;

/// What the element knows, and the stream does not, as a buffer arrives.
pub struct Context {
    pub controls: Controls,
    pub playout: Option<Playout>,
    pub latency: Interval,
}

#[derive(Debug)]
pub struct Stream {
    config: Config,
    labeller: Option<Labeller>,
    segment: Option<Segment>,
    stream_start: Option<(String, gst::Seqnum)>,
    creation_time: Option<gst::DateTime>,
    source: Source,

    decoder: Decoder,
    upstream: Option<Upstream>,
    tracker: Tracker,
    anchor: Option<Anchor>,
    /// The running time and start of the last anchored frame, for a stream that follows this one.
    last_anchored: Option<(Interval, PtpTime)>,
    first_shown: FirstShown,
    /// The buffers that have come while the first frame shown is still in doubt.
    lead_in: Vec<gst::Buffer>,
    continuity: Continuity,
    stats: Stats,
}

impl Stream {
    pub fn new(config: Config, plant: Option<Plant>) -> Self {
        Self {
            labeller: None,
            segment: None,
            stream_start: None,
            creation_time: None,
            source: Source::new(&config, plant),
            decoder: config.decoder(),
            upstream: None,
            tracker: Tracker::default(),
            anchor: None,
            last_anchored: None,
            first_shown: FirstShown::default(),
            lead_in: Vec::new(),
            continuity: Continuity::default(),
            stats: Stats::default(),
            config,
        }
    }

    pub fn stats(stream: Option<&Self>) -> gst::Structure {
        use Counter::*;
        let counters = [Frames, Unlabelled, Jumps, Slips, ClockSteps];
        let Some(stream) = stream else {
            return Stats::default().structure(&counters);
        };
        let mut structure = stream.stats.structure(&counters);
        stream.source.describe(&mut structure);
        structure
    }

    pub fn event(
        &mut self,
        event: gst::Event,
        context: &Context,
        out: &mut Outbox,
    ) -> Result<(), gst::ErrorMessage> {
        use gst::EventView;
        match event.view() {
            EventView::FlushStop(_) => self.flush(out),
            // Parsers send tags between their first frames, and a tag may well overtake those.
            EventView::Tag(_) => {}
            _ => self.release_lead_in(context, out)?,
        }
        match event.view() {
            EventView::StreamStart(start) => self.start_stream(start.stream_id(), event.seqnum()),
            EventView::Caps(caps) => self.set_format(caps.caps(), out)?,
            EventView::Segment(segment) => {
                self.segment = timestamps::segment_of(segment);
                self.tracker = Tracker::default();
                self.source.forget_references();
                self.upstream
                    .iter_mut()
                    .for_each(Upstream::forget_timestamps);
                self.decoder.reader.reset();
                self.continuity.drain(&mut self.stats, out);
            }
            EventView::Tag(tags) => {
                let tag = tags.tag().get::<gst::tags::DateTime>().map(|tag| tag.get());
                self.creation_time = tag.or(self.creation_time.take());
            }
            EventView::Eos(_) => self.continuity.drain(&mut self.stats, out),
            _ => {}
        }
        out.push(Item::Event(event));
        Ok(())
    }

    /// The pipeline has chosen a clock. Gives the PTP to wait for, if that clock brings one.
    pub fn set_clock(&mut self, clock: &gst::Clock) -> Result<Option<Plant>, gst::ErrorMessage> {
        self.source.set_clock(clock, &self.config)
    }

    pub fn config(&self) -> &Config {
        &self.config
    }

    /// Lets go of buffers and clock; the counters stay readable.
    pub fn stop(&mut self) {
        self.lead_in.clear();
        self.source.stop();
    }

    fn flush(&mut self, out: &mut Outbox) {
        self.lead_in.clear();
        self.first_shown = FirstShown::default();
        self.last_anchored = None;
        self.continuity.drain(&mut self.stats, out);
    }

    /// A second file gets its own creation time, or else runs on from the first.
    fn start_stream(&mut self, id: &str, seqnum: gst::Seqnum) {
        // The same file twice has one id. After a seek, a new event for that id is no new stream.
        let is_new = (self.stream_start.replace((id.into(), seqnum)))
            .is_some_and(|last| last.0 != id || last.1 != seqnum && self.last_anchored.is_some());
        if !is_new {
            return;
        }
        self.anchor = None;
        if self
            .config
            .start_time
            .as_ref()
            .is_some_and(|start| start.comes_from_the_stream())
        {
            (self.creation_time, self.last_anchored) = (None, None);
        }
    }

    fn set_format(
        &mut self,
        caps: &gst::CapsRef,
        out: &mut Outbox,
    ) -> Result<(), gst::ErrorMessage> {
        let format = VideoFormat::from_caps(caps);
        self.decoder.set_caps(caps);
        let old = self.labeller.take();
        if old.as_ref().is_some_and(|old| old.format == format) {
            self.labeller = old;
            return Ok(());
        }
        let labeller =
            self.labeller
                .insert(Labeller::new(&self.config, format, self.source.calendar())?);
        if old.is_some_and(|old| old.rate() != labeller.rate()) {
            self.tracker = Tracker::default();
        }
        self.continuity.drain(&mut self.stats, out);
        self.continuity
            .expect(format.may_reorder, format.runs_at(labeller.rate()));
        Ok(())
    }

    pub fn buffer(
        &mut self,
        buffer: gst::Buffer,
        context: &Context,
        out: &mut Outbox,
    ) -> Result<(), gst::ErrorMessage> {
        let (Some(labeller), Some(segment)) = (&self.labeller, &self.segment) else {
            return self.label(buffer, context, out);
        };
        if self.config.start_time.is_none() || self.anchor.is_some() {
            return self.label(buffer, context, out);
        }
        let pts = labeller.format.frame_pts(&buffer);
        let is_settled = pts.is_some_and(|pts| self.first_shown.push(pts, &buffer, segment));
        let can_wait = labeller.format.may_reorder
            && (pts.is_some() || !self.lead_in.is_empty())
            && self.lead_in.len() < LONGEST_LEAD_IN;
        self.lead_in.push(buffer);
        match is_settled || !can_wait {
            true => self.release_lead_in(context, out),
            false => Ok(()),
        }
    }

    /// Anchors the first frame shown so far, and sends on all that was held back.
    pub fn release_lead_in(
        &mut self,
        context: &Context,
        out: &mut Outbox,
    ) -> Result<(), gst::ErrorMessage> {
        if let Some(pts) = std::mem::take(&mut self.first_shown).pts() {
            self.anchor = self.anchor_at(pts)?;
        }
        for buffer in std::mem::take(&mut self.lead_in) {
            self.label(buffer, context, out)?;
        }
        Ok(())
    }

    fn anchor_at(&mut self, pts: gst::ClockTime) -> Result<Option<Anchor>, gst::ErrorMessage> {
        let (Some(start), Some(labeller), Some(segment)) =
            (&self.config.start_time, &mut self.labeller, &self.segment)
        else {
            return Ok(None);
        };
        let rate = labeller.rate();
        let frame = match self
            .last_anchored
            .zip(timestamps::running_time(segment, pts))
        {
            Some(((then, time), now)) => rate.nearest_frame(time + (now - then)),
            None => start.frame(self.creation_time.as_ref(), labeller.local_timeline())?,
        };
        Ok(timestamps::stream_time(segment, pts).map(|time| Anchor::new(time, frame, rate)))
    }

    fn label(
        &mut self,
        mut buffer: gst::Buffer,
        context: &Context,
        out: &mut Outbox,
    ) -> Result<(), gst::ErrorMessage> {
        let controls = &context.controls;
        let Some(format) = self.labeller.as_ref().map(|labeller| labeller.format) else {
            return Err(gst::error_msg!(
                gst::CoreError::Negotiation,
                ["a buffer came before any caps"]
            ));
        };
        let pts = format.frame_pts(&buffer);
        let running_time = self
            .segment
            .as_ref()
            .and_then(|segment| segment.to_running_time(buffer.pts()));
        let has_timecode = frame_anc::has_timecode(&buffer, format.raster);
        let is_kept = has_timecode && controls.set == SetMode::Keep;
        let incoming = (is_kept || self.config.time_source == TimeSource::Upstream)
            .then(|| self.decoder.decode(&buffer, &format, &mut self.stats, out));
        if let (TimeSource::Upstream, None, Some(labeller)) =
            (self.config.time_source, &self.upstream, &mut self.labeller)
        {
            let source = DateSource::new(
                self.config.start_date.as_ref(),
                self.creation_time.as_ref(),
                labeller.local_timeline(),
            )?;
            self.upstream = Some(Upstream::new(source));
        }
        if has_timecode && controls.set == SetMode::Always {
            frame_anc::remove_timecode(buffer.make_mut(), format.raster);
        }
        self.stats.count(Counter::Frames);

        let message = if let Some(kept) = incoming.filter(|_| is_kept) {
            FrameMessage::of(&kept, running_time)
        } else {
            let stamp = match incoming {
                Some(incoming) => self.relay(&incoming, controls),
                None => self.stamp(&buffer, pts, context, out),
            };
            match stamp {
                Ok(stamp) => {
                    if let Some(labeller) = self
                        .labeller
                        .as_mut()
                        .filter(|_| controls.set != SetMode::Never)
                    {
                        labeller.attach(buffer.make_mut(), &stamp, &mut self.stats, out);
                    }
                    let seen = Seen {
                        pts: pts.map(interval).unwrap_or_default(),
                        running_time,
                        label: stamp.label,
                        frame: stamp.frame.map(|frame| frame.number),
                    };
                    let discont = format.field_of(&buffer) != Some(Field::Second)
                        && self.continuity.push(seen, &mut self.stats, out);
                    controls.post_messages.then(|| FrameMessage {
                        discont,
                        ..stamp.message(running_time)
                    })
                }
                Err(cause) => {
                    let cause = format_args!("a frame goes without timecode: {cause}");
                    self.stats.trouble(Counter::Unlabelled, cause, out);
                    None
                }
            }
        };
        if let (Some(message), Some(labeller)) =
            (message.filter(|_| controls.post_messages), &self.labeller)
        {
            out.push(Item::Message(message.structure(labeller.leaps())));
        }
        out.push(Item::Buffer(buffer));
        Ok(())
    }

    fn relay(&mut self, incoming: &Decoded, controls: &Controls) -> Result<Stamp, String> {
        let (labeller, upstream) = self
            .labeller
            .as_mut()
            .zip(self.upstream.as_mut())
            .ok_or("it has no caps")?;
        let relayed = upstream
            .follow(
                incoming,
                controls.timecode_offset.into(),
                labeller.local_timeline(),
            )
            .map_err(|cause| cause.to_string())?;
        labeller
            .relay(
                relayed
                    .ok_or("it has no label from upstream, and none within 2 s to count on from")?,
                controls,
            )
            .map_err(|cause| cause.to_string())
    }

    /// Fails with the reason why this frame can have no label.
    fn stamp(
        &mut self,
        buffer: &gst::BufferRef,
        pts: Option<gst::ClockTime>,
        context: &Context,
        out: &mut Outbox,
    ) -> Result<Stamp, String> {
        let position = self.position(buffer, pts.ok_or("it has no timestamp")?, context, out)?;
        let labeller = self.labeller.as_mut().ok_or("it has no caps")?;
        if let Some(calendar) = self.source.take_new_calendar() {
            labeller.set_calendar(&self.config, calendar);
        }
        let stamp = labeller.stamp(position, &context.controls, &mut self.stats, out);
        stamp.map_err(|cause| match self.source.in_use() {
            TimeSource::PipelineClock => {
                format!("{cause}; time-source=pipeline-clock needs a clock that reads PTP time")
            }
            _ => cause.to_string(),
        })
    }

    fn position(
        &mut self,
        buffer: &gst::BufferRef,
        pts: gst::ClockTime,
        context: &Context,
        out: &mut Outbox,
    ) -> Result<Position, String> {
        const NOT_IN_TIME: &str = "its segment is not in time";
        let labeller = self.labeller.as_ref().ok_or("it has no caps")?;
        let (format, rate) = (labeller.format, labeller.rate());
        let is_off_grid = format.frame_rate.is_some() && !format.runs_at(rate);
        let segment = self.segment.as_ref().ok_or(NOT_IN_TIME)?;
        let running_time = timestamps::running_time(segment, pts).ok_or(NOT_IN_TIME)?;

        if self.config.start_time.is_some() {
            let anchor = self
                .anchor
                .as_mut()
                .ok_or("it comes before the first frame shown")?;
            let stream_time = timestamps::stream_time(segment, pts).ok_or(NOT_IN_TIME)?;
            let frame = anchor.frame(stream_time, rate);
            self.last_anchored = Some((running_time, rate.start_of(frame)));
            return Ok(Position {
                frame,
                off_grid: is_off_grid.then(|| anchor.time(stream_time)),
                trust: Trust::Exact,
                source_and_accuracy: None,
            });
        }

        let playout = context.playout.as_ref();
        // A second field's reference may be its own time or its frame's.
        let reference =
            reference::find(buffer).filter(|_| format.field_of(buffer) != Some(Field::Second));
        let timed = self
            .source
            .time_of(reference, running_time, playout, &mut self.stats, out)?;
        let time = timed.time + context.latency;
        let position = |frame: FrameNumber| Position {
            frame,
            off_grid: is_off_grid.then_some(time),
            trust: timed.trust,
            source_and_accuracy: timed.source_and_accuracy,
        };
        if timed.is_rebased {
            self.tracker = Tracker::default();
        }
        if is_off_grid {
            // Such frames have no one phase to hold.
            return Ok(position(rate.nearest_frame(time)));
        }
        let placed = self.tracker.place(time, rate);
        if placed.slip != 0 && format.frame_rate.is_some() {
            self.stats.count(Counter::Slips);
            self.continuity.excuse_slip();
            let message = gst::Structure::builder("uactimecode-slip")
                .field("skipped", placed.slip)
                .field("running-time", segment.to_running_time(pts));
            out.push(Item::Message(message.build()));
        }
        Ok(position(placed.frame))
    }
}
