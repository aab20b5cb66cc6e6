//! Implements the `align` property, which moves each buffer's timestamps so that the frame starts on the
//! epoch grid: a whole number of frame periods after the PTP epoch.

use uac_media::rules::tolerances::CALCULATION_ROUNDING;
use uac_timecode::{Interval, PtpTime, Rate};

use crate::base::timestamps::{self, clock_time, interval};
use crate::clock::mapping::FrameAligner;

/// Works out how far to move each frame so that the frame starts on the epoch grid. Each point of that
/// grid lies a whole number of frame periods after the PTP epoch. The first frame moves forward to the
/// next grid point. For later frames, the `GridMover` remembers the source's usual offset from the
/// grid, and allows for that offset.
///
/// A source that jitters around a grid point therefore neither repeats nor skips a point. The price is
/// that a frame may move back by up to a quarter of a frame, or forward by up to one and a quarter
/// frames.
#[derive(Debug, Default)]
pub struct GridMover(FrameAligner);

pub struct Move {
    pub to: PtpTime,
    pub by: Interval,
    /// This is 1 if a point of the grid was skipped, -1 if one was repeated, and else 0.
    pub slip: i64,
}

impl GridMover {
    pub fn place(&mut self, time: PtpTime, rate: Rate) -> Move {
        let half = Interval::from_nanos(rate.duration(1).nanos() / 2);
        let placed = self.0.place(time + half - CALCULATION_ROUNDING, rate);
        let to = rate.start_of(placed.frame);
        let mut by = to - time;
        if (-CALCULATION_ROUNDING..Interval::ZERO).contains(&by) {
            by = Interval::ZERO;
        }
        Move {
            to,
            by,
            slip: placed.slip,
        }
    }
}

/// Returns the latency that `align` needs, which is a quarter of a frame. `align` may make a frame's
/// timestamp earlier by up to that much, and the frame must still reach the sink in time.
pub fn latency(rate: Rate) -> gst::ClockTime {
    clock_time(rate.duration(1)) / 4
}

pub fn move_buffer(buffer: &mut gst::BufferRef, by: Interval) {
    let moved = |time: gst::ClockTime| clock_time(interval(time) + by);
    buffer.set_pts(buffer.pts().map(moved));
    buffer.set_dts(buffer.dts().map(moved));
}

/// Returns a copy of the segment event whose stop position is one and a quarter frames later. The
/// `align` property may delay the last frame by that much, and a sink would drop a frame that lay past
/// the stop position.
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
