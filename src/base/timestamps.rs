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

/// Further than any key frame lies from where a seek was aimed.
const SEEK_SLACK: gst::ClockTime = gst::ClockTime::from_seconds(10);

/// The stream time that a frame has, however it was reached since the segment `first`.
///
/// Two demuxers keep a frame's timestamp over a seek, and not its stream time. `tsdemux` makes them
/// equal, but moves the segment's start alone if it lands late. `matroskademux` counts from the
/// first frame, and after a seek makes them equal.
pub fn steady_stream_time(
    first: &Segment,
    segment: &Segment,
    pts: gst::ClockTime,
) -> Option<Interval> {
    let lead = |segment: &Segment| segment.start()?.checked_sub(segment.time()?);
    let keeps_timestamps = match (lead(first), lead(segment)) {
        (Some(gst::ClockTime::ZERO), Some(now)) => {
            first.start() > Some(gst::ClockTime::ZERO) && now < SEEK_SLACK
        }
        (Some(then), Some(gst::ClockTime::ZERO)) => {
            first.time() == Some(gst::ClockTime::ZERO) && then < pts.saturating_add(SEEK_SLACK)
        }
        _ => false,
    };
    let is_plain = [first, segment]
        .iter()
        .all(|segment| segment.applied_rate() == 1.0);
    stream_time(
        if keeps_timestamps && is_plain {
            first
        } else {
            segment
        },
        pts,
    )
}

/// Whether a frame lies wholly beyond where its segment plays to.
pub fn is_past_the_end(segment: &Segment, pts: gst::ClockTime, duration: gst::ClockTime) -> bool {
    match segment.rate() < 0.0 {
        true => segment
            .start()
            .is_some_and(|start| pts < start && pts.saturating_add(duration) <= start),
        false => segment.stop().is_some_and(|stop| pts >= stop),
    }
}

/// From the segment's start, which stays the same where an element shifts both.
pub fn position(segment: &Segment, pts: gst::ClockTime) -> gst::ClockTime {
    pts.saturating_sub(segment.start().unwrap_or_default())
}

/// `None` for a segment that is not in time.
pub fn segment_of(event: &gst::event::Segment) -> Option<Segment> {
    event.segment().downcast_ref().cloned()
}
