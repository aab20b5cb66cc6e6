//! Gives one frame a new label and writes its metas, or lets the frame keep the timecode that it arrived
//! with.

use std::num::{NonZeroU32, NonZeroU64};

use uac_media::rules::continuity::LabelledFrame;
use uac_timecode::{Field, Interval, PtpTime};

use super::{CAT, Stamper};
use crate::base::outbox::Outbox;
use crate::base::stats::{Counter, Notice};
use crate::base::timestamps::interval;
use crate::caps::frames::FramePart;
use crate::elements::clocked::{NoTime, TimeSource};
use crate::elements::messages::{FrameMessage, report_jumps};
use crate::elements::stamp::enums::SetMode;
use crate::elements::stamp::labeller::Stamp;
use crate::elements::stamp::start_time::TimedBuffer;
use crate::meta::reader::{BufferTimecode, Carrier};
use crate::meta::reference::PtpReference;
use crate::meta::{frame_anc, other_references, reference};

/// Two reference timestamps that are this close differ only by the rounding of their formats.
const SAME_TIME: Interval = Interval::from_nanos(100_000);

impl Stamper {
    /// Labels a frame or keeps its timecode, as the `set` property says, and puts the frame in the
    /// outbox.
    pub(super) fn send(&mut self, mut buffer: gst::Buffer, part: &FramePart, out: &mut Outbox<'_>) {
        out.stats.count(Counter::Frames);
        let has_timecode = self.has_timecode(&buffer, part);
        if has_timecode && self.controls.set == SetMode::Keep {
            self.keep_timecode(&mut buffer, part, out);
        } else {
            self.give_timecode(&mut buffer, part, has_timecode, out);
        }
        self.warn_if_nothing_to_align(out);
        out.buffer(buffer);
    }

    /// Says whether the time source needs the timecode that arrives with a frame. If so, the frame's SEI has
    /// to be parsed. `time-source=upstream` takes its labels from the incoming timecode. `time-source=auto`
    /// reads the incoming timecode only to give a single warning that dated timecode is being overwritten.
    pub(super) fn reads_incoming(&self, out: &Outbox<'_>) -> bool {
        match self.config.clock.time_source {
            TimeSource::Upstream => true,
            TimeSource::Auto => !out.stats.has_noticed(Notice::DatedTimecodeOverwritten),
            _ => false,
        }
    }

    pub(super) fn running_time(&self, buffer: &gst::BufferRef) -> Option<gst::ClockTime> {
        self.segment.as_ref()?.to_running_time(buffer.pts())
    }

    fn has_timecode(&self, buffer: &gst::BufferRef, part: &FramePart) -> bool {
        let has_sei = (part.picture.as_ref())
            .is_some_and(|picture| picture.record.is_some() || picture.timestamp.is_some());
        has_sei || frame_anc::has_timecode(buffer, self.reader.frames.format.raster)
    }

    /// Keeps the timecode that a frame arrived with, and makes all of the frame's metas agree with it.
    fn keep_timecode(&mut self, buffer: &mut gst::Buffer, part: &FramePart, out: &mut Outbox<'_>) {
        let kept = self.reader.read_part(buffer, part, out);
        if let Some(labeller) = &mut self.labeller {
            labeller.complete(buffer, &kept, out);
        }
        if let Some(start) = kept.reading.and_then(|reading| reading.start()) {
            self.add_references(buffer, PtpReference::new(start, None));
        }
        if let Some(message) = FrameMessage::of(&kept, self.running_time(buffer)) {
            self.announce(buffer, &message, out);
        }
    }

