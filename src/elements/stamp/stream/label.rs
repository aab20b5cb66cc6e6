//! Gives one frame its label and metas, or leaves it those that it has.

use std::num::NonZeroU32;

use uac_media::rules::continuity::LabelledFrame;
use uac_timecode::{Field, Interval, PtpTime};

use super::{CAT, Stamper, Unlabelled};
use crate::base::outbox::Outbox;
use crate::base::stats::{Counter, Notice};
use crate::base::timestamps::interval;
use crate::caps::frames::FramePart;
use crate::elements::messages::{FrameMessage, report_jumps};
use crate::elements::stamp::enums::{SetMode, TimeSource};
use crate::elements::stamp::labeller::Stamp;
use crate::meta::reader::{BufferTimecode, Carrier};
use crate::meta::reference::PtpReference;
use crate::meta::{frame_anc, reference};

/// Two references this close differ only by rounding.
const SAME_TIME: Interval = Interval::from_nanos(100_000);

impl Stamper {
    /// Whether the timecode that a buffer has can bear on the one that it gets.
    pub(super) fn reads_incoming(&self, out: &Outbox<'_>) -> bool {
        let may_warn = self.config.time_source == TimeSource::Auto
            && !out.stats.has_noticed(Notice::DatedTimecodeOverwritten);
        self.config.time_source == TimeSource::Upstream || may_warn
    }

    fn running_time(&self, buffer: &gst::BufferRef) -> Option<gst::ClockTime> {
        self.segment.as_ref()?.to_running_time(buffer.pts())
    }

    /// Keeps the buffer's timecode or replaces it, as `set` says.
    pub(super) fn send(&mut self, mut buffer: gst::Buffer, part: &FramePart, out: &mut Outbox<'_>) {
        let (raster, set) = (self.reader.frames.format.raster, self.controls.set);
        out.stats.count(Counter::Frames);
        let has_metas = frame_anc::has_timecode(&buffer, raster);
        let has_sei = (part.picture.as_ref())
            .is_some_and(|picture| picture.record.is_some() || picture.timestamp.is_some());
        let is_kept = (has_metas || has_sei) && set == SetMode::Keep;
        let matters = is_kept
            || self.upstream.is_some()
            || (has_metas || has_sei) && self.source.takes_references();
        let incoming = matters.then(|| self.reader.read_part(&buffer, part, out));
        let message = if let Some(kept) = incoming.filter(|_| is_kept) {
            (self.labeller.iter_mut())
                .for_each(|labeller| labeller.complete(&mut buffer, &kept, out));
            if let Some(start) = kept.reading.and_then(|reading| reading.start()) {
                self.add_references(&mut buffer, PtpReference::new(start, None));
            }
            FrameMessage::of(&kept, self.running_time(&buffer))
        } else {
            let stamp = self.stamp(&mut buffer, part, incoming.as_ref(), out);
            if has_metas && set == SetMode::Always {
                frame_anc::remove_timecode(buffer.make_mut(), raster);
            }
            match &stamp {
                Ok(Some(_)) => {}
                Ok(None) => out.stats.count(Counter::Unlabelled),
                Err(cause) => out.trouble(
                    Counter::Unlabelled,
                    format_args!("a frame goes without timecode: {cause}"),
                ),
            }
            let stamp = stamp.ok().flatten();
            stamp.map(|(stamp, own_time)| {
                self.attach(&stamp, own_time, &mut buffer, part.field, out);
                self.look_for_jump(&stamp, part, self.running_time(&buffer), out)
            })
        };
        if self.config.align
            && matches!(
                self.source.in_use(),
                TimeSource::StartTime | TimeSource::ReferenceMeta | TimeSource::Upstream
            )
        {
            let text = "align moves nothing, since the labels do not come from a clock: use time-source=system or ptp, or uactimecodesync";
            out.notice(Notice::NothingToAlign, text);
        }
        if let Some((interval, message)) =
            NonZeroU32::new(self.controls.key_unit_interval).zip(message.as_ref())
            && let Some(start) = message.start
            && self
                .key_units
                .is_due(message.label.rate().frame_at(start), interval)
        {
            let requests = self
                .key_units
                .requests(buffer.pts(), self.running_time(&buffer));
            requests.for_each(|request| out.event(request));
        }
        match (message, &self.labeller) {
            (Some(message), Some(labeller)) => {
                gst::log!(
                    CAT,
                    obj = out.element,
                    "{}",
                    message.structure(labeller.leaps())
                );
                if self.controls.post_messages {
                    out.message(message.structure(labeller.leaps()));
                }
            }
            _ => gst::log!(
                CAT,
                obj = out.element,
                "no label at {:?}",
                self.running_time(&buffer)
            ),
        }
        out.buffer(buffer);
    }

