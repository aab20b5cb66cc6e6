//! Asks the encoder for key frames at regular points. The points are either fixed frame numbers, counted
//! from the PTP epoch, or round times of the local clock. Independent encoders therefore put their key
//! frames on the same frames.

use std::num::{NonZeroU32, NonZeroU64};

use uac_timecode::{FrameNumber, Interval, UtcOffset, UtcTime};

/// This is an upper bound on the number of frames that an encoder takes in before it puts out its first
/// frame. x264 stays below it.
const LONGEST_LOOKAHEAD: u32 = 300;

#[derive(Debug, Default)]
pub struct KeyUnits {
    last_period: Option<u64>,
    /// The previous frame had this POSIX time and this UTC offset.
    last_time: Option<(Interval, UtcOffset)>,
    frames: u32,
    frames_at_last_request: u32,
    requests: u32,
}

impl KeyUnits {
    pub fn count_frame(&mut self) {
        self.frames = self.frames.saturating_add(1);
    }

    /// Says whether `key-unit-interval` asks for a key frame here. A request is due when the frame number is
    /// a multiple of `interval`. If the frame with that number was lost, the request is due at the next
    /// frame to arrive. The first frame of a stream needs no request.
    pub fn is_due_by_number(&mut self, frame: FrameNumber, interval: NonZeroU32) -> bool {
        let period = frame.0 / u64::from(interval.get());
        (self.last_period.replace(period)).is_some_and(|last| last != period)
    }

    /// Says whether `key-unit-duration` asks for a key frame here. A request is due if the local clock has reached
    /// a multiple of `duration` since the previous frame began. The first frame of a stream needs no request.
    pub fn is_due_by_time(
        &mut self,
        start: UtcTime,
        offset: UtcOffset,
        duration: NonZeroU64,
    ) -> bool {
        const SECOND: i64 = 1_000_000_000;
        let mut nanos = start.unix_nanos();
        // POSIX time cannot express a leap second, so throughout a leap second the time is held at the last
        // nanosecond before midnight.
        if start.in_leap_second() {
            nanos += SECOND - 1 - nanos.rem_euclid(SECOND);
        }
        let time = Interval::from_nanos(nanos);
        let period = |time: Interval, offset: UtcOffset| {
            (i128::from(time.nanos()) + i128::from(offset.seconds()) * i128::from(SECOND))
                .div_euclid(duration.get().into())
        };
        let Some((last_time, last_offset)) = self.last_time.replace((time, offset)) else {
            return false;
        };
        // A period is the stretch of local time from one multiple of `duration` to the next. The local clock may
        // jump over a multiple when DST begins, and may go back onto a multiple when DST ends. Both cases need a
        // key frame. The previous frame's period is therefore worked out with both the old and the new UTC
        // offset, and the earlier result is used.
        period(time, offset) > period(last_time, last_offset).min(period(last_time, offset))
    }

    /// Forgets the earlier frames, as the encoder downstream does after a flush. Only the count of key
    /// frame requests is kept.
    pub fn flush(&mut self) {
        *self = Self {
            requests: self.requests,
            ..Self::default()
        };
    }

    pub fn requests(
        &mut self,
        pts: Option<gst::ClockTime>,
        running_time: Option<gst::ClockTime>,
    ) -> impl Iterator<Item = gst::Event> + use<> {
        // Each request needs a count of its own, or `multifilesink` ignores it as a repeat.
        self.requests = self.requests.wrapping_add(1);
        let count = self.requests;
        // Work around a bug in `GstVideoEncoder` before GStreamer 1.26. If a request comes before the encoder's
        // first output, the encoder gets the time of the request wrong by 1000 hours. Later requests then seem to
        // lie before that time, and the encoder ignores them. A request without a time makes the encoder accept
        // requests again. One such request is added if the previous request may have come before the first output.
        let previous = std::mem::replace(&mut self.frames_at_last_request, self.frames);
        let may_ignore_requests =
            (1..LONGEST_LOOKAHEAD).contains(&previous) && gst::version() < (1, 26, 0, 0);
        let times = std::iter::once(running_time).chain(may_ignore_requests.then_some(None));
        times.map(move |running_time| {
            let event = gst_video::DownstreamForceKeyUnitEvent::builder().timestamp(pts);
            let event = event.running_time(running_time).count(count);
            event.all_headers(true).build()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lost_multiple_is_made_up_for_and_a_repeat_is_not() {
        let (mut units, ten) = (KeyUnits::default(), NonZeroU32::new(10).unwrap());
        let due =
            [9, 10, 10, 19, 21, 22].map(|frame| units.is_due_by_number(FrameNumber(frame), ten));
        assert_eq!(due, [false, true, false, false, true, false]);
    }
}
