use uac_timecode::{AncPacket, Field, PtpTime, Raster};

use crate::element::anc::{self, Alignment, Unit};
use crate::element::display_order::DisplayOrder;
use crate::element::outbox::{Item, Outbox};
use crate::element::stats::{Counter, Stats};
use crate::element::video::{self, VideoFormat};
use crate::element::worker::{Outcome, Values, Worker};
use crate::meta::frame_anc::FrameAnc;
use crate::meta::{reference, timecode};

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
    order: DisplayOrder<Extracted>,
    stats: Stats,
}

impl Extractor {
    fn send(&self, frame: &Extracted, out: &mut Outbox) {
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
            let unit = Unit {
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

    fn drain(&mut self, out: &mut Outbox) {
        while let Some(frame) = self.order.pop_any() {
            self.send(&frame, out);
        }
    }
}

impl Worker for Extractor {
    const METADATA: [&str; 3] = [
        "ANC extractor",
        "Filter/Video/Metadata",
        "Turns the ancillary data on video frames into an ST 2038 stream",
    ];
    const COUNTERS: &[Counter] = &[Counter::Frames];

    fn template_caps() -> [gst::Caps; 2] {
        [video::caps(), anc::src_caps()]
    }

    fn start(_: &Values) -> Result<Self, gst::ErrorMessage> {
        Ok(Self::default())
    }

    fn stats(&self) -> &Stats {
        &self.stats
    }

    fn caps(&mut self, caps: &gst::CapsRef, allowed: gst::Caps, out: &mut Outbox) -> Outcome {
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
        out.push(Item::Event(gst::event::Caps::new(&caps)));
        Ok(())
    }

    fn event(&mut self, event: gst::Event, out: &mut Outbox) -> Outcome {
        match event.type_() {
            gst::EventType::FlushStop => self.order = DisplayOrder::default(),
            // They describe the video.
            gst::EventType::Tag => return Ok(()),
            _ => self.drain(out),
        }
        out.push(Item::Event(event));
        Ok(())
    }

    fn buffer(&mut self, buffer: gst::Buffer, out: &mut Outbox) -> Outcome {
        self.stats.count(Counter::Frames);
        let field = self.format.field_of(&buffer);
        let reference =
            || Some(reference::ptp_time(&buffer)?.0).filter(|_| field != Some(Field::Second));
        let frame = Extracted {
            anc: FrameAnc::of(&buffer, self.format.raster),
            field,
            pts: self.format.frame_pts(&buffer),
            duration: buffer.duration(),
            time: timecode::ptp_time(&buffer).or_else(reference),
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
