//! Decides in which of its output frames a downstream video mixer shows each picture.
//!
//! A mixer such as `compositor` has its own grid of output frames, so a buffer of normal length overlaps two
//! of them. The mixer may show the buffer in either, and keeps to its choice: once an input has fallen a frame
//! behind the others, it stays behind. To prevent this, each buffer is made very short.
//!
//! A scheduled buffer is also placed half an output frame after its due time. The buffer then overlaps only
//! the output frame that is nearest to its due time, so that two machines put the same label on a picture.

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
        Self::shorten(buffer);
        half
    }

    /// Makes a buffer overlap only the output frame in which the buffer starts.
    pub fn shorten(buffer: &mut gst::BufferRef) {
        buffer.set_duration(gst::ClockTime::NSECOND);
    }
}

fn output_frame_duration(mixer: &gst::Element) -> Option<Interval> {
    let caps = mixer.static_pad("src")?.current_caps()?;
    let rate: gst::Fraction = caps.structure(0)?.get("framerate").ok()?;
    let nanos = (i64::from(rate.denom()) * 1_000_000_000).checked_div(rate.numer().into())?;
    Some(Interval::from_nanos(nanos))
}