    /// Works out a frame's timecode and, unless `set=never`, attaches it. With `set=always`, the old
    /// timecode is removed even if the new timecode is unknown.
    fn give_timecode(
        &mut self,
        buffer: &mut gst::Buffer,
        part: &FramePart,
        has_timecode: bool,
        out: &mut Outbox<'_>,
    ) {
        let mut incoming = None;
        if self.upstream.is_some() || has_timecode && self.source.takes_references() {
            incoming = Some(self.reader.read_part(buffer, part, out));
        }
        let stamp = match &incoming {
            Some(incoming) if self.upstream.is_some() => self.stamp_from_upstream(incoming),
            _ if self.file_header.is_some() => self.stamp_from_file_header(buffer, part),
            _ => self.stamp_from_time(buffer, part, incoming.as_ref(), out),
        };
        if has_timecode && self.controls.set == SetMode::Always {
            frame_anc::remove_timecode(buffer.make_mut(), self.reader.frames.format.raster);
        }
        match &stamp {
            Ok(stamp) => {
                if self.controls.set != SetMode::Never {
                    self.attach(stamp, incoming.is_some(), buffer, part.field, out);
                }
                let running_time = self.running_time(buffer);
                let discont = self.look_for_jump(stamp, part, running_time, out);
                if self.has_use_for_messages() {
                    self.announce(buffer, &stamp.message(running_time, discont), out);
                }
            }
            Err(NoTime::Expected) => {
                gst::log!(
                    CAT,
                    obj = out.element,
                    "no label at {:?}",
                    self.running_time(buffer)
                );
                out.stats.count(Counter::Unlabelled);
            }
            Err(NoTime::Because(cause)) => {
                let text = format_args!("a frame goes without timecode: {cause}");
                out.trouble(Counter::Unlabelled, text);
            }
        }
    }

    fn stamp_from_time(
        &mut self,
        buffer: &mut gst::Buffer,
        part: &FramePart,
        incoming: Option<&BufferTimecode>,
        out: &mut Outbox<'_>,
    ) -> Result<Stamp, NoTime> {
        let position = self.position(buffer, part, incoming, out)?;
        let labeller = self.labeller.as_mut().ok_or("it has no caps")?;
        if let Some(announced) = self.source.clock.take_new_announcements() {
            gst::debug!(
                CAT,
                obj = out.element,
                "announced zone: {:?}",
                announced.zone()
            );
            labeller.set_announced(&self.config, announced, out);
        }
        labeller
            .stamp(position, &self.controls, out)
            .map_err(|cause| {
                if self.source.in_use() != TimeSource::PipelineClock {
                    return cause.into();
                }
                NoTime::Because(format!(
                    "{cause}; time-source=pipeline-clock needs a clock that reads PTP time"
                ))
            })
    }

    fn stamp_from_file_header(
        &mut self,
        buffer: &gst::BufferRef,
        part: &FramePart,
    ) -> Result<Stamp, NoTime> {
        let (Some(labeller), Some(Ok(header))) = (&self.labeller, &mut self.file_header) else {
            return Err("it has no caps".into());
        };
        let timed = TimedBuffer {
            buffer,
            pts: part.pts.ok_or("it has no timestamp")?,
            segment: self.segment.as_ref().ok_or("its segment is not in time")?,
            format: &labeller.format,
            path: self.path,
        };
        let relayed = header.label(timed, self.controls.timecode_offset.into())?;
        Ok(labeller.relay(relayed, &self.controls)?)
    }

    fn stamp_from_upstream(&mut self, incoming: &BufferTimecode) -> Result<Stamp, NoTime> {
        let (labeller, upstream) =
            (self.labeller.as_mut().zip(self.upstream.as_mut())).ok_or("it has no caps")?;
        let offset = self.controls.timecode_offset.into();
        match upstream.follow(incoming, offset, labeller.local_timeline())? {
            Some(relayed) => Ok(labeller.relay(relayed, &self.controls)?),
            // The frame's label was ignored because it is wrong: `h265parse` has halved the frames field of
            // the timecode. `TimecodeReader` has already warned of that, so no second warning is needed.
            None if incoming.carrier == Carrier::Halved => Err(NoTime::Expected),
            None => {
                Err("it has no label from upstream, and none within 2 s to count on from".into())
            }
        }
    }

