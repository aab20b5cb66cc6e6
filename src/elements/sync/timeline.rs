//! Holds the output's timeline, onto which both video and sound are retimed. A *shift* is the amount that
//! is added to a running time of the input to give the running time of the output.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use gst::prelude::*;
use uac_media::rules::tolerances::CONTAINER_ROUNDING;
use uac_timecode::Interval;

use crate::base::lock;
use crate::base::timestamps::{self, Segment, clock_time, interval};

/// The timeline starts at this timestamp, 1000 hours. That leaves room for compressed frames which
/// lie before the start, and which have to be decoded although they are not shown.
const START: Interval = Interval::from_millis(3_600_000_000);
/// The sound's timestamps are shifted by the same amount as the video's. When the video's shift changes,
/// the sound's shift follows only if the difference is larger than this tolerance. Every change of the
/// sound's shift makes a discontinuity in the sound.
const AUDIO_TOLERANCE: Interval = Interval::from_millis(10);
const MOST_SHIFTS: usize = 64;

#[derive(Clone, Copy, Debug)]
struct Shift {
    /// The shift starts to apply at this running time of the input.
    from: Interval,
    by: Interval,
}

/// Returns an amount to add to a frame's running time that puts the frame far before the segment's start, so
/// that a decoder decodes the frame but does not show it. All running times within the same 400-hour period
/// get the same amount, so the frames keep their order.
pub fn out_of_sight(running_time: Interval) -> Interval {
    const PERIOD: i64 = 400 * 3_600_000_000_000;
    -Interval::from_nanos((running_time.nanos().max(0) / PERIOD + 2).saturating_mul(PERIOD))
}

/// Only video and sound between these two running times of the output are let through.
#[derive(Clone, Copy, Debug, Default)]
pub struct Window {
    pub start: Option<Interval>,
    pub stop: Option<Interval>,
}

impl Window {
    /// Updates the window to the running times of `start-time` and `stop-time`, as worked out from the latest
    /// frame. Each bound is changed only if it is off by more than `AUDIO_TOLERANCE`, so that the clock's
    /// jitter does not change how many audio samples lie between the bounds.
    pub fn follow(&mut self, start: Option<Interval>, stop: Option<Interval>) {
        for (bound, new) in [(&mut self.start, start), (&mut self.stop, stop)] {
            if let Some(new) = new
                && bound.is_none_or(|old| (new - old).abs() > AUDIO_TOLERANCE)
            {
                *bound = Some(new);
            }
        }
    }
}

/// Holds what is left of an audio buffer after it has been trimmed to the `Window`, the span between
/// `start-time` and `stop-time`.
pub struct CutSound {
    pub buffer: Option<gst::Buffer>,
    pub reaches_the_stop: bool,
}

#[derive(Debug, Default)]
pub struct OutputTimeline {
    pub window: Window,
    /// This is true while `seek-to-start` is seeking. Sound is held meanwhile, because it may still come
    /// from an input that the seek has not reached yet.
    pub is_seeking: bool,
    /// The flush events with this seqnum belong to a seek that the element has made itself. They are not
    /// sent downstream, because a flush would reset the running time of a playing pipeline.
    pub hidden_seek: Option<gst::Seqnum>,
    shifts: VecDeque<Shift>,
    /// Running time 0 lies at this position on the timeline. Only a seek changes `origin`.
    origin: Interval,
    /// This is the target of a seek that is under way. It becomes `origin` when the seek's flush arrives.
    sought: Option<Interval>,
    pub last_seek: Option<gst::Seqnum>,
    last_flush: Option<gst::Seqnum>,
    /// Adding this to a stream time of the input gives the position on the timeline.
    stream_shift: Interval,
    has_video_ended: bool,
}

/// Lets the video's thread and the threads of the sound share one timeline.
#[derive(Debug, Default)]
pub struct SharedTimeline {
    timeline: Mutex<OutputTimeline>,
    changed: Condvar,
}

impl SharedTimeline {
    pub fn change<R>(&self, change: impl FnOnce(&mut OutputTimeline) -> R) -> R {
        let result = change(&mut lock(&self.timeline));
        self.changed.notify_all();
        result
    }

