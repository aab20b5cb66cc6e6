//! Works out when each frame is due, and moves its timestamps there.

use std::sync::Arc;

use gst_video::DownstreamForceKeyUnitEvent;
use uac_media::rules::start_time::StartTime;
use uac_media::rules::tolerances::{CONTAINER_ROUNDING, LONGEST_TRANSIT};
use uac_timecode::{Interval, PtpTime, Rate, Timeline};

use super::CAT;
use super::backlog::Backlog;
use super::frame::Arrived;
use super::lead_in::LeadIn;
use super::seek_to_start::{Seek, SeekState};
use super::timeline::SharedTimeline;
use crate::base::bad_setting;
use crate::base::filter::{Outcome, Stream};
use crate::base::outbox::Outbox;
use crate::base::stats::{Counter, Notice};
use crate::base::timestamps::{self, Segment, clock_time};
use crate::clock::mapping::TimeQuality;
use crate::elements::clocked::{ClockConfig, ClockedStream, StreamClock};
use crate::meta::reader::{BufferTimecode, TimecodeReader};
use crate::meta::reference;

/// An instant that is further ahead than this comes from a wrong clock, and is not waited for.
const FURTHEST_AHEAD: Interval = Interval::from_millis(1000);

pub struct Synchroniser {
    pub delay: Interval,
    /// A sink adds this to every running time, so it is taken off the delay.
    pub pipeline_latency: Interval,
    /// These requests wait for the next frame.
    pub key_requests: Vec<DownstreamForceKeyUnitEvent>,
    config: ClockConfig,
    start_time: Option<StartTime>,
    /// This is the instant of `start-time`, once a frame has given the rate at which to read a label.
    start: Option<PtpTime>,
    clock: StreamClock,
    reader: TimecodeReader,
    timeline: Arc<SharedTimeline>,
    first_segment: Option<Segment>,
    segment: Option<Segment>,
    lead_in: LeadIn,
    last_instant: Option<PtpTime>,
    /// The last frame's running time was moved by this much.
    shift: Option<Interval>,
    /// With this delay, no frame so far would have been late.
    needed_delay: Interval,
    backlog: Backlog,
    pub seek_state: SeekState,
    /// This frame is held while the seek that it calls for is made.
    seeking: Option<(Seek, Arrived)>,
    is_raw: bool,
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
        out.caps(&caps);
        Ok(())
    }

    fn event(&mut self, event: gst::Event, out: &mut Outbox<'_>) -> Outcome {
        use gst::EventView;
        match event.view() {
            EventView::Segment(segment) => {
                self.segment = timestamps::segment_of(segment);
                self.first_segment = self.first_segment.take().or(self.segment.clone());
                self.reader.start_segment(self.segment.as_ref());
                out.event(self.timeline.lock().segment_event(event.seqnum()));
                return Ok(());
            }
            EventView::Gap(gap) => {
                if let Some(segment) = &self.segment
                    && let Some(moved) = self.timeline.lock().move_gap(gap, segment)
                {
                    out.event(moved);
                }
                return Ok(());
            }
            EventView::FlushStop(_) => {
                (self.shift, self.last_instant) = (None, None);
                self.clock.flush();
                self.timeline
                    .change(|timeline| timeline.flush(event.seqnum()));
            }
            EventView::Eos(_) => self.timeline.change(|timeline| timeline.end_video()),
            _ => {}
        }
        out.event(event);
        Ok(())
    }

    fn buffer(&mut self, buffer: gst::Buffer, out: &mut Outbox<'_>) -> Outcome {
        let segment = self.segment.clone().ok_or_else(|| {
            gst::error_msg!(gst::StreamError::Format, ["its segment is not in time"])
        })?;
        let found = self.reader.read(&buffer, out);
        let frame = self.examine(buffer, &found, &segment);
        out.stats.count(Counter::Frames);
        if frame.instant.is_some() {
            out.stats.count(Counter::Instants);
        }
        let (due, frame) = if self.start_time.is_some() {
            let label_rate = found.reading.map(|reading| reading.label.rate());
            let due = self.due_by_start_time(frame.instant, label_rate, out)?;
            (due, self.lead_in.hold(frame))
        } else {
            (self.due_by_clock(&frame, out), Some(frame))
        };
        let Some(frame) = frame else {
            return Ok(());
        };
        if let Some((due, running_time)) = due.zip(frame.running_time) {
            self.shift = Some(due - running_time);
            if let Some(seek) = self.seek_for(&frame, due, &segment) {
                self.seeking = Some((seek, frame));
                return Ok(());
            }
        }
        self.release_held_frames(out)?;
        self.send(frame, &segment, out);
        Ok(())
    }

    fn release_held_frames(&mut self, out: &mut Outbox<'_>) -> Outcome {
        let waiting_for_a_seek = self.seeking.take().map(|(_, frame)| frame);
        for frame in self.lead_in.release().into_iter().chain(waiting_for_a_seek) {
            if let Some(segment) = self.segment.clone() {
                self.send(frame, &segment, out);
            }
        }
        Ok(())
    }

    fn discard_held_frames(&mut self) {
        (self.lead_in, self.key_requests, self.seeking) = Default::default();
    }

    fn describe(&self, stats: &mut gst::StructureRef) {
        stats.set("needed-delay", clock_time(self.needed_delay).nseconds());
        self.clock.describe(stats);
    }

    fn stop(&mut self) {
        self.clock.stop();
    }
}