    /// Writes `stamp` into the frame's metas. Also corrects any reference timestamp that disagrees with the
    /// stamp's time.
    fn attach(
        &mut self,
        stamp: &Stamp,
        has_read_timecode: bool,
        buffer: &mut gst::Buffer,
        field: Option<Field>,
        out: &mut Outbox<'_>,
    ) {
        let Some(labeller) = &mut self.labeller else {
            return;
        };
        if let Some(start) = stamp.true_start {
            // Rewrite the buffer's reference timestamps to the frame's exact start. There is one exception: if the
            // new label was derived from a reference timestamp, that timestamp keeps its unrounded value. The
            // exception does not apply if the frame arrived with timecode, because the reference timestamp then
            // describes the old timecode.
            let is_the_source = |time: PtpTime| {
                !has_read_timecode
                    && stamp
                        .source_time
                        .is_some_and(|source| (time - source).abs() < SAME_TIME)
            };
            let is_right = |time: PtpTime| time == start || is_the_source(time);
            let duration = labeller.format.frame_duration().map(interval);
            let leaps = labeller.leaps();
            reference::correct(buffer, start, duration, leaps, is_right);
            if self.source.in_use() == TimeSource::ReferenceMeta {
                other_references::correct_capture_time(buffer, leaps.utc(start), |time| {
                    leaps.ptp(time).is_ok_and(is_right)
                });
            }
        }
        labeller.attach(buffer.make_mut(), stamp, field, out);
        if let Some(reference) = stamp.reference() {
            self.add_references(buffer, reference);
        }
    }

    fn add_references(&self, buffer: &mut gst::Buffer, reference: PtpReference) {
        let kinds = self.controls.reference_timestamps;
        if !kinds.is_empty()
            && let Some(labeller) = &self.labeller
        {
            let duration = labeller.format.frame_duration().map(interval);
            reference::add_missing(buffer, kinds, reference, duration, labeller.leaps());
        }
    }

    /// Checks for a jump in the labels, and posts a `uactimecode-jump` message if one is found. Labels are
    /// compared in display order. In compressed video whose frames may be reordered, a jump is therefore
    /// found some frames late, so the message may be about an earlier frame. The return value is always about
    /// this frame: it is true if this frame's label is discontinuous with that of the frame that arrived
    /// before it.
    fn look_for_jump(
        &mut self,
        stamp: &Stamp,
        part: &FramePart,
        running_time: Option<gst::ClockTime>,
        out: &mut Outbox<'_>,
    ) -> bool {
        if part.field == Some(Field::Second) {
            return false;
        }
        let frame = LabelledFrame {
            timestamp: part.pts.map(interval),
            label: stamp.label,
            number: stamp.frame.map(|frame| frame.number),
        };
        let (discont, jump) = self
            .jumps
            .push(frame, running_time, &self.reader.frames.format);
        report_jumps(jump, out);
        discont
    }

    fn has_use_for_messages(&self) -> bool {
        self.controls.post_messages
            || self.controls.key_unit_interval > 0
            || self.controls.key_unit_duration > 0
            || CAT.threshold() >= gst::DebugLevel::Log
    }

    /// Passes a frame's timecode on to the bus and the debug log, and asks the encoder for a key frame if
    /// one is due.
    fn announce(&mut self, buffer: &gst::BufferRef, message: &FrameMessage, out: &mut Outbox<'_>) {
        self.request_key_unit_if_due(buffer, message, out);
        self.report(message, out);
    }

    fn request_key_unit_if_due(
        &mut self,
        buffer: &gst::BufferRef,
        message: &FrameMessage,
        out: &mut Outbox<'_>,
    ) {
        let (Some(start), Some(label), Some(labeller)) =
            (message.start, message.label, &mut self.labeller)
        else {
            return;
        };
        self.key_units.count_frame();
        let mut is_due = false;
        if let Some(interval) = NonZeroU32::new(self.controls.key_unit_interval) {
            is_due = self
                .key_units
                .is_due_by_number(label.rate().frame_at(start), interval);
        }
        let timeline = labeller.local_timeline();
        if let Some(duration) = NonZeroU64::new(self.controls.key_unit_duration)
            && let Ok(local) = timeline.zone().offset_at(start, timeline.leaps())
        {
            is_due |=
                self.key_units
                    .is_due_by_time(timeline.leaps().utc(start), local.offset, duration);
        }
        if is_due {
            for request in self.key_units.requests(buffer.pts(), message.running_time) {
                out.event(request);
            }
        }
    }

    fn report(&self, message: &FrameMessage, out: &mut Outbox<'_>) {
        let Some(labeller) = &self.labeller else {
            return;
        };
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
}
