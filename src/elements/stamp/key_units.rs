//! Key frames on the epoch grid, so that encoders which know nothing of each other cut alike.

use std::num::NonZeroU32;

use uac_timecode::FrameNumber;

/// More frames than x264 holds before its first comes out.
const LONGEST_LOOKAHEAD: u32 = 300;

#[derive(Debug, Default)]
pub struct KeyUnits {
    last_period: Option<u64>,
    frames: u32,
    frames_at_last_request: u32,
    requests: u32,
}

impl KeyUnits {
    /// Whether a frame is a multiple of `interval` or, if that one was lost, the first after it.
    /// A stream's first frame is a key frame unasked.
    pub fn is_due(&mut self, frame: FrameNumber, interval: NonZeroU32) -> bool {
        let period = frame.0 / u64::from(interval.get());
        self.frames = self.frames.saturating_add(1);
        (self.last_period.replace(period)).is_some_and(|last| last != period)
    }

    /// The encoder starts afresh too.
    pub fn flush(&mut self) {
        (self.last_period, self.frames, self.frames_at_last_request) = (None, 0, 0);
    }

    pub fn requests(
        &mut self,
        pts: Option<gst::ClockTime>,
        running_time: Option<gst::ClockTime>,
    ) -> impl Iterator<Item = gst::Event> + use<> {
        // multifilesink takes a repeated count for a repeated request.
        self.requests = self.requests.wrapping_add(1);
        let count = self.requests;
        // Before 1.26, GstVideoEncoder files a request that precedes its first output 1000 hours
        // late, and ignores all "earlier" ones. One without a time sets it right again.
        let previous = std::mem::replace(&mut self.frames_at_last_request, self.frames);
        let may_be_deaf =
            (1..LONGEST_LOOKAHEAD).contains(&previous) && gst::version() < (1, 26, 0, 0);
        let times = std::iter::once(running_time).chain(may_be_deaf.then_some(None));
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
        let due = [9, 10, 10, 19, 21, 22].map(|frame| units.is_due(FrameNumber(frame), ten));
        assert_eq!(due, [false, true, false, false, true, false]);
    }
}
