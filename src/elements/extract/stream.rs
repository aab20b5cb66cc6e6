//! Each frame's ANC, in the order in which the frames are shown.

use gst::prelude::*;
use uac_media::rules::display_order::DisplayOrder;
use uac_timecode::{AncPacket, Field, PtpTime, Raster};

use super::CAT;
use crate::base::filter::{Outcome, Stream};
use crate::base::outbox::Outbox;
use crate::base::stats::Counter;
use crate::caps::anc::{self, Alignment};
use crate::caps::video::VideoFormat;
use crate::meta::anc_stream::AncUnit;
use crate::meta::frame_anc::{self, FrameAnc};

/// What is kept of a video buffer.
#[derive(Debug)]
struct Extracted {
    anc: FrameAnc,
    field: Option<Field>,
    pts: Option<gst::ClockTime>,
    duration: Option<gst::ClockTime>,
    time: Option<PtpTime>,
    discont: bool,
}

#[derive(Default)]
pub struct Extractor {
    format: VideoFormat,
    alignment: Alignment,
    order: DisplayOrder<gst::ClockTime, Extracted>,
}

impl Extractor {
    fn send(&self, frame: &Extracted, out: &mut Outbox<'_>) {
        gst::log!(
            CAT,
            obj = out.element,
            "{} packets at {}, PTP time {:?}",
            frame.anc.packets.len(),
            frame.pts.display(),
            frame.time
        );
        let is_interlaced = self.format.raster != Raster::Progressive;
        let fields: &[Field] = match frame.field {
            Some(field) => &[field],
            None if is_interlaced => &[Field::First, Field::Second],
            None => &[Field::First],
        };
        let duration = self.format.frame_duration().or(frame.duration);
        // A muxer gives all of a frame's lines the frame's PTS.
        let marks_fields = is_interlaced && self.alignment == Alignment::Frame;
        let duration = duration.map(|duration| duration / (1 + u64::from(marks_fields)));
        for field in fields {
            let packets: Vec<AncPacket> = frame.anc.in_field(*field).cloned().collect();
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

    fn drain(&mut self, out: &mut Outbox<'_>) {
        while let Some(frame) = self.order.pop_any() {
            self.send(&frame, out);
        }
    }
}

impl Stream for Extractor {
    fn caps(&mut self, caps: &gst::CapsRef, allowed: gst::Caps, out: &mut Outbox<'_>) -> Outcome {
        self.drain(out);
        (self.format, self.alignment) = (VideoFormat::from_caps(caps), Alignment::choose(&allowed));
        let interlace_mode = caps
            .structure(0)
            .and_then(|caps| caps.get("interlace-mode").ok());
        let mut caps = anc::caps(
            self.alignment,
            self.format.frame_rate,
            interlace_mode.or(Some("progressive")),
        );
        // It says on which line the second field begins.
        match self.format.raster {
            Raster::Interlaced525 => caps.make_mut().set("height", 486),
            Raster::Interlaced625 => caps.make_mut().set("height", 576),
            _ => {}
        }
        out.caps(&caps);
        Ok(())
    }

    fn event(&mut self, event: gst::Event, out: &mut Outbox<'_>) -> Outcome {
        match event.type_() {
            gst::EventType::FlushStop => self.order = DisplayOrder::default(),
            // They describe the video.
            gst::EventType::Tag => return Ok(()),
            _ => self.drain(out),
        }
        out.event(event);
        Ok(())
    }

    fn buffer(&mut self, buffer: gst::Buffer, out: &mut Outbox<'_>) -> Outcome {
        out.stats.count(Counter::Frames);
        let field = self.format.field_of(&buffer);
        let frame = Extracted {
            anc: FrameAnc::of(&buffer, self.format.raster),
            field,
            pts: self.format.frame_pts(&buffer),
            duration: buffer.duration(),
            time: frame_anc::frame_start(&buffer, field),
            discont: buffer.flags().contains(gst::BufferFlags::DISCONT),
        };
        match frame.pts.filter(|_| self.format.may_reorder) {
            None => self.send(&frame, out),
            Some(pts) => self.order.push(pts, frame),
        }
        while let Some(frame) = self.order.pop(buffer.dts()) {
            self.send(&frame, out);
        }
        Ok(())
    }
}
