//! Asks for key frames on the epoch grid, so that encoders with no link between them cut alike.

use std::num::NonZeroU32;

use uac_timecode::FrameNumber;

/// x264 holds fewer frames than this before its first frame comes out.
const LONGEST_LOOKAHEAD: u32 = 300;

#[derive(Debug, Default)]
pub struct KeyUnits {
    last_period: Option<u64>,
    frames: u32,
    frames_at_last_request: u32,
    requests: u32,
}

impl KeyUnits {
    /// Counts a frame, and says whether to request a key frame for it. A request is due when the frame
    /// number is a multiple of `interval` or, if the frame with that number was lost, at the next frame
    /// to arrive. The first frame of a stream needs no request.
    pub fn count_frame(&mut self, frame: FrameNumber, interval: NonZeroU32) -> bool {
        let period = frame.0 / u64::from(interval.get());
        self.frames = self.frames.saturating_add(1);
        (self.last_period.replace(period)).is_some_and(|last| last != period)
    }

    /// Starts afresh, as the encoder does after a flush.
    pub fn flush(&mut self) {
        (self.last_period, self.frames, self.frames_at_last_request) = (None, 0, 0);
    }

    pub fn requests(
        &mut self,
        pts: Option<gst::ClockTime>,
        running_time: Option<gst::ClockTime>,
    ) -> impl Iterator<Item = gst::Event> + use<> {
        // Each request needs a count of its own, or `multifilesink` ignores it as a repeat.
        self.requests = self.requests.wrapping_add(1);
        let count = self.requests;
        // Before 1.26, GstVideoEncoder gets the time of a request wrong by 1000 hours if the request
        // comes before its first output. It then ignores later requests, which seem to be earlier.
        // A request without a time makes it listen again.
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
        let due = [9, 10, 10, 19, 21, 22].map(|frame| units.count_frame(FrameNumber(frame), ten));
        assert_eq!(due, [false, true, false, false, true, false]);
    }
}
