//! Works out when each frame is due. The module `schedule` makes a frame wait for its time on air, and the
//! module `send` retimes the frame and sends it.

mod schedule;
mod send;

use std::sync::Arc;

use gst_video::DownstreamForceKeyUnitEvent;
use uac_timecode::{Interval, PtpTime};

use super::ending::Ending;
use super::frame::Arrived;
use super::lead_in::LeadIn;
use super::live::{LiveDelay, Now};
use super::mixer::Mixer;
use super::seek_to_start::{Seek, SeekState};
use super::span::{Span, SpanSettings};
use super::timeline::SharedTimeline;
use crate::base::filter::{Outcome, Stream};
use crate::base::outbox::Outbox;
use crate::base::stats::{Counter, Notice};
use crate::base::timestamps::{self, Segment, clock_time};
use crate::clock::mapping::TimeQuality;
use crate::elements::clocked::{ClockConfig, ClockedStream, StreamClock};
use crate::meta::reader::{BufferTimecode, TimecodeReader};
use crate::meta::reference;

/// Says where on the output's timeline a frame belongs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Placement {
    /// A frame is due `delay` after its instant.
    #[default]
    Delayed,
    /// A frame's running time is its instant minus `start-time`.
    FromStart,
    /// A frame is due at its instant, and waits for that time.
    Scheduled,
}

/// An obstacle is a seek or a wait that the streaming thread has to perform, outside the stream's lock, before the
/// current frame can go on.
#[derive(Clone, Copy, Debug)]
pub enum Obstacle {
    Seek(Seek),
    /// The thread has to wait until the pipeline's clock reaches the given time. `None` means that the time is
    /// not known yet.
    Wait(Option<gst::ClockTime>),
}

/// Holds the part of the synchroniser's state that is reset at each flush.
#[derive(Debug, Default)]
struct Progress {
    last_instant: Option<PtpTime>,
    /// The last frame's running time was moved by this much.
    shift: Option<Interval>,
    has_shown_a_frame: bool,
    has_sent_a_gap: bool,
    has_ended: bool,
    ending: Ending,
}

pub struct Synchroniser {
    pub live: LiveDelay,
    pub pipeline_latency: Interval,
    pub mixer: Option<Mixer>,
    /// Requests for a key frame wait here for the next frame, so that they can be retimed together with it.
    pub key_requests: Vec<DownstreamForceKeyUnitEvent>,
    pub seek_state: SeekState,
    placement: Placement,
    config: ClockConfig,
    span_settings: SpanSettings,
    /// This holds `start-time` and `stop-time` as instants. Either may be a timecode label, whose instant
    /// depends on the label rate, so this is `None` until the first frame with a known instant has supplied
    /// that rate.
    span: Option<Span>,
    clock: StreamClock,
    reader: TimecodeReader,
    timeline: Arc<SharedTimeline>,
    first_segment: Option<Segment>,
    segment: Option<Segment>,
    lead_in: LeadIn,
    blocked: Option<(Obstacle, Arrived)>,
    progress: Progress,
    is_raw: bool,
    has_offered_priming: bool,
}

impl ClockedStream for Synchroniser {
    fn clock(&mut self) -> &mut StreamClock {
        &mut self.clock
    }
}

impl Stream for Synchroniser {
    fn caps(&mut self, _: &gst::CapsRef, caps: gst::Caps, out: &mut Outbox<'_>) -> Outcome {
        self.reader.frames.set_caps(&caps);
        self.is_raw = caps
            .structure(0)
            .is_some_and(|caps| caps.has_name("video/x-raw"));
        if !self.progress.has_ended {
            out.caps(&caps);
        }
        Ok(())
    }

    fn event(&mut self, event: gst::Event, out: &mut Outbox<'_>) -> Outcome {
        use gst::EventView;
        match event.view() {
            EventView::FlushStop(_) => {
                self.progress = Progress::default();
                self.clock.flush();
                self.timeline
                    .change(|timeline| timeline.flush(event.seqnum()));
                if !self.timeline.lock().hides_flush(&event) {
                    out.event(event);
                }
            }
            _ if self.progress.has_ended => {}
            EventView::Segment(segment) => {
                self.segment = timestamps::segment_of(segment);
                self.first_segment = self.first_segment.take().or(self.segment.clone());
                self.reader.start_segment(self.segment.as_ref());
                out.event(self.timeline.lock().segment_event(event.seqnum()));
            }
            EventView::Gap(gap) => {
                if let Some(segment) = &self.segment
                    && let Some(moved) = self.timeline.lock().move_gap(gap, segment)
                {
                    out.event(moved);
                }
            }
            EventView::Eos(_) => self.end(event, out),
            _ => out.event(event),
        }
        Ok(())
    }

