//! A frame that has yet to be moved, and the times beside its timestamp that move with it.

use gst_video::DownstreamForceKeyUnitEvent;
use uac_timecode::{Interval, PtpTime};

use crate::base::timestamps::{clock_time, interval};
use crate::meta::timecode::{self, Extras};

#[derive(Debug)]
pub struct Arrived {
    pub buffer: gst::Buffer,
    /// That of its frame, before any clipping.
    pub pts: Option<gst::ClockTime>,
    pub running_time: Option<Interval>,
    pub instant: Option<PtpTime>,
    /// Those that came before it.
    pub key_requests: Vec<DownstreamForceKeyUnitEvent>,
}

impl Arrived {
    /// A stamper downstream goes by how far a frame has moved since it was parsed, and this move must not count.
    pub fn follow_parsed_position(&mut self, from: gst::ClockTime, to: Interval) {
        if let Some(parsed) =
            timecode::extras(&self.buffer).and_then(|extras| extras.parsed_position)
        {
            let from_its_instant = match self.instant {
                Some(_) => Interval::ZERO,
                None => interval(from) - interval(parsed),
            };
            let extras = Extras {
                parsed_position: Some(clock_time(to - from_its_instant)),
                ..Extras::default()
            };
            timecode::amend(self.buffer.make_mut(), extras);
        }
    }

    /// For a buffer that has been moved by `shift`.
    pub fn moved_key_requests(&self, shift: Interval) -> impl Iterator<Item = gst::Event> {
        self.key_requests.iter().map(move |request| {
            DownstreamForceKeyUnitEvent::builder()
                .timestamp(self.buffer.pts())
                .running_time(
                    request
                        .running_time
                        .map(|time| clock_time(interval(time) + shift)),
                )
                .all_headers(request.all_headers)
                .count(request.count)
                .build()
        })
    }
}
