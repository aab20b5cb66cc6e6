//! Sends each frame's ANC, in the order in which the frames are shown.

use std::cmp::Reverse;

use gst::prelude::*;
use uac_timecode::{AncPacket, Field, Raster};

use super::CAT;
use super::order::{Progress, ShownOrder};
use crate::base::filter::{Outcome, Stream};
use crate::base::outbox::Outbox;
use crate::base::stats::Counter;
use crate::base::timestamps::{self, Segment, interval};
use crate::caps::anc::{self, Alignment};
use crate::caps::frames::Frames;
use crate::caps::video::VideoFormat;
use crate::meta::anc_stream::AncUnit;
use crate::meta::frame_anc::{self, FrameAnc};
use crate::meta::reference::PtpReference;
use crate::meta::timecode;

/// At most this many pictures are held in reverse playback. Real streams have fewer between two key frames.
const LONGEST_RUN: usize = 4096;

/// This holds the ANC and the timing of a video buffer, so that the buffer itself need not be kept.
#[derive(Debug)]
struct Extracted {
    anc: FrameAnc,
    field: Option<Field>,
    pts: Option<gst::ClockTime>,
    duration: Option<gst::ClockTime>,
    time: Option<PtpReference>,
    discont: bool,
}

#[derive(Default)]
pub struct Extractor {
    frames: Frames,
    /// This is the `interlace-mode` field of the video's caps.
    interlace_mode: Option<String>,
    alignment: Alignment,
    order: ShownOrder<Extracted>,
    /// This is the greatest number of frames that `order` has held at once so far. The latency that the
    /// element reports is based on this count.
    most_held: usize,
    merges_fields: bool,
    /// A first field that came in a buffer of its own waits here to be merged with its second field.
    first_field: Option<Extracted>,
    segment: Segment,
    /// In reverse playback, compressed video arrives in runs of pictures, and each run is in forward order. The current
    /// run is collected here so that it can be sent backwards.
    run: Vec<Extracted>,
}

impl Extractor {
    pub fn new(merges_fields: bool) -> Self {
        Self {
            merges_fields,
            ..Self::default()
        }
    }

    fn pass_on(&mut self, frame: Extracted, out: &mut Outbox<'_>) {
        match self.first_field.take() {
            Some(mut first) if frame.field == Some(Field::Second) => {
                first.anc.packets.extend(frame.anc.packets);
                return self.send(
                    &Extracted {
                        field: None,
                        ..first
                    },
                    out,
                );
            }
            lone => lone.iter().for_each(|lone| self.send(lone, out)),
        }
        match frame.field {
            Some(Field::First) if self.merges_fields => self.first_field = Some(frame),
            _ => self.send(&frame, out),
        }
    }

    fn send(&self, frame: &Extracted, out: &mut Outbox<'_>) {
        let duration = self.frames.format.frame_duration().or(frame.duration);
        // A frame past the end of the segment is never shown. It is in the stream only so that other frames can be
        // decoded.
        if frame.pts.is_some_and(|pts| {
            timestamps::is_past_the_end(&self.segment, pts, duration.unwrap_or_default())
        }) {
            return;
        }
        gst::log!(
            CAT,
            obj = out.element,
            "{} packets at {}, PTP time {:?}",
            frame.anc.packets.len(),
            frame.pts.display(),
            frame.time
        );
        let is_interlaced = self.frames.format.raster != Raster::Progressive;
        let fields: &[Field] = match frame.field {
            _ if self.merges_fields => &[Field::First],
            Some(field) => &[field],
            None if is_interlaced => &[Field::First, Field::Second],
            None => &[Field::First],
        };
        // Each field gets its own flags and timestamp only with `alignment=frame`. The `line` and `packet`
        // alignments are meant for muxers, which give all of a frame's lines the frame's PTS.
        let marks_fields =
            is_interlaced && self.alignment == Alignment::Frame && !self.merges_fields;
        let duration = duration.map(|duration| duration / (1 + u64::from(marks_fields)));
        for field in fields {
            let second = frame
                .anc
                .in_field(Field::Second)
                .filter(|_| self.merges_fields);
            let packets: Vec<AncPacket> =
                frame.anc.in_field(*field).chain(second).cloned().collect();
            let delay = duration.filter(|_| marks_fields && *field == Field::Second);
            let unit = AncUnit {
                packets: &packets,
                field: marks_fields.then_some(*field),
                pts: frame
                    .pts
                    .map(|pts| pts.saturating_add(delay.unwrap_or_default())),
                duration,
                time: frame.time,
                discont: frame.discont && *field == fields[0],
            };
            unit.send(self.alignment, out, |_| ());
        }
    }

