//! Defines a video frame as it arrives, before it is retimed. Two things that belong to the frame have to be
//! retimed with it: its key frame requests, and the position that `uactimecodeparse` has recorded on it.

use gst_video::DownstreamForceKeyUnitEvent;
use uac_timecode::{Interval, PtpTime, Rate};

use crate::base::timestamps::{clock_time, interval};
use crate::meta::timecode::{self, Extras};

#[derive(Debug)]
pub struct Arrived {
    pub buffer: gst::Buffer,
    /// This is the frame's timestamp. If a decoder has clipped the frame to the start of the segment, this is
    /// the timestamp from before the clipping.
    pub pts: Option<gst::ClockTime>,
    pub running_time: Option<Interval>,
    /// This is the running time of the frame's DTS.
    pub decoding_time: Option<Interval>,
    pub instant: Option<PtpTime>,
    pub label_rate: Option<Rate>,
    /// The frame was preceded by these requests to make it a key frame.
    pub key_requests: Vec<DownstreamForceKeyUnitEvent>,
}

impl Arrived {
    /// Updates the `parsed_position` that `uactimecodeparse` left on the frame. `from` is the frame's
    /// position in its segment before this element retimes the frame, and `to` is the position afterwards.
    ///
    /// A `uactimecodestamp` downstream compares `parsed_position` with the frame's actual position, and
    /// assumes that `videorate` caused any difference. This element's retiming must therefore not add to
    /// the difference.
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

    /// Returns this frame's key frame requests as events, with their running times moved by `shift`. `shift`
    /// is the amount by which the buffer has been moved.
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
