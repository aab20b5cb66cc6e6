//! Asks the encoder for key frames at fixed frames of the epoch grid, or at round times of the local clock.
//! Encoders that have no link to each other then put their key frames on the same frames.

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

    /// Says whether `key-unit-interval` asks for a key frame here. A request is due when the frame
    /// number is a multiple of `interval` or, if the frame with that number was lost, at the next frame
    /// to arrive. The first frame of a stream needs no request.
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
        // The previous frame's period is worked out with both the old and the new UTC offset, and the
        // earlier result is used. When DST begins the clock may jump over a multiple of `duration`, and
        // when DST ends it may go back onto a multiple. Both cases need a key frame.
        period(time, offset) > period(last_time, last_offset).min(period(last_time, offset))
    }

    /// Starts afresh, as the encoder does after a flush.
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
        // Before GStreamer 1.26, `GstVideoEncoder` gets the time of a request wrong by 1000 hours if the
        // request comes before the encoder's first output. It then ignores later requests, because they
        // seem to be earlier. A request without a time makes it accept requests again, so such a request is
        // added if the previous request may have come that early.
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