    pub fn wake_waiters(&self) {
        self.change(|_| {});
    }

    pub fn lock(&self) -> MutexGuard<'_, OutputTimeline> {
        lock(&self.timeline)
    }

    /// Waits until it is known how far to move the sound's timestamps, or until `is_flushing` returns true.
    /// Returns false if the timeout `patience` expires first.
    pub fn wait_for_the_shift(
        &self,
        patience: Option<Duration>,
        is_flushing: impl Fn() -> bool,
    ) -> bool {
        let has_to_wait =
            |timeline: &mut OutputTimeline| !timeline.knows_the_shift() && !is_flushing();
        let waited = self.changed.wait_timeout_while(
            self.lock(),
            patience.unwrap_or(Duration::MAX),
            has_to_wait,
        );
        !waited.unwrap_or_else(PoisonError::into_inner).1.timed_out()
    }
}

impl OutputTimeline {
    /// Says whether it is known yet how far to move the sound's timestamps. If the video has ended without a
    /// frame, the amount is taken to be zero.
    pub fn knows_the_shift(&self) -> bool {
        (!self.shifts.is_empty() || self.has_video_ended) && !self.is_seeking
    }

    /// Sets a provisional amount by which to move the sound's timestamps. The first video frame will replace
    /// that amount. If the amount is already known, this method changes nothing and returns false.
    pub fn assume_shift(&mut self, by: Interval) -> bool {
        if self.knows_the_shift() {
            return false;
        }
        self.shifts.push_back(Shift {
            from: Interval::ZERO,
            by,
        });
        true
    }

    pub fn latest_shift(&self) -> Interval {
        self.shifts.back().map_or(Interval::ZERO, |shift| shift.by)
    }

    pub fn end_video(&mut self) {
        self.has_video_ended = true;
    }

    pub fn flush(&mut self, seqnum: gst::Seqnum) {
        self.last_flush = Some(seqnum);
        (self.origin, self.has_video_ended) = (self.sought.take().unwrap_or(self.origin), false);
        self.shifts.clear();
        self.window = Window::default();
    }

    pub fn hides_flush(&self, flush: &gst::EventRef) -> bool {
        self.hidden_seek == Some(flush.seqnum())
    }

    /// Records that a frame has been moved in time by the amount `by`. `running_time` and `stream_time` are the
    /// frame's times before the move.
    pub fn set_shift(
        &mut self,
        running_time: Interval,
        by: Interval,
        stream_time: Option<Interval>,
    ) {
        if self.shifts.is_empty() || (by - self.latest_shift()).abs() > AUDIO_TOLERANCE {
            self.shifts.retain(|shift| shift.from < running_time);
            self.shifts
                .drain(..self.shifts.len().saturating_sub(MOST_SHIFTS));
            self.shifts.push_back(Shift {
                from: running_time,
                by,
            });
        }
        if let Some(stream_time) = stream_time {
            self.stream_shift = running_time + by + self.origin - stream_time;
        }
    }

    /// Returns how far the video was moved at this running time of the input, so that the sound can be moved
    /// by the same amount.
    pub fn shift_at(&self, running_time: Interval) -> Interval {
        let passed = self.shifts.iter().rfind(|shift| shift.from <= running_time);
        passed
            .or(self.shifts.front())
            .map_or(Interval::ZERO, |shift| shift.by)
    }

    /// Converts a running time of the output to the matching running time of the input.
    pub fn unmoved(&self, running_time: gst::ClockTime) -> gst::ClockTime {
        clock_time(interval(running_time) - self.latest_shift())
    }

    pub fn origin(&self) -> Interval {
        self.origin
    }

    /// Takes upstream's answer to a position, duration or seeking query, and converts it from the input's
    /// stream time to the output's.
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

    fn segment(&self) -> Segment {
        let mut segment = Segment::new();
        segment.set_start(clock_time(START + self.origin));
        segment.set_position(segment.start());
        segment.set_time(clock_time(self.origin));
        segment
    }

