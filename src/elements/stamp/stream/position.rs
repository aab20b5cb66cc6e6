//! From a buffer's timestamp to its frame of the epoch grid.

use super::{CAT, Stamper, Unlabelled};
use crate::base::outbox::Outbox;
use crate::base::stats::Counter;
use crate::caps::frames::FramePart;
use crate::clock::mapping::{FrameAligner, MappedTime};
use crate::elements::messages;
use crate::elements::stamp::enums::TimeSource;
use crate::elements::stamp::grid::{self, GridMover};
use crate::elements::stamp::labeller::Position;
use crate::elements::stamp::source::Arrival;
use crate::meta::reader::BufferTimecode;

impl Stamper {
    /// With `align`, the buffer is moved there.
    pub(super) fn position(
        &mut self,
        buffer: &mut gst::Buffer,
        part: &FramePart,
        incoming: Option<&BufferTimecode>,
        out: &mut Outbox<'_>,
    ) -> Result<Option<Position>, Unlabelled> {
        let labeller = self.labeller.as_ref().ok_or("it has no caps")?;
        let (format, rate) = (labeller.format, labeller.rate());
        let pts = part.pts.ok_or("it has no timestamp")?;
        let segment = self.segment.as_ref().ok_or("its segment is not in time")?;

        if let Some(start_time) = &mut self.start_time {
            let (frame, time) =
                (start_time.frame(segment, format.unclipped(pts, buffer, segment), rate))
                    .ok_or("it comes before the first frame shown")?;
            let mapped = MappedTime::exact(time);
            return Ok(Some(Position { frame, mapped }));
        }

        let arrival = Arrival {
            buffer,
            part,
            pts,
            duration: format.frame_duration().or(buffer.duration()),
            segment,
            incoming,
            latency: self
                .controls
                .include_latency
                .then_some(self.pipeline_latency),
        };
        let Some(mut mapped) = self.source.time_of(&arrival, out)? else {
            return Ok(None);
        };
        gst::trace!(CAT, obj = out.element, "timestamp {pts} is {mapped:?}");
        let is_normal_speed = self.source.in_use() == TimeSource::ReferenceMeta
            || segment.rate().abs() == 1.0
                && (self.source.clock.rate_change).is_none_or(|change| change.is_normal_speed());
        if mapped.is_rebased || labeller.is_off_grid() || !is_normal_speed {
            // Frames at another rate have no one phase to hold.
            self.aligner = FrameAligner::default();
        }
        let is_clocked = self.source.in_use() != TimeSource::ReferenceMeta;
        let mut slip = 0;
        if let Some(grid) = self
            .aligned_rate()
            .filter(|_| is_clocked && is_normal_speed && segment.rate() > 0.0)
        {
            if mapped.is_rebased {
                self.mover = GridMover::default();
            }
            let moved = self.mover.place(mapped.time, grid);
            grid::move_buffer(buffer.make_mut(), moved.by);
            (mapped.time, slip) = (moved.to, moved.slip);
        }
        let mut placed = self.aligner.place(mapped.time, rate);
        placed.slip += slip;
        if placed.slip != 0 && format.frame_rate.is_some() {
            out.stats.count(Counter::Slips);
            self.jumps.excuse_slip();
            out.report(messages::slip(placed.slip, segment.to_running_time(pts)));
        }
        let frame = placed.frame;
        Ok(Some(Position { frame, mapped }))
    }
}
