//! Makes a downstream video mixer show each scheduled frame in the nearest output frame.
//!
//! A mixer such as `compositor` has its own grid of output frames. For each output frame, the mixer takes
//! the first input buffer that overlaps that frame. A picture may therefore be shown up to a whole frame
//! early or late, and two machines would then put different labels on one picture. To prevent this, each
//! buffer is made very short, and is placed half an output frame after its due time. The buffer then
//! overlaps only the output frame that is nearest to its due time.

use gst::prelude::*;
use uac_timecode::Interval;

use crate::base::downstream_elements;
use crate::base::timestamps::{clock_time, interval};

#[derive(Clone, Copy, Debug)]
pub struct Mixer {
    /// This is the duration of one frame of the mixer's output. The value is `None` until the mixer has chosen
    /// its output frame rate.
    frame_duration: Option<Interval>,
}

impl Mixer {
    /// Looks for a video mixer downstream of `src`. Returns `None` if there is no mixer, or if the path
    /// forks before the mixer. Also returns `None` if the path to the mixer passes through `videorate`,
    /// because that element changes the timestamps.
    pub fn after(src: &gst::Pad) -> Option<Self> {
        let aggregator = glib::Type::from_name("GstVideoAggregator")?;
        let mut elements = downstream_elements(src).into_iter();
        let retimes = |element: &gst::Element| {
            element
                .factory()
                .is_some_and(|factory| factory.name() == "videorate")
        };
        let mixer =
            elements.find(|element| element.type_().is_a(aggregator) || retimes(element))?;
        (!retimes(&mixer)).then(|| Self {
            frame_duration: output_frame_duration(&mixer),
        })
    }

    /// Retimes a buffer so that it overlaps only one of the mixer's output frames, namely the nearest. The
    /// buffer is moved half an output frame later, and gets a duration of 1 ns. On entry, the buffer's PTS
    /// must already be the time at which the buffer is due. Returns how far the buffer was moved.
    pub fn aim(self, buffer: &mut gst::BufferRef) -> Interval {
        let Some(frame) = self.frame_duration.or(buffer.duration().map(interval)) else {
            return Interval::ZERO;
        };
        let half = Interval::from_nanos(frame.nanos() / 2);
        buffer.set_pts(buffer.pts().map(|pts| pts.saturating_add(clock_time(half))));
        buffer.set_duration(gst::ClockTime::NSECOND);
        half
    }
}

fn output_frame_duration(mixer: &gst::Element) -> Option<Interval> {
    let caps = mixer.static_pad("src")?.current_caps()?;
    let rate: gst::Fraction = caps.structure(0)?.get("framerate").ok()?;
    let nanos = (i64::from(rate.denom()) * 1_000_000_000).checked_div(rate.numer().into())?;
    Some(Interval::from_nanos(nanos))
}