impl Synchroniser {
    pub fn new(
        config: ClockConfig,
        start_time: Option<StartTime>,
        clock: StreamClock,
        delay: Interval,
        timeline: Arc<SharedTimeline>,
    ) -> Self {
        Self {
            delay,
            pipeline_latency: Interval::ZERO,
            key_requests: Vec::new(),
            reader: TimecodeReader::new(config.mapping.leaps.clone(), None, None),
            config,
            start_time,
            start: None,
            clock,
            timeline,
            first_segment: None,
            segment: None,
            lead_in: LeadIn::default(),
            last_instant: None,
            shift: None,
            needed_delay: Interval::ZERO,
            backlog: Backlog::default(),
            seek_state: SeekState::Over,
            seeking: None,
            is_raw: true,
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
        // A second field, or a copy of a picture, repeats the instant of the previous buffer but is due
        // later. So the repeated instant is ignored, and the buffer is moved by the previous shift.
        if instant.is_some() && std::mem::replace(&mut self.last_instant, instant) == instant {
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
            instant,
            buffer,
            pts,
        }
    }

    /// Returns the shift for the current frame. Until a frame has had an instant, this is the sound's
    /// provisional shift, or zero if there is none.
    fn shift(&self) -> Interval {
        self.shift
            .unwrap_or_else(|| self.timeline.lock().latest_shift())
    }

    /// Moves a frame by the current shift, and has the sound follow.
    fn send(&mut self, mut frame: Arrived, segment: &Segment, out: &mut Outbox<'_>) {
        if self.start_time.is_some() && self.start.is_none() {
            let text = "the frames have no instants, so start-time cannot place them, and they go on as they are: put \
                        uactimecodestamp time-source=file before this element, or uactimecodeparse if the frames have SEI";
            out.notice(Notice::NoInstants, text);
            // Once a frame has left, a seek would be seen downstream.
            self.seek_state = SeekState::Over;
        }
        let (shift, instant) = (self.shift(), frame.instant);
        if let Some((pts, running_time)) = frame.pts.zip(frame.running_time) {
            gst::log!(
                CAT,
                obj = out.element,
                "{instant:?} at {running_time} moves by {shift}"
            );
            let first = self.first_segment.as_ref().unwrap_or(segment);
            let stream_time = timestamps::steady_stream_time(first, segment, pts);
            self.timeline
                .change(|timeline| timeline.set_shift(running_time, shift, stream_time));
            frame.follow_parsed_position(timestamps::position(segment, pts), running_time + shift);
        }
        let timeline = self.timeline.lock();
        timeline.move_buffer(&mut frame.buffer, segment, shift);
        // Raw video is clipped to the segment, as a decoder would do, because `videorate` fails on
        // frames that lie before the segment's start.
        if self.is_raw && self.start_time.is_some() && !timeline.cut_frame(&mut frame.buffer) {
            return;
        }
        for request in frame.moved_key_requests(shift) {
            out.event(request);
        }
        out.buffer(frame.buffer);
    }

    fn seek_for(&mut self, frame: &Arrived, due: Interval, segment: &Segment) -> Option<Seek> {
        if self.seek_state == SeekState::Over {
            return None;
        }
        let running_time = frame.running_time?;
        let earliest =
            due - (running_time - self.lead_in.first_running_time().unwrap_or(running_time));
        self.seek_state
            .decide(timestamps::stream_time(segment, frame.pts?), due, earliest)
    }

    pub fn wanted_seek(&self) -> Option<Seek> {
        self.seeking.as_ref().map(|(seek, _)| *seek)
    }

    /// Goes on with the frames that are held, because upstream has refused to seek.
    pub fn go_on_without_seek(&mut self, out: &mut Outbox<'_>) -> Outcome {
        out.warn(
            "seek-to-start: upstream cannot seek, so the recording is decoded from where it is"
                .into(),
        );
        self.seek_state = SeekState::Over;
        self.release_held_frames(out)
    }

    /// Notes that downstream has taken the frame, and no longer blocks the thread.
    pub fn note_sent(&mut self) {
        if let Some(now) = self.running_time_now() {
            self.backlog.note_sent(now);
        }
    }

    fn running_time_now(&self) -> Option<Interval> {
        Some(self.clock.playout.as_ref()?.running_time())
    }

    /// Returns the running time at which a recording's frame is due, if the frame has an instant.
    fn due_by_start_time(
        &mut self,
        instant: Option<PtpTime>,
        label_rate: Option<Rate>,
        out: &mut Outbox<'_>,
    ) -> Result<Option<Interval>, gst::ErrorMessage> {
        let Some(instant) = instant else {
            return Ok(None);
        };
        let position = instant - self.start_instant(label_rate)?;
        if !self.is_raw && position < -CONTAINER_ROUNDING {
            let text = "compressed video begins before start-time, and only a decoder can cut it there: a muxer loses its key frame, and may stall";
            out.notice(Notice::CutInCodedVideo, text);
        }
        Ok(Some(position - self.timeline.lock().origin()))
    }

    fn start_instant(&mut self, label_rate: Option<Rate>) -> Result<PtpTime, gst::ErrorMessage> {
        if let Some(start) = self.start {
            return Ok(start);
        }
        let moment = self
            .start_time
            .as_ref()
            .and_then(|start| start.moment(None));
        let moment = moment.ok_or_else(|| {
            bad_setting("start-time: a creation time is no use here: give an instant")
        })?;
        // The rate matters only if `start-time` is a label, and not if it is an instant.
        let rate = label_rate.unwrap_or(Rate::nearest(25, 1));
        let mut timeline = Timeline::new(
            rate,
            self.config.zone.clone(),
            self.config.mapping.leaps.clone(),
        );
        let start = moment
            .instant(&mut timeline)
            .map_err(|cause| bad_setting(format_args!("start-time: {cause}")))?;
        Ok(*self.start.insert(start))
    }

    /// Returns the running time at which a live frame is due, or `None` if the frame is to be moved by
    /// the same shift as the previous frame.
    fn due_by_clock(&mut self, frame: &Arrived, out: &mut Outbox<'_>) -> Option<Interval> {
        let (running_time, now) = (frame.running_time?, self.running_time_now()?);
        let has_waited = self.backlog.take_frame(now);
        let time_now = self.clock.time_when_due(now, out).ok();
        let time_now = time_now.filter(|mapped| mapped.quality != TimeQuality::Undated);
        let age = time_now
            .zip(frame.instant)
            .map(|(now, instant)| now.time - instant);
        // A frame whose instant is now would be due at this running time.
        let due_if_new = now + self.delay - self.pipeline_latency;
        let plausible_ages = -FURTHEST_AHEAD..self.delay + LONGEST_TRANSIT;
        match age {
            Some(age) if plausible_ages.contains(&age) => {
                if !has_waited {
                    self.note_age(age, out);
                }
                return Some(due_if_new - age);
            }
            Some(age) => out.trouble(
                Counter::Distant,
                format_args!("a frame's instant is far from now, with an age of {age} s, so it follows its timestamp: check both clocks, or set start-time for a recording"),
            ),
            None => {}
        }
        // A live source's timestamps may have leapt since the shift was found.
        let age_by_timestamp = due_if_new - (running_time + self.shift());
        let has_jumped = self.clock.is_upstream_live && !plausible_ages.contains(&age_by_timestamp);
        has_jumped.then_some(due_if_new)
    }

    fn note_age(&mut self, age: Interval, out: &mut Outbox<'_>) {
        self.needed_delay = self.needed_delay.max(age);
        if age > self.delay {
            // The advice leaves a tenth to spare, and is rounded up to a millisecond.
            let enough = (self.needed_delay.nanos() / 1_000_000 * 11 / 10 + 1) * 1_000_000;
            let text = format_args!(
                "a frame comes after it was due, {age} s after its instant: delay={enough} would do"
            );
            out.trouble(Counter::Late, text);
        }
    }
}