    fn buffer(&mut self, buffer: gst::Buffer, out: &mut Outbox<'_>) -> Outcome {
        if self.progress.has_ended {
            return Ok(());
        }
        let segment = self.segment.clone().ok_or_else(|| {
            gst::error_msg!(gst::StreamError::Format, ["its segment is not in time"])
        })?;
        let found = self.reader.read(&buffer, out);
        let frame = self.examine(buffer, &found, &segment);
        out.stats.count(Counter::Frames);
        if frame.instant.is_some() {
            out.stats.count(Counter::Instants);
            if self.span.is_none() {
                let ClockConfig { zone, mapping, .. } = &self.config;
                self.span = Some(self.span_settings.resolve(
                    frame.label_rate,
                    zone,
                    &mapping.leaps,
                )?);
            }
        }
        if self.placement == Placement::Delayed && !self.span_settings.has_start() {
            return self.place(frame, out);
        }
        match self.lead_in.hold(frame) {
            Some(frame) => self.place(frame, out),
            None => Ok(()),
        }
    }

    fn release_held_frames(&mut self, out: &mut Outbox<'_>) -> Outcome {
        let blocked = self.blocked.take().map(|(_, frame)| frame);
        for frame in self.lead_in.release().into_iter().chain(blocked) {
            self.send(frame, out);
        }
        Ok(())
    }

    fn discard_held_frames(&mut self) {
        (self.lead_in, self.key_requests, self.blocked) = Default::default();
        self.progress.ending = Ending::default();
    }

    fn describe(&self, stats: &mut gst::StructureRef) {
        stats.set(
            "needed-delay",
            clock_time(self.live.needed_delay).nseconds(),
        );
        self.clock.describe(stats);
    }

    fn stop(&mut self) {
        self.clock.stop();
    }
}

impl Synchroniser {
    pub fn new(
        placement: Placement,
        span_settings: SpanSettings,
        config: ClockConfig,
        clock: StreamClock,
        timeline: Arc<SharedTimeline>,
    ) -> Self {
        Self {
            live: LiveDelay::default(),
            pipeline_latency: Interval::ZERO,
            mixer: None,
            key_requests: Vec::new(),
            seek_state: SeekState::Over,
            reader: TimecodeReader::new(config.mapping.leaps.clone(), None, None),
            placement,
            config,
            span_settings,
            span: None,
            clock,
            timeline,
            first_segment: None,
            segment: None,
            lead_in: LeadIn::default(),
            blocked: None,
            progress: Progress::default(),
            is_raw: true,
            has_offered_priming: false,
        }
    }

    fn examine(
        &mut self,
        buffer: gst::Buffer,
        found: &BufferTimecode,
        segment: &Segment,
    ) -> Arrived {
        let by_reference = || {
            reference::find(&buffer)?
                .reading
                .ptp_time(&self.config.mapping.leaps)
                .ok()
        };
        let mut instant = found
            .reading
            .and_then(|reading| reading.start())
            .or_else(by_reference);
        // A second field, or a copy of a picture, has the same instant as the previous buffer but is due
        // later. So the repeated instant is ignored, and the buffer's timestamps are moved by the same amount
        // as those of the previous buffer.
        if instant.is_some()
            && std::mem::replace(&mut self.progress.last_instant, instant) == instant
        {
            instant = None;
        }
        let pts = (found.timestamp.map(clock_time).or(buffer.dts())).map(|pts| {
            self.reader
                .frames
                .format
                .start_before_cutting(pts, &buffer, segment)
        });
        Arrived {
            running_time: pts.and_then(|pts| timestamps::running_time(segment, pts)),
            key_requests: std::mem::take(&mut self.key_requests),
            decoding_time: buffer
                .dts()
                .and_then(|dts| timestamps::running_time(segment, dts)),
            label_rate: found.reading.map(|reading| reading.label.rate()),
            instant,
            buffer,
            pts,
        }
    }

    /// Works out how far to move the frame's timestamps, and sends the frame. If a seek or a wait has to come
    /// first, the frame is kept in `blocked` instead.
    fn place(&mut self, frame: Arrived, out: &mut Outbox<'_>) -> Outcome {
        let obstacle = match self.placement {
            Placement::Delayed => {
                let (shift, is_live) = (self.shift(), self.clock.is_upstream_live);
                let now = self.now(out);
                let due = now.and_then(|now| self.live.due(&frame, now, shift, is_live, out));
                self.set_due(&frame, due);
                None
            }
            Placement::FromStart => {
                let start = self.span.and_then(|span| span.start);
                let origin = self.timeline.lock().origin();
                let due = frame
                    .instant
                    .zip(start)
                    .map(|(instant, start)| instant - start - origin);
                self.set_due(&frame, due);
                due.and_then(|due| self.seek_for(&frame, due))
            }
            Placement::Scheduled => self.schedule(&frame, out),
        };
        if let Some(obstacle) = obstacle {
            self.blocked = Some((obstacle, frame));
            return Ok(());
        }
        if frame.instant.is_some() {
            self.set_window(&frame);
        }
        self.release_held_frames(out)?;
        self.send(frame, out);
        Ok(())
    }

