//! Converts between GStreamer's times and the signed `Interval` of the `uac_timecode` crate.

use uac_timecode::Interval;

pub type Segment = gst::FormattedSegment<gst::ClockTime>;

pub fn interval(time: gst::ClockTime) -> Interval {
    Interval::from_nanos(time.nseconds().try_into().unwrap_or(i64::MAX))
}

/// A negative interval gives zero, because a `ClockTime` cannot be negative.
pub fn clock_time(time: Interval) -> gst::ClockTime {
    gst::ClockTime::from_nseconds(time.nanos().max(0) as u64)
}

fn signed_interval(time: gst::Signed<gst::ClockTime>) -> Interval {
    match time {
        gst::Signed::Positive(time) => interval(time),
        gst::Signed::Negative(time) => -interval(time),
    }
}

/// Converts `pts` to a running time. The conversion works even if `pts` lies outside `segment`, as it does
/// for a frame that is decoded but not shown.
pub fn running_time(segment: &Segment, pts: gst::ClockTime) -> Option<Interval> {
    segment.to_running_time_full(pts).map(signed_interval)
}

/// Returns the stream time of `pts`, even if `pts` lies outside `segment`.
pub fn stream_time(segment: &Segment, pts: gst::ClockTime) -> Option<Interval> {
    segment.to_stream_time_full(pts).map(signed_interval)
}

/// Says whether a segment begins after the start of its stream, which is the sign of a seek.
pub fn follows_a_seek(segment: &Segment) -> bool {
    segment.time().is_some_and(|time| !time.is_zero())
}

/// A demuxer lands within this distance of the position that a seek asks for.
const SEEK_SLACK: gst::ClockTime = gst::ClockTime::from_seconds(10);

/// Returns the stream time that a frame would have had if there had been no seek. `first` is the segment
/// from before any seek, and `segment` is the frame's own segment.
///
/// A seek should not change a frame's stream time. Two demuxers break that rule, and keep only the frame's
/// timestamp the same:
///
/// - `tsdemux` starts with the stream time equal to the timestamp. If a seek lands late, the demuxer moves
///   the segment's `start` field but not its `time` field.
/// - `matroskademux` starts with a stream time of zero at the first frame. After a seek, the demuxer makes
///   the stream time equal to the timestamp.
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
    if keeps_timestamps && is_plain {
        return stream_time(first, pts);
    }
    stream_time(segment, pts)
}

/// Says whether a frame lies wholly beyond the point at which its segment stops playing.
pub fn is_past_the_end(segment: &Segment, pts: gst::ClockTime, duration: gst::ClockTime) -> bool {
    match segment.rate() < 0.0 {
        true => segment
            .start()
            .is_some_and(|start| pts < start && pts.saturating_add(duration) <= start),
        false => segment.stop().is_some_and(|stop| pts >= stop),
    }
}

/// Returns how far a timestamp lies after the start of its segment. That distance stays the same
/// when an element, such as an encoder, shifts both the timestamps and the segment.
pub fn position(segment: &Segment, pts: gst::ClockTime) -> gst::ClockTime {
    pts.saturating_sub(segment.start().unwrap_or_default())
}

/// Returns the segment that `event` carries, or `None` if the segment's format is not time.
pub fn segment_of(event: &gst::event::Segment) -> Option<Segment> {
    event.segment().downcast_ref().cloned()
}