    /// Reference timestamps that are not `own_time`, which the label came from, are set to the label's.
    fn attach(
        &mut self,
        stamp: &Stamp,
        own_time: Option<PtpTime>,
        buffer: &mut gst::Buffer,
        field: Option<Field>,
        out: &mut Outbox<'_>,
    ) {
        let Some(labeller) =
            (self.labeller.as_mut()).filter(|_| self.controls.set != SetMode::Never)
        else {
            return;
        };
        if let Some(start) = stamp.true_start {
            let is_right = |time: PtpTime| {
                time == start || own_time.is_some_and(|own| (time - own).abs() < SAME_TIME)
            };
            let duration = labeller.format.frame_duration().map(interval);
            reference::correct(buffer, start, duration, labeller.leaps(), is_right);
        }
        labeller.attach(buffer.make_mut(), stamp, field, out);
        if let Some(reference) = stamp.reference() {
            self.add_references(buffer, reference);
        }
    }

    fn add_references(&self, buffer: &mut gst::Buffer, reference: PtpReference) {
        if let Some(labeller) = self
            .labeller
            .as_ref()
            .filter(|_| !self.controls.reference_timestamps.is_empty())
        {
            let duration = labeller.format.frame_duration().map(interval);
            reference::add_missing(
                buffer,
                self.controls.reference_timestamps,
                reference,
                duration,
                labeller.leaps(),
            );
        }
    }

    fn look_for_jump(
        &mut self,
        stamp: &Stamp,
        part: &FramePart,
        running_time: Option<gst::ClockTime>,
        out: &mut Outbox<'_>,
    ) -> FrameMessage {
        let mut message = stamp.message(running_time);
        if part.field != Some(Field::Second) {
            let frame = LabelledFrame {
                timestamp: part.pts.map(interval),
                label: stamp.label,
                number: stamp.frame.map(|frame| frame.number),
            };
            let (discont, jump) = self
                .jumps
                .push(frame, running_time, &self.reader.frames.format);
            message.discont = discont;
            report_jumps(jump, out);
        }
        message
    }

    /// The label and, for a frame that had none, the time that it came from.
    /// `Ok(None)` where the lack of one needs no warning.
    fn stamp(
        &mut self,
        buffer: &mut gst::Buffer,
        part: &FramePart,
        incoming: Option<&BufferTimecode>,
        out: &mut Outbox<'_>,
    ) -> Result<Option<(Stamp, Option<PtpTime>)>, Unlabelled> {
        if let Some(incoming) = incoming.filter(|_| self.upstream.is_some()) {
            return Ok(self.relay(incoming)?.map(|stamp| (stamp, None)));
        }
        let Some(position) = self.position(buffer, part, incoming, out)? else {
            return Ok(None);
        };
        let labeller = self.labeller.as_mut().ok_or("it has no caps")?;
        if let Some(announced) = self.source.clock.newly_announced() {
            gst::debug!(
                CAT,
                obj = out.element,
                "announced zone: {:?}",
                announced.zone()
            );
            labeller.set_announced(&self.config, announced);
        }
        match (
            labeller.stamp(position, &self.controls, out),
            self.source.in_use(),
        ) {
            (Ok(stamp), _) => Ok(Some((
                stamp,
                Some(position.mapped.time).filter(|_| incoming.is_none()),
            ))),
            (Err(cause), TimeSource::PipelineClock) => Err(format!(
                "{cause}; time-source=pipeline-clock needs a clock that reads PTP time"
            )),
            (Err(cause), _) => Err(cause.to_string()),
        }
    }

    fn relay(&mut self, incoming: &BufferTimecode) -> Result<Option<Stamp>, Unlabelled> {
        let (labeller, upstream) =
            (self.labeller.as_mut().zip(self.upstream.as_mut())).ok_or("it has no caps")?;
        let offset = self.controls.timecode_offset.into();
        let stamp = match upstream.follow(incoming, offset, labeller.local_timeline()) {
            Ok(None) if incoming.carrier == Carrier::Halved => return Ok(None),
            Ok(None) => {
                return Err(
                    "it has no label from upstream, and none within 2 s to count on from".into(),
                );
            }
            Ok(Some(relayed)) => labeller.relay(relayed, &self.controls),
            Err(cause) => Err(cause),
        };
        stamp.map(Some).map_err(|cause| cause.to_string())
    }
}
