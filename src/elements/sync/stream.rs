//! When each frame is due.

use std::sync::Arc;

use gst_video::DownstreamForceKeyUnitEvent;
use uac_timecode::{Interval, PtpTime, Rate};

use super::CAT;
use super::backlog::Backlog;
use super::frame::Arrived;
use super::lead_in::LeadIn;
use super::timeline::Timeline;
use crate::base::bad_setting;
use crate::base::filter::{Outcome, Stream};
use crate::base::outbox::Outbox;
use crate::base::stats::{Counter, Notice};
use crate::base::timestamps::{self, Segment, clock_time};
use crate::clock::mapping::TimeQuality;
use crate::clock::ptp::PtpSource;
use crate::elements::stamp::clock::ClockSource;
use crate::elements::stamp::config::Config;
use crate::elements::stamp::follower::ClockedStream;
use crate::meta::reader::TimecodeReader;
use crate::meta::reference;

/// An instant further ahead than this comes from a wrong clock, and waiting for it would be a stall.
const FURTHEST_AHEAD: Interval = Interval::from_millis(1000);
/// So does one that is later than this, which no network explains.
const FURTHEST_BEHIND: Interval = Interval::from_millis(10_000);

/// Far more than a reader needs to learn the date.
const FRAMES_TO_FIRST_INSTANT: u32 = 20;

pub struct Synchroniser {
    pub delay: Interval,
    config: Config,
    clock: ClockSource,
    reader: TimecodeReader,
    timeline: Arc<Timeline>,
    first_segment: Option<Segment>,
    segment: Option<Segment>,
    lead_in: LeadIn,
    /// Those that wait for their frame.
    key_requests: Vec<DownstreamForceKeyUnitEvent>,
    /// `start-time`, once a frame has given the rate at which to read it.
    start: Option<PtpTime>,
    last_instant: Option<PtpTime>,
    /// From a frame's running time to the one that it gets.
    shift: Interval,
    /// The least delay at which no frame so far would have been late.
    needed: Interval,
    backlog: Backlog,
    /// Since the start; `None` once one has had an instant.
    frames_without_instant: Option<u32>,
    is_raw: bool,
}

impl ClockedStream for Synchroniser {
    fn clock(&mut self) -> (&mut ClockSource, &Config) {
        (&mut self.clock, &self.config)
    }
}

impl Stream for Synchroniser {
    fn caps(&mut self, _: &gst::CapsRef, caps: gst::Caps, out: &mut Outbox<'_>) -> Outcome {
        self.release_lead_in(out);
        self.reader.frames.set_caps(&caps);
        self.is_raw = caps
            .structure(0)
            .is_some_and(|caps| caps.has_name("video/x-raw"));
        out.caps(&caps);
        Ok(())
    }

    fn event(&mut self, event: gst::Event, out: &mut Outbox<'_>) -> Outcome {
        use gst::EventView;
        if let Ok(request) = DownstreamForceKeyUnitEvent::parse(&event) {
            self.key_requests.push(request);
            return Ok(());
        }
        match event.view() {
            EventView::FlushStop(_) => (self.lead_in, self.key_requests) = Default::default(),
            // Parsers send tags between their first frames, and a tag may well overtake those.
            EventView::Tag(_) => {}
            _ => self.release_lead_in(out),
        }
        let event = self.timeline.change(|timeline| {
            match event.view() {
                EventView::Segment(segment) => {
                    self.segment = timestamps::segment_of(segment);
                    self.first_segment = self.first_segment.take().or(self.segment.clone());
                    self.reader.words.reset();
                    return Some(timeline.segment(event.seqnum()));
                }
                EventView::Gap(gap) => return timeline.move_gap(gap, self.segment.as_ref()?),
                EventView::FlushStop(_) => {
                    (self.shift, self.last_instant) = (Interval::ZERO, None);
                    self.clock.flush();
                    timeline.flush(event.seqnum());
                }
                EventView::Eos(_) => timeline.end(),
                _ => {}
            }
            Some(event)
        });
        event.into_iter().for_each(|event| out.event(event));
        Ok(())
    }

