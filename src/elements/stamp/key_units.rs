//! Key frames on the epoch grid, so that encoders which know nothing of each other cut alike.

use uac_timecode::FrameNumber;

#[derive(Debug, Default)]
pub struct KeyUnits {
    last: Option<FrameNumber>,
}

impl KeyUnits {
    /// Whether a frame is a multiple of `interval` or, if that one was lost, the first after it.
    pub fn is_due(&mut self, frame: FrameNumber, interval: u32) -> bool {
        let period = |frame: FrameNumber| frame.0.checked_div(interval.into());
        period(frame) != period(self.last.replace(frame).unwrap_or(frame + -1))
    }
}

pub fn request(pts: Option<gst::ClockTime>, running_time: Option<gst::ClockTime>) -> gst::Event {
    let event = gst_video::DownstreamForceKeyUnitEvent::builder().timestamp(pts);
    event.running_time(running_time).all_headers(true).build()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lost_multiple_is_made_up_for_and_a_repeat_is_not() {
        let mut units = KeyUnits::default();
        let due = [9, 10, 10, 19, 21, 22].map(|frame| units.is_due(FrameNumber(frame), 10));
        assert_eq!(due, [false, true, false, false, true, false]);
    }
}