    /// Returns the event that takes the place of the input's segment event.
    pub fn segment_event(&self, seqnum: gst::Seqnum) -> gst::Event {
        gst::event::Segment::builder(&self.segment())
            .seqnum(seqnum)
            .build()
    }

    /// Returns a segment event whose stop position is at `stop-time`. A decoder downstream then drops the
    /// frames after that position.
    pub fn segment_event_with_stop(&self) -> gst::Event {
        let mut segment = self.segment();
        segment.set_stop(self.window_as_segment().stop());
        gst::event::Segment::new(&segment)
    }

    /// Returns an empty gap at running time 0, which prerolls a sink.
    pub fn opening_gap(&self) -> gst::Event {
        gst::event::Gap::builder(self.timestamp(Interval::ZERO))
            .duration(gst::ClockTime::ZERO)
            .build()
    }

    fn timestamp(&self, running_time: Interval) -> gst::ClockTime {
        clock_time(START + self.origin + running_time)
    }

    fn window_as_segment(&self) -> Segment {
        let start = self.window.start.unwrap_or_default().max(Interval::ZERO);
        let mut segment = Segment::new();
        segment.set_start(self.timestamp(start));
        segment.set_stop(self.window.stop.map(|stop| self.timestamp(stop.max(start))));
        segment
    }

    fn moved(
        &self,
        time: gst::ClockTime,
        segment: &Segment,
        shift: Interval,
    ) -> Option<gst::ClockTime> {
        Some(self.timestamp(timestamps::running_time(segment, time)? + shift))
    }

    pub fn move_buffer(&self, buffer: &mut gst::Buffer, segment: &Segment, shift: Interval) {
        let [pts, dts] = [buffer.pts(), buffer.dts()].map(|time| self.moved(time?, segment, shift));
        let buffer = buffer.make_mut();
        buffer.set_pts(pts);
        buffer.set_dts(dts);
    }

    /// Trims off the part of a frame that lies before the start of the output `Window`, and says whether any
    /// of the frame is left. The frame's timestamps must already have been moved. `known_rest` is the length
    /// that is left, if the frame's instant has shown that exactly.
    pub fn cut_frame(&self, buffer: &mut gst::Buffer, known_rest: Option<Interval>) -> bool {
        let start = self.window_as_segment().start().unwrap_or_default();
        let Some(pts) = buffer.pts().filter(|pts| *pts < start) else {
            return true;
        };
        // After a seek the output starts later than `start-time`, from which `known_rest` is measured.
        let starts_at_start_time = self.window.start >= Some(Interval::ZERO);
        let known_rest = known_rest.filter(|_| starts_at_start_time);
        let left = buffer
            .duration()
            .and_then(|whole| whole.checked_sub(start - pts))
            .filter(|left| interval(*left) > CONTAINER_ROUNDING)
            .or(known_rest.map(clock_time));
        let buffer = buffer.make_mut();
        buffer.set_pts(start);
        buffer.set_duration(left);
        left.is_some()
    }

    /// Trims a buffer of sound to the output `Window`. The buffer's timestamps must already have been moved
    /// to the output's timeline. Raw sound is cut at the nearest sample, and a compressed packet is kept or
    /// dropped whole. The trimming is done here because `qtmux` stalls if it has to drop buffers that lie
    /// outside the window.
    pub fn cut_sound(
        &self,
        buffer: gst::Buffer,
        raw_format: Option<&gst_audio::AudioInfo>,
    ) -> CutSound {
        let window = self.window_as_segment();
        let Some(pts) = buffer.pts() else {
            return CutSound {
                buffer: Some(buffer),
                reaches_the_stop: false,
            };
        };
        let end = pts.saturating_add(buffer.duration().unwrap_or_default());
        let reaches_the_stop = window.stop().is_some_and(|stop| end >= stop);
        let starts_inside =
            Some(pts) >= window.start() && window.stop().is_none_or(|stop| pts < stop);
        let buffer = match raw_format {
            Some(format) if !starts_inside || reaches_the_stop => {
                cut_to_the_sample(buffer, pts, &window, format)
            }
            _ => starts_inside.then_some(buffer),
        };
        CutSound {
            buffer,
            reaches_the_stop,
        }
    }

