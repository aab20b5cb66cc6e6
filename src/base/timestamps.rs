//! GStreamer's times as the core's intervals.

use uac_timecode::Interval;

pub type Segment = gst::FormattedSegment<gst::ClockTime>;

pub fn interval(time: gst::ClockTime) -> Interval {
    Interval::from_nanos(time.nseconds().try_into().unwrap_or(i64::MAX))
}

/// Before zero, zero.
pub fn clock_time(time: Interval) -> gst::ClockTime {
    gst::ClockTime::from_nseconds(time.nanos().max(0) as u64)
}

fn signed_interval(time: gst::Signed<gst::ClockTime>) -> Interval {
    match time {
        gst::Signed::Positive(time) => interval(time),
        gst::Signed::Negative(time) => -interval(time),
    }
}

/// Defined outside the segment too, where frames are decoded but not shown.
pub fn running_time(segment: &Segment, pts: gst::ClockTime) -> Option<Interval> {
    segment.to_running_time_full(pts).map(signed_interval)
}

/// Defined outside the segment too.
pub fn stream_time(segment: &Segment, pts: gst::ClockTime) -> Option<Interval> {
    segment.to_stream_time_full(pts).map(signed_interval)
}

/// From the segment's start, which stays the same where an element shifts both.
pub fn position(segment: &Segment, pts: gst::ClockTime) -> gst::ClockTime {
    pts.saturating_sub(segment.start().unwrap_or_default())
}

/// `None` for a segment that is not in time.
pub fn segment_of(event: &gst::event::Segment) -> Option<Segment> {
    event.segment().downcast_ref().cloned()
}