    fn announce(&self, out: &mut Outbox<'_>) {
        let format = &self.frames.format;
        let mode = match (format.raster, self.interlace_mode.as_deref()) {
            (Raster::Progressive, _) => "progressive",
            (_, None | Some("progressive")) => "interleaved",
            (_, Some(mode)) => mode,
        };
        let mut caps = anc::caps(self.alignment, format.frame_rate, Some(mode));
        // The caps of interlaced SD video also state the height. Downstream needs it to tell 525-line from
        // 625-line video, and so to know the line on which the second field begins.
        match format.raster {
            Raster::Interlaced525 => caps.make_mut().set("height", 486),
            Raster::Interlaced625 => caps.make_mut().set("height", 576),
            _ => {}
        }
        out.caps(&caps);
    }

    fn drain(&mut self, out: &mut Outbox<'_>) {
        self.run.sort_by_key(|frame| Reverse(frame.pts));
        for frame in std::mem::take(&mut self.run) {
            self.pass_on(frame, out);
        }
        while let Some(frame) = self.order.pop_any() {
            self.pass_on(frame, out);
        }
        if let Some(lone) = self.first_field.take() {
            self.send(&lone, out);
        }
    }
}

impl Stream for Extractor {
    fn caps(&mut self, caps: &gst::CapsRef, allowed: gst::Caps, out: &mut Outbox<'_>) -> Outcome {
        let old = self.frames.format;
        if VideoFormat::from_caps(caps).frame_rate != old.frame_rate {
            self.drain(out);
        }
        self.frames.set_caps(caps);
        self.alignment = Alignment::choose(&allowed);
        self.interlace_mode = caps
            .structure(0)
            .and_then(|caps| caps.get("interlace-mode").ok());
        self.announce(out);
        Ok(())
    }

    fn event(&mut self, event: gst::Event, out: &mut Outbox<'_>) -> Outcome {
        match event.type_() {
            gst::EventType::FlushStop => {
                (self.order, self.first_field, self.run) = Default::default()
            }
            // Tags are dropped, because they describe the video and not the ANC.
            gst::EventType::Tag => return Ok(()),
            gst::EventType::CustomDownstream | gst::EventType::CustomDownstreamSticky => {}
            _ => self.drain(out),
        }
        if let gst::EventView::Segment(segment) = event.view() {
            self.order = ShownOrder::default();
            self.segment = timestamps::segment_of(segment).unwrap_or_default();
            self.order.start = self.segment.start().map(interval);
        }
        out.event(event);
        Ok(())
    }

    fn buffer(&mut self, buffer: gst::Buffer, out: &mut Outbox<'_>) -> Outcome {
        out.stats.count(Counter::Frames);
        let old = self.frames.format;
        // The last argument makes `examine` parse the bitstream of every key frame. A key frame's parameter
        // sets say how deeply the frames are reordered.
        let part = (self.frames).examine(
            &buffer,
            !buffer.flags().contains(gst::BufferFlags::DELTA_UNIT),
        );
        let format = self.frames.format;
        if format != old {
            self.announce(out);
        }
        let frame = Extracted {
            anc: FrameAnc::of(&buffer, format.raster),
            field: part.field,
            pts: part.pts,
            duration: buffer.duration(),
            time: frame_anc::frame_start(&buffer, part.field),
            discont: buffer.flags().contains(gst::BufferFlags::DISCONT)
                || self.segment.rate() > 0.0
                    && timecode::extras(&buffer).is_some_and(|extras| extras.follows_a_splice),
        };
        let Some(pts) = part.pts.filter(|_| format.may_reorder) else {
            self.pass_on(frame, out);
            return Ok(());
        };
        if self.segment.rate() < 0.0 {
            if frame.discont || self.run.len() == LONGEST_RUN {
                self.drain(out);
            }
            self.run.push(frame);
            return Ok(());
        }
        let duration = format
            .frame_duration()
            .map(|frame| frame / (1 + u64::from(part.field.is_some())));
        let delay = duration.filter(|_| part.field == Some(Field::Second));
        self.order.push(
            interval(pts.saturating_add(delay.unwrap_or_default())),
            frame,
        );
        let stream = Progress {
            dts: buffer.dts().map(interval),
            // If timecode is not defined at the frame rate in the caps, that rate may be only an average.
            picture_duration: format.timecode_rate().and(duration).map(interval),
            reorder_depth: self
                .frames
                .coded
                .stream()
                .and_then(|stream| stream.reorder_depth()),
        };
        while let Some(frame) = self.order.pop(stream) {
            self.pass_on(frame, out);
        }
        self.most_held = self.most_held.max(self.order.held());
        Ok(())
    }

    fn latency(&self) -> gst::ClockTime {
        let frame = self.frames.format.frame_duration().unwrap_or_default();
        let awaits_second_field =
            self.merges_fields && self.frames.format.raster != Raster::Progressive;
        frame.saturating_mul(self.most_held as u64) + frame / 2 * u64::from(awaits_second_field)
    }
}