    /// Returns a gap event retimed by the same amount as the video. Returns `None` if the gap has no running
    /// time, or lies after `stop-time`.
    pub fn move_gap(&self, gap: &gst::event::Gap, segment: &Segment) -> Option<gst::Event> {
        let (time, duration) = gap.get();
        let moved = self.moved(
            time,
            segment,
            self.shift_at(timestamps::running_time(segment, time)?),
        )?;
        if self
            .window_as_segment()
            .stop()
            .is_some_and(|stop| moved >= stop)
        {
            return None;
        }
        Some(gst::event::Gap::builder(moved).duration(duration).build())
    }

    /// Converts a seek from downstream, whose positions are in the output's stream time, to a seek in the
    /// input's stream time. Only a flushing seek at normal speed can be converted.
    pub fn seek(&mut self, seek: &gst::event::Seek) -> Option<gst::Event> {
        let (rate, flags, start_type, start, stop_type, stop) = seek.get();
        let (gst::GenericFormattedValue::Time(Some(start)), gst::GenericFormattedValue::Time(stop)) =
            (start, stop)
        else {
            return None;
        };
        if rate != 1.0 || !flags.contains(gst::SeekFlags::FLUSH) || start_type != gst::SeekType::Set
        {
            return None;
        }
        self.sought = Some(interval(start));
        let moved = |time: gst::ClockTime| clock_time(interval(time) - self.stream_shift);
        // The original seek may already have reached the demuxer unconverted, through another branch. A demuxer
        // ignores a seek whose seqnum it has already seen, so the converted seek then needs a new seqnum.
        let mut seqnum = seek.seqnum();
        if self.last_flush == Some(seqnum) {
            seqnum = gst::Seqnum::next();
        }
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

    /// Records the outcome of a seek. `done` is the seqnum of the seek, or `None` if upstream has refused
    /// the seek.
    pub fn end_seek(&mut self, done: Option<gst::Seqnum>) {
        if done.is_none() {
            self.sought = None;
        }
        self.last_seek = done;
    }
}

/// Clips an audio buffer to `window`, and rounds each end of the window to the nearest sample.
/// GStreamer's own clipping is not used, because it rounds down. A timestamp that has been rounded to
/// the nanosecond could then leave the buffer with one sample too many or too few.
fn cut_to_the_sample(
    buffer: gst::Buffer,
    pts: gst::ClockTime,
    window: &Segment,
    format: &gst_audio::AudioInfo,
) -> Option<gst::Buffer> {
    let (rate, second) = (u64::from(format.rate()), gst::ClockTime::SECOND);
    let samples = match buffer.meta::<gst_audio::AudioMeta>() {
        Some(planes) => planes.samples(),
        None => buffer.size().checked_div(format.bpf() as usize)?,
    };
    let nearest_sample = |time: gst::ClockTime| {
        let count = time
            .saturating_sub(pts)
            .nseconds()
            .mul_div_round(rate, second.nseconds());
        count.map_or(samples, |count| samples.min(count as usize))
    };
    let first = window.start().map_or(0, nearest_sample);
    let end = window.stop().map_or(samples, nearest_sample);
    if end <= first {
        return None;
    }
    let (offset, length_of) = (buffer.offset(), |count: usize| {
        second.mul_div_round(count as u64, rate)
    });
    let mut buffer =
        gst_audio::audio_buffer_truncate(buffer, format.bpf(), first, Some(end - first));
    let cut = buffer.make_mut();
    cut.set_pts(pts.saturating_add(length_of(first)?).max(window.start()?));
    cut.set_dts(None);
    cut.set_duration(length_of(end - first));
    if offset != gst::ffi::GST_BUFFER_OFFSET_NONE {
        cut.set_offset(offset.saturating_add(first as u64));
        cut.set_offset_end(offset.saturating_add(end as u64));
    }
    Some(buffer)
}
