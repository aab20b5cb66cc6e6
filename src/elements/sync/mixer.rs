//! Makes a video mixer downstream show each scheduled frame in the output frame that is nearest to its instant.
//!
//! A mixer such as `compositor` has a grid of output frames of its own. For each of them it takes the first buffer
//! that overlaps it, so a frame may be shown up to a whole frame early or late. Two machines would then put different
//! labels on one picture. A buffer that is very short, and lies half an output frame after its due time, overlaps
//! only the nearest output frame.

use gst::prelude::*;
use uac_timecode::Interval;

use crate::base::downstream_elements;
use crate::base::timestamps::{clock_time, interval};

#[derive(Clone, Copy, Debug)]
pub struct Mixer {
    /// This is `None` until the mixer has chosen its output's rate.
    frame_duration: Option<Interval>,
}

impl Mixer {
    /// Looks for a video mixer downstream of `src`. Returns `None` if there is none, or if the path forks or
    /// passes through `videorate`, which changes the timestamps, before it reaches the mixer.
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

    /// Makes a buffer overlap only the mixer's nearest output frame, by moving it half an output frame
    /// later and giving it a duration of 1 ns. The buffer's PTS must already be its due time. Returns how
    /// far the buffer has moved.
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