    fn buffer(&mut self, buffer: gst::Buffer, out: &mut Outbox<'_>) -> Outcome {
        let segment = self.segment.clone().ok_or_else(|| {
            gst::error_msg!(gst::StreamError::Format, ["its segment is not in time"])
        })?;
        let found = self.reader.read(&buffer, out);
        let own = found
            .reading
            .and_then(|reading| Some((reading.start()?, Some(reading.label.rate()))));
        let instant = own.or_else(|| {
            Some((
                reference::find(&buffer)?
                    .reading
                    .ptp_time(&self.config.clock.leaps)
                    .ok()?,
                None,
            ))
        });
        // A second field, or a picture that is repeated, has the instant of the one before.
        let instant =
            instant.filter(|(instant, _)| self.last_instant.replace(*instant) != Some(*instant));
        let format = self.reader.frames.format;
        let pts = (found.timestamp.map(clock_time).or(buffer.dts()))
            .map(|pts| format.unclipped(pts, &buffer, &segment));
        let frame = Arrived {
            running_time: pts.and_then(|pts| timestamps::running_time(&segment, pts)),
            instant: instant.map(|(instant, _)| instant),
            key_requests: std::mem::take(&mut self.key_requests),
            buffer,
            pts,
        };
        out.stats.count(Counter::Frames);
        if instant.is_some() {
            out.stats.count(Counter::Instants);
        }
        let (frame, due) = if self.is_placing_a_recording() {
            let placed = instant
                .map(|(instant, rate)| Ok(instant - self.start(rate)?))
                .transpose()?;
            let due = placed.map(|placed| placed - self.timeline.state().origin());
            self.check_recording(due, out);
            (self.lead_in.hold(frame), due)
        } else {
            let due = frame
                .running_time
                .and_then(|running_time| self.due_by_clock(frame.instant, running_time, out));
            (Some(frame), due)
        };
        if let Some(frame) = frame {
            self.shift = due
                .zip(frame.running_time)
                .map_or(self.shift, |(due, running_time)| due - running_time);
            self.release_lead_in(out);
            self.send(frame, &segment, out);
        }
        Ok(())
    }

    fn describe(&self, stats: &mut gst::StructureRef) {
        stats.set("needed-delay", clock_time(self.needed).nseconds());
        self.clock.describe(stats);
    }

    fn stop(&mut self) {
        self.lead_in = LeadIn::default();
        self.clock.stop();
    }
}

impl Synchroniser {
    pub fn new(
        config: Config,
        ptp: Option<PtpSource>,
        delay: Interval,
        timeline: Arc<Timeline>,
    ) -> Self {
        Self {
            delay,
            clock: ClockSource::new(&config, ptp),
            reader: config.reader(),
            config,
            timeline,
            first_segment: None,
            segment: None,
            lead_in: LeadIn::default(),
            key_requests: Vec::new(),
            start: None,
            last_instant: None,
            shift: Interval::ZERO,
            needed: Interval::ZERO,
            backlog: Backlog::default(),
            frames_without_instant: Some(0),
            is_raw: true,
        }
    }

    pub fn is_placing_a_recording(&self) -> bool {
        self.config.start_time.is_some()
    }

    pub fn release_lead_in(&mut self, out: &mut Outbox<'_>) {
        for frame in self.lead_in.release() {
            if let Some(segment) = &self.segment {
                self.send(frame, segment, out);
            }
        }
    }

    /// Moves a frame by the shift, and has the audio follow.
    fn send(&self, mut frame: Arrived, segment: &Segment, out: &mut Outbox<'_>) {
        let (shift, instant) = (self.shift, frame.instant);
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
        let timeline = self.timeline.state();
        timeline.move_buffer(&mut frame.buffer, segment, shift);
        // A decoder would clip it so, and `videorate` cannot do without.
        let is_to_be_cut = self.is_raw && self.is_placing_a_recording();
        if !is_to_be_cut || timeline.clip(&mut frame.buffer) {
            frame
                .moved_key_requests(shift)
                .for_each(|event| out.event(event));
            out.buffer(frame.buffer);
        }
    }

