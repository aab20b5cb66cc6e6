//! The timeline that video and audio are moved onto, and how far they are moved.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use uac_timecode::Interval;

use crate::base::lock;
use crate::base::timestamps::{self, Segment, clock_time, interval};

/// The timestamp of the timeline's start. What lies before that is still decoded, and not shown.
const START: Interval = Interval::from_millis(3_600_000_000);
/// Audio has to run on without gaps, so it does not follow the video's jitter.
const AUDIO_TOLERANCE: Interval = Interval::from_millis(10);
/// Containers round timestamps to a millisecond.
const ROUNDING: gst::ClockTime = gst::ClockTime::MSECOND;
const MOST_SHIFTS: usize = 64;

#[derive(Debug, Default)]
pub struct State {
    /// From which running time of the input on, and by how much.
    shifts: VecDeque<(Interval, Interval)>,
    /// Where on the timeline running time 0 is, after a seek.
    origin: Interval,
    sought: Option<Interval>,
    pub last_seek: Option<gst::Seqnum>,
    last_flush: Option<gst::Seqnum>,
    /// From the input's stream time to the timeline.
    stream_shift: Interval,
    /// Whether no video will come to say how far to shift.
    has_ended: bool,
}

#[derive(Debug, Default)]
pub struct Timeline {
    state: Mutex<State>,
    changed: Condvar,
}

impl Timeline {
    pub fn change<R>(&self, change: impl FnOnce(&mut State) -> R) -> R {
        let result = change(&mut lock(&self.state));
        self.changed.notify_all();
        result
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        lock(&self.state)
    }

    /// Waits for the first frame, unless `is_flushing` or the video's end makes that pointless.
    pub fn wait(&self, is_flushing: impl Fn() -> bool) {
        let waits = |state: &mut State| !state.is_settled() && !is_flushing();
        drop(
            self.changed
                .wait_while(self.state(), waits)
                .unwrap_or_else(PoisonError::into_inner),
        );
    }
}

impl State {
    pub fn is_settled(&self) -> bool {
        !self.shifts.is_empty() || self.has_ended
    }

    pub fn end(&mut self) {
        self.has_ended = true;
    }

    pub fn flush(&mut self, seqnum: gst::Seqnum) {
        self.last_flush = Some(seqnum);
        (self.origin, self.has_ended) = (self.sought.take().unwrap_or(self.origin), false);
        self.shifts.clear();
    }

    /// Takes the shift of a frame's running time, and its stream time.
    pub fn set_shift(
        &mut self,
        running_time: Interval,
        shift: Interval,
        stream_time: Option<Interval>,
    ) {
        if self
            .shifts
            .back()
            .is_none_or(|(_, last)| (shift - *last).abs() > AUDIO_TOLERANCE)
        {
            self.shifts.retain(|(from, _)| *from < running_time);
            self.shifts
                .drain(..self.shifts.len().saturating_sub(MOST_SHIFTS));
            self.shifts.push_back((running_time, shift));
        }
        self.stream_shift = stream_time.map_or(self.stream_shift, |time| {
            running_time + shift + self.origin - time
        });
    }

    /// That of the video which was shown with audio of this running time.
    pub fn shift_at(&self, running_time: Interval) -> Interval {
        let passed = self.shifts.iter().rfind(|(from, _)| *from <= running_time);
        passed
            .or(self.shifts.front())
            .map_or(Interval::ZERO, |(_, shift)| *shift)
    }

    /// The running time in the input of one on the timeline, by the latest shift.
    pub fn unmoved(&self, running_time: gst::ClockTime) -> gst::ClockTime {
        let shift = self
            .shifts
            .back()
            .map_or(Interval::ZERO, |(_, shift)| *shift);
        clock_time(interval(running_time) - shift)
    }

    pub fn origin(&self) -> Interval {
        self.origin
    }

