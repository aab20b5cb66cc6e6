//! `align`: how far to move a frame so that it is due on the epoch grid.

use uac_timecode::{Interval, PtpTime, Rate};

use crate::base::timestamps::{self, clock_time, interval};
use crate::clock::mapping::FrameAligner;

/// A frame that is no more than this after a point of the grid is on it, but for rounding.
const ROUNDING: Interval = Interval::from_nanos(1000);

/// Takes the next point of the grid, and then keeps to the source's phase.
///
/// So jitter around a point neither repeats nor skips a frame. In return a frame may move back by
/// up to a quarter of a frame, or forward by one and a quarter.
#[derive(Debug, Default)]
pub struct GridMover(FrameAligner);

pub struct Move {
    /// The point of the grid.
    pub to: PtpTime,
    pub by: Interval,
    /// As the [`FrameAligner`] counts it.
    pub slip: i64,
}

impl GridMover {
    pub fn place(&mut self, time: PtpTime, rate: Rate) -> Move {
        let half = Interval::from_nanos(rate.duration(1).nanos() / 2);
        let placed = self.0.place(time + half - ROUNDING, rate);
        let to = rate.start_of(placed.frame);
        let by = Some(to - time).filter(|by| !(-ROUNDING..Interval::ZERO).contains(by));
        Move {
            to,
            by: by.unwrap_or_default(),
            slip: placed.slip,
        }
    }
}

/// A frame that moves back has to have come that much sooner.
pub fn latency(rate: Rate) -> gst::ClockTime {
    clock_time(rate.duration(1)) / 4
}

pub fn move_buffer(buffer: &mut gst::BufferRef, by: Interval) {
    let moved = |time: gst::ClockTime| clock_time(interval(time) + by);
    buffer.set_pts(buffer.pts().map(moved));
    buffer.set_dts(buffer.dts().map(moved));
}

/// Leaves room for the last frame, which a sink would drop once it has moved past the end.
pub fn lengthen(event: &gst::event::Segment, rate: Rate) -> Option<gst::Event> {
    let mut segment = timestamps::segment_of(event).filter(|segment| segment.rate() == 1.0)?;
    segment.set_stop(
        segment
            .stop()?
            .saturating_add(clock_time(rate.duration(5)) / 4),
    );
    Some(
        gst::event::Segment::builder(&segment)
            .seqnum(event.seqnum())
            .build(),
    )
}