    /// Downstream has taken the frame, or has at last let go of the thread.
    pub fn note_sent(&mut self) {
        if let Some(now) = self.now() {
            self.backlog.sent(now);
        }
    }

    fn now(&self) -> Option<Interval> {
        Some(self.clock.playout.as_ref()?.running_time())
    }

    fn check_recording(&mut self, due: Option<Interval>, out: &mut Outbox<'_>) {
        self.frames_without_instant = self
            .frames_without_instant
            .filter(|_| due.is_none())
            .map(|count| count.saturating_add(1));
        if self.frames_without_instant == Some(FRAMES_TO_FIRST_INSTANT) {
            let text = "the frames have no instants, so start-time cannot place them: stamp the file with --per-frame, or put uactimecodestamp before this element";
            out.notice(Notice::NoInstants, text);
        }
        if !self.is_raw
            && due
                .is_some_and(|due| due + self.timeline.state().origin() < -Interval::from_millis(1))
        {
            let text = "compressed video begins before start-time, and only a decoder can cut it there: a muxer loses its key frame, and may stall";
            out.notice(Notice::CutInCodedVideo, text);
        }
    }

    fn start(&mut self, rate: Option<Rate>) -> Result<PtpTime, gst::ErrorMessage> {
        if let Some(start) = self.start {
            return Ok(start);
        }
        let moment = self
            .config
            .start_time
            .as_ref()
            .and_then(|start| start.moment(None));
        let moment = moment.ok_or_else(|| {
            bad_setting("start-time: a creation time is no use here: give an instant")
        })?;
        // Only a label needs the rate.
        let rate = rate.unwrap_or(Rate::nearest(25, 1));
        let mut timeline = uac_timecode::Timeline::new(
            rate,
            self.config.zone.clone(),
            self.config.clock.leaps.clone(),
        );
        let start = moment
            .instant(&mut timeline)
            .map_err(|cause| bad_setting(format_args!("start-time: {cause}")))?;
        Ok(*self.start.insert(start))
    }

    /// `None` if the frame is to follow its timestamp.
    fn due_by_clock(
        &mut self,
        instant: Option<PtpTime>,
        running_time: Interval,
        out: &mut Outbox<'_>,
    ) -> Option<Interval> {
        let now = self.now()?;
        let has_waited = self.backlog.has_waited(now);
        let mapped = self.clock.time_of(now, false, out).ok().flatten();
        let age = instant
            .zip(mapped.filter(|mapped| mapped.quality != TimeQuality::Undated))
            .map(|(instant, mapped)| mapped.time - instant);
        let plausible = -FURTHEST_AHEAD..self.delay + FURTHEST_BEHIND;
        match age {
            Some(age) if plausible.contains(&age) => {
                if !has_waited {
                    self.needed = self.needed.max(age);
                }
                if age > self.delay && !has_waited {
                    // With a tenth to spare, in whole milliseconds.
                    let enough = (self.needed.nanos() / 1_000_000 * 11 / 10 + 1) * 1_000_000;
                    out.trouble(Counter::Late, format_args!("a frame comes after it was due, {age} s after its instant: delay={enough} would do"));
                }
                return Some(now - age + self.delay);
            }
            Some(age) => out.trouble(
                Counter::Distant,
                format_args!("a frame's instant is far from now, with an age of {age} s, so it follows its timestamp: check both clocks, or set start-time for a recording"),
            ),
            None => {}
        }
        // A live source's timestamps may have leapt since the shift was found.
        let is_astray = !plausible.contains(&(now + self.delay - (running_time + self.shift)));
        (self.clock.is_upstream_live && is_astray).then_some(now + self.delay)
    }
}