    fn set_due(&mut self, frame: &Arrived, due: Option<Interval>) {
        if let Some((due, running_time)) = due.zip(frame.running_time) {
            self.progress.shift = Some(due - running_time);
        }
    }

    /// Converts `start-time` and `stop-time` to running times of the output, and stores them in the timeline's
    /// window. The conversion compares both times with the instant of `frame`.
    fn set_window(&mut self, frame: &Arrived) {
        let (Some(span), Some(instant), Some(running_time)) =
            (self.span, frame.instant, frame.running_time)
        else {
            return;
        };
        let due = running_time + self.shift();
        let [start, stop] = [span.start, span.stop].map(|bound| Some(due + (bound? - instant)));
        let mut timeline = self.timeline.lock();
        timeline.window.follow(start, stop);
    }

    /// Returns the shift, which is the amount to add to the current frame's running time. The shift is
    /// worked out from a frame's instant (its absolute time). Until a frame with an instant has arrived,
    /// this method returns the provisional shift that is already being applied to the sound, or zero if
    /// there is none.
    fn shift(&self) -> Interval {
        self.progress
            .shift
            .unwrap_or_else(|| self.timeline.lock().latest_shift())
    }

    /// Returns the seek that the `seek-to-start` property needs, if any. `ahead` is the time from the wanted
    /// start to `frame`.
    fn seek_for(&mut self, frame: &Arrived, ahead: Interval) -> Option<Obstacle> {
        if self.seek_state == SeekState::Over {
            return None;
        }
        let stream_time = timestamps::stream_time(self.segment.as_ref()?, frame.pts?);
        let earliest = ahead - self.length_of_lead_in(frame);
        self.seek_state
            .decide(stream_time, ahead, earliest)
            .map(Obstacle::Seek)
    }

    /// Returns the running time that passes between the first held frame and `frame`.
    fn length_of_lead_in(&self, frame: &Arrived) -> Interval {
        let times = frame.running_time.zip(self.lead_in.first_running_time());
        times.map_or(Interval::ZERO, |(own, first)| own - first)
    }

    pub fn obstacle(&self) -> Option<Obstacle> {
        self.blocked.as_ref().map(|(obstacle, _)| *obstacle)
    }

    /// Tries again to place the blocked frame on the output's timeline. Call this method when a wait has ended,
    /// or when upstream has refused a seek.
    pub fn try_again(&mut self, out: &mut Outbox<'_>) -> Outcome {
        let Some((obstacle, frame)) = self.blocked.take() else {
            return Ok(());
        };
        if let Obstacle::Seek(_) = obstacle {
            out.warn(
                "seek-to-start: upstream cannot seek, so the recording is decoded from where it is"
                    .into(),
            );
            self.seek_state = SeekState::Over;
        }
        self.place(frame, out)
    }

    pub fn has_ended(&self) -> bool {
        self.progress.has_ended
    }

    fn end(&mut self, eos: gst::Event, out: &mut Outbox<'_>) {
        let has_a_span = self.span_settings.has_bounds() || self.placement == Placement::Scheduled;
        // The user is warned if the stream ends and no frame has been shown, except after a seek by the
        // application. Such a seek may lead to the end without any frame being shown, although there are
        // frames between `start-time` and `stop-time`.
        if has_a_span
            && !self.progress.has_shown_a_frame
            && self.timeline.lock().last_seek.is_none()
        {
            let text = match self.placement {
                Placement::Scheduled => {
                    "no frame has gone on air: the clip's time is over, or it starts after stop-time"
                }
                _ => {
                    "no frame lies between start-time and stop-time, so the output is empty: check their dates and zone"
                }
            };
            out.notice(Notice::EmptySpan, text);
        }
        self.timeline.change(|timeline| {
            if let Some(shift) = self.progress.shift {
                timeline.assume_shift(shift);
            }
            timeline.end_video();
        });
        out.event(eos);
    }

    /// Records the running time at which the push of a frame has returned. From that time on, downstream is
    /// no longer blocking the streaming thread.
    pub fn note_sent(&mut self) {
        if let Some(playout) = &self.clock.playout {
            self.live.backlog.note_sent(playout.running_time());
        }
    }

    /// Reads the current running time, and the time source's time at that moment. Returns `None` while the
    /// pipeline has no base time.
    fn now(&mut self, out: &mut Outbox<'_>) -> Option<Now> {
        let running_time = self.clock.playout.as_ref()?.running_time();
        let mapped = self.clock.time_when_due(running_time, out).ok();
        let mapped = mapped.filter(|mapped| mapped.quality != TimeQuality::Undated);
        Some(Now {
            running_time,
            time: mapped.map(|mapped| mapped.time),
            pipeline_latency: self.pipeline_latency,
        })
    }
}
