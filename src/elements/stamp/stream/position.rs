//! Finds the frame of the epoch grid that corresponds to a buffer.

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
    /// Returns the frame of the epoch grid that a buffer belongs to. With `align`, this also moves the
    /// buffer's timestamps to that frame.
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
        // `frame_picker` remembers the source's offset from the grid, and is reset when that offset is of
        // no use. The offset is out of date after a discontinuity in the time, such as a clock step. It is
        // not constant if the frames run at another rate or speed than the labels.
        if mapped.is_rebased || is_off_grid || !is_normal_speed {
            self.frame_picker = FrameAligner::default();
        }
        let mut grid = None;
        if is_clocked && is_normal_speed && speed > 0.0 {
            grid = self.aligned_rate();
        }
        Ok(self.put_on_grid(buffer, mapped, (rate, grid), out))
    }

    /// Picks the frame of the epoch grid at `label_rate` for the time in `mapped`. If `align_to` is given,
    /// the buffer's timestamps are first moved onto the grid of that rate.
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