    /// Moves an end or a position that upstream has answered with onto the timeline.
    pub fn move_answer(&self, query: &mut gst::QueryRef) {
        let moved = |value: gst::GenericFormattedValue| match value {
            gst::GenericFormattedValue::Time(Some(time)) => {
                clock_time(interval(time) + self.stream_shift).into()
            }
            other => other,
        };
        match query.view_mut() {
            gst::QueryViewMut::Duration(query) => query.set(moved(query.result())),
            gst::QueryViewMut::Position(query) => query.set(moved(query.result())),
            gst::QueryViewMut::Seeking(query) => {
                let (is_seekable, start, end) = query.result();
                query.set(is_seekable, start, moved(end));
            }
            _ => {}
        }
    }

    /// What takes the place of a segment event.
    pub fn segment(&self, seqnum: gst::Seqnum) -> gst::Event {
        let mut segment = Segment::new();
        segment.set_start(clock_time(START + self.origin));
        segment.set_position(segment.start());
        segment.set_time(clock_time(self.origin));
        gst::event::Segment::builder(&segment)
            .seqnum(seqnum)
            .build()
    }

    fn moved(
        &self,
        time: gst::ClockTime,
        segment: &Segment,
        shift: Interval,
    ) -> Option<gst::ClockTime> {
        Some(clock_time(
            START + self.origin + timestamps::running_time(segment, time)? + shift,
        ))
    }

    pub fn move_buffer(&self, buffer: &mut gst::Buffer, segment: &Segment, shift: Interval) {
        let [pts, dts] = [buffer.pts(), buffer.dts()].map(|time| self.moved(time?, segment, shift));
        let buffer = buffer.make_mut();
        buffer.set_pts(pts);
        buffer.set_dts(dts);
    }

    /// Cuts a moved buffer to the timeline's segment, and says whether any of it is left.
    pub fn clip(&self, buffer: &mut gst::Buffer) -> bool {
        let start = clock_time(START + self.origin);
        let Some(pts) = buffer.pts().filter(|pts| *pts < start) else {
            return true;
        };
        let left = buffer
            .duration()
            .and_then(|whole| whole.checked_sub(start - pts));
        let buffer = buffer.make_mut();
        buffer.set_pts(start);
        buffer.set_duration(left);
        left.is_some_and(|left| left > ROUNDING)
    }

    pub fn move_gap(&self, gap: &gst::event::Gap, segment: &Segment) -> Option<gst::Event> {
        let (time, duration) = gap.get();
        let moved = self.moved(
            time,
            segment,
            self.shift_at(timestamps::running_time(segment, time)?),
        )?;
        Some(gst::event::Gap::builder(moved).duration(duration).build())
    }

    /// A seek on the timeline as one in the input. Only flushing ones at normal speed can be followed.
    pub fn seek(&mut self, seek: &gst::event::Seek) -> Option<gst::Event> {
        let (rate, flags, start_type, start, stop_type, stop) = seek.get();
        let (gst::GenericFormattedValue::Time(Some(start)), gst::GenericFormattedValue::Time(stop)) =
            (start, stop)
        else {
            return None;
        };
        (rate == 1.0 && flags.contains(gst::SeekFlags::FLUSH) && start_type == gst::SeekType::Set)
            .then_some(())?;
        self.sought = Some(interval(start));
        let moved = |time: gst::ClockTime| clock_time(interval(time) - self.stream_shift);
        // If it has reached the demuxer by another branch, unmoved, a second of that number is ignored.
        let seqnum = Some(seek.seqnum())
            .filter(|own| Some(*own) != self.last_flush)
            .unwrap_or_else(gst::Seqnum::next);
        let inner = gst::event::Seek::builder(
            rate,
            flags,
            start_type,
            moved(start),
            stop_type,
            stop.map(moved),
        );
        Some(inner.seqnum(seqnum).build())
    }

    /// `done` is the seek's number, unless upstream has refused it.
    pub fn end_seek(&mut self, done: Option<gst::Seqnum>) {
        self.sought.take_if(|_| done.is_none());
        self.last_seek = done;
    }
}
