//! Finds which frame of the epoch grid a buffer belongs to. The epoch grid is the series of evenly spaced
//! frames that is counted from the SMPTE epoch.

use uac_timecode::{Field, Rate};

use super::{CAT, Stamper};
use crate::base::outbox::Outbox;
use crate::base::stats::{Counter, Notice};
use crate::caps::frames::FramePart;
use crate::clock::mapping::{FrameAligner, MappedTime};
use crate::elements::clocked::{NoTime, TimeSource};
use crate::elements::messages;
use crate::elements::stamp::grid::{self, GridMover};
use crate::elements::stamp::labeller::Position;
use crate::elements::stamp::source::Arrival;
use crate::elements::stamp::start_time::TimedBuffer;
use crate::meta::reader::BufferTimecode;

impl Stamper {
    /// Returns the buffer's frame number, counted from the PTP epoch. If the `align` property is set, this
    /// method also moves the buffer's timestamps onto a frame boundary.
    pub(super) fn position(
        &mut self,
        buffer: &mut gst::Buffer,
        part: &FramePart,
        incoming: Option<&BufferTimecode>,
        out: &mut Outbox<'_>,
    ) -> Result<Position, NoTime> {
        let labeller = self.labeller.as_ref().ok_or("it has no caps")?;
        let rate = labeller.rate();
        let timed = TimedBuffer {
            buffer,
            pts: part.pts.ok_or("it has no timestamp")?,
            segment: self.segment.as_ref().ok_or("its segment is not in time")?,
            format: &labeller.format,
            path: self.path,
        };
        if let Some(start_time) = &mut self.start_time {
            let (frame, time) = start_time.place(timed, rate)?;
            let mapped = MappedTime::exact(time);
            return Ok(Position { frame, mapped });
        }
        let mut latency = None;
        if self.controls.include_latency {
            latency = Some(self.pipeline_latency.ok_or(
                "include-latency needs the pipeline's latency, which an element downstream cannot \
                 tell before it has had frames; to label every frame, set the pipeline's latency",
            )?);
        }
        let arrival = Arrival {
            timed,
            is_second_field: part.field == Some(Field::Second),
            incoming,
            latency,
        };
        let mapped = self.source.time_of(&arrival, out)?;
        gst::trace!(
            CAT,
            obj = out.element,
            "timestamp {} is {mapped:?}",
            timed.pts
        );
        let (speed, is_off_grid) = (timed.segment.rate(), labeller.is_off_grid());
        let is_clocked = self.source.in_use() != TimeSource::ReferenceMeta;
        let is_normal_speed =
            !is_clocked || speed.abs() == 1.0 && self.source.clock.is_at_normal_speed();
        // `frame_picker` remembers how far the source's frames lie from the frame grid. Reset it whenever that
        // offset is of no use. A discontinuity in the time, such as a clock step, makes the offset out of date. If
        // the frames run at another rate or speed than the labels, the offset is not constant.
        if mapped.is_rebased || is_off_grid || !is_normal_speed {
            self.frame_picker = FrameAligner::default();
        }
        let mut grid = None;
        if is_clocked && is_normal_speed && speed > 0.0 {
            grid = self.aligned_rate();
        }
        Ok(self.put_on_grid(buffer, mapped, (rate, grid), out))
    }

    /// Converts the time in `mapped` to a frame number, counted from the PTP epoch at `label_rate`. If
    /// `align_to` gives a rate, the buffer's timestamps are first moved onto a frame boundary of that rate.
    fn put_on_grid(
        &mut self,
        buffer: &mut gst::Buffer,
        mut mapped: MappedTime,
        (label_rate, align_to): (Rate, Option<Rate>),
        out: &mut Outbox<'_>,
    ) -> Position {
        let mut slip = 0;
        if let Some(grid) = align_to {
            if mapped.is_rebased {
                self.grid_mover = GridMover::default();
            }
            let moved = self.grid_mover.place(mapped.time, grid);
            grid::move_buffer(buffer.make_mut(), moved.by);
            (mapped.time, slip) = (moved.to, moved.slip);
        }
        let placed = self.frame_picker.place(mapped.time, label_rate);
        slip += placed.slip;
        if slip != 0 && self.reader.frames.format.frame_rate.is_some() {
            out.stats.count(Counter::Slips);
            self.jumps.excuse_slip();
            out.report(messages::slip(slip, self.running_time(buffer)));
        }
        let frame = placed.frame;
        Position { frame, mapped }
    }

    pub(super) fn warn_if_nothing_to_align(&self, out: &mut Outbox<'_>) {
        if self.config.align && !self.source.in_use().follows_a_clock() {
            let text = "align moves nothing, since the labels do not come from a clock: use time-source=system or ptp, or uactimecodesync";
            out.notice(Notice::NothingToAlign, text);
        }
    }
}
