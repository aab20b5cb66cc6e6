//! One run of the parser, from start to stop: buffers and events in, the same out.

use uac_timecode::{Interval, Label, LeapTable, Reader, Reading};

use super::lead_in::LeadIn;
use super::settings::Settings;
use crate::element::continuity::{Continuity, Seen};
use crate::element::decoder::{Decoded, Decoder};
use crate::element::frame_message::FrameMessage;
use crate::element::outbox::{Item, Outbox};
use crate::element::properties;
use crate::element::stats::{Counter, Notice, Stats};
use crate::element::timestamps::{self, Segment};
use crate::element::video::VideoFormat;
use crate::host;
use crate::meta::reference;
use crate::meta::stock::{self, StockWriter};

/// A missed leap second would put a reference timestamp a whole second away.
const CONFIRMS: Interval = Interval::from_millis(500);

#[derive(Debug)]
pub struct Stream {
    pub post_messages: bool,
    leaps: LeapTable,
    decoder: Decoder,
    format: VideoFormat,
    segment: Option<Segment>,
    lead_in: Option<LeadIn>,
    /// The label and timestamp of the frame last reported.
    last_frame: Option<(Label, Interval)>,
    stock: StockWriter,
    continuity: Continuity,
    stats: Stats,
}

impl Stream {
    pub fn new(settings: &Settings) -> Result<Self, gst::ErrorMessage> {
        let leaps = properties::load_leap_table(&settings.leap_seconds_file)?;
        let reader = Reader::new(leaps.clone())
            .assume_uac(settings.assume_uac)
            .zone(properties::parse_zone(&settings.time_zone)?);
        Ok(Self {
            post_messages: settings.post_messages,
            decoder: Decoder::new(
                reader,
                properties::parse_rate(&settings.rate)?,
                settings.base_rate.base(),
            ),
            leaps,
            format: VideoFormat::default(),
            segment: None,
            lead_in: None,
            last_frame: None,
            stock: StockWriter::default(),
            continuity: Continuity::default(),
            stats: Stats::default(),
        })
    }

    pub fn stats(stream: Option<&Self>) -> gst::Structure {
        use Counter::*;
        let counters = [
            Frames,
            Unlabelled,
            Instants,
            Jumps,
            BadPackets,
            BadTimecodes,
        ];
        stream
            .map_or(&Stats::default(), |stream| &stream.stats)
            .structure(&counters)
    }

    /// Lets the next frames wait for their instants.
    pub fn begin_lead_in(&mut self) {
        self.lead_in.get_or_insert_default();
    }

    pub fn drop_lead_in(&mut self) {
        self.lead_in = None;
    }

    pub fn release_lead_in(&mut self, out: &mut Outbox) {
        let held = self
            .lead_in
            .take_if(|held| held.has_begun())
            .map(|held| held.release(&self.decoder.reader));
        for (buffer, decoded) in held.into_iter().flatten() {
            self.send(buffer, &decoded, out);
        }
    }

    pub fn event(&mut self, event: gst::Event, out: &mut Outbox) {
        use gst::EventView;
        match event.view() {
            EventView::FlushStop(_) => self.drop_lead_in(),
            // Parsers send tags between their first frames, and a tag may well overtake those.
            EventView::Tag(_) => {}
            _ => self.release_lead_in(out),
        }
        match event.view() {
            EventView::Caps(caps) => {
                let format = VideoFormat::from_caps(caps.caps());
                self.decoder.set_caps(caps.caps());
                if std::mem::replace(&mut self.format, format) != format {
                    self.continuity.drain(&mut self.stats, out);
                }
            }
            EventView::Segment(segment) => {
                self.segment = timestamps::segment_of(segment);
                self.decoder.reader.reset();
                self.last_frame = None;
                self.continuity.drain(&mut self.stats, out);
            }
            EventView::Eos(_) => self.continuity.drain(&mut self.stats, out),
            _ => {}
        }
        out.push(Item::Event(event));
    }

    pub fn buffer(&mut self, buffer: gst::Buffer, out: &mut Outbox) {
        let decoded = self
            .decoder
            .decode(&buffer, &self.format, &mut self.stats, out);
        let Some(lead_in) = self.lead_in.as_mut().filter(|held| held.wants(&decoded)) else {
            return self.send(buffer, &decoded, out);
        };
        if !lead_in.hold(buffer, decoded) {
            self.release_lead_in(out);
        }
    }

    fn send(&mut self, mut buffer: gst::Buffer, decoded: &Decoded, out: &mut Outbox) {
        let running_time = self
            .segment
            .as_ref()
            .and_then(|segment| segment.to_running_time(buffer.pts()));
        let Some(mut message) = FrameMessage::of(decoded, running_time) else {
            // Most buffers of ANC are no frames, but parts of one.
            if !self.format.is_anc {
                self.stats.count(Counter::Frames);
                self.stats.count(Counter::Unlabelled);
            }
            return out.push(Item::Buffer(buffer));
        };
        let leaps = decoded.dating.map(|dating| dating.leaps(&self.leaps));
        if let Some(reading) = decoded.reading.or(decoded.sei_label.map(Reading::of_label)) {
            if !self.format.is_anc {
                self.add_stock_meta(&mut buffer, &reading, out);
            }
            message.unverified = self.add_reference(&mut buffer, &reading, leaps.is_some(), out);
        }
        let pts = decoded.timestamp;
        let is_part_of_last = pts.is_some_and(|pts| self.is_part_of_last_frame(message.label, pts));
        if is_part_of_last && self.format.is_anc {
            return out.push(Item::Buffer(buffer));
        }
        self.stats.count(Counter::Frames);
        if message.start.is_some() {
            self.stats.count(Counter::Instants);
        }
        if let Some(pts) = pts.filter(|_| !is_part_of_last) {
            let seen = Seen {
                pts,
                running_time,
                label: message.label,
                frame: decoded.reading.and_then(|reading| reading.frame),
            };
            self.continuity.expect(
                self.format.may_reorder,
                self.format.runs_at(seen.label.rate()),
            );
            message.discont = self.continuity.push(seen, &mut self.stats, out);
        }
        if self.post_messages {
            out.push(Item::Message(
                message.structure(leaps.as_ref().unwrap_or(&self.leaps)),
            ));
        }
        out.push(Item::Buffer(buffer));
    }

    /// Whether a buffer is another field, line or slice of the frame before it.
    fn is_part_of_last_frame(&mut self, label: Label, pts: Interval) -> bool {
        let most = Interval::from_nanos(label.rate().duration(3).nanos() / 4);
        let is_part = self
            .last_frame
            .is_some_and(|(last, then)| last == label && (pts - then).abs() < most);
        if !is_part {
            self.last_frame = Some((label, pts));
        }
        is_part
    }

    fn add_stock_meta(&mut self, buffer: &mut gst::Buffer, reading: &Reading, out: &mut Outbox) {
        if !stock::is_on(buffer) {
            let day = reading.day.zip(reading.local.map(|local| local.offset));
            let timecode = self
                .stock
                .timecode(reading.label, day, self.format.raster, &self.leaps);
            stock::add(
                buffer.make_mut(),
                timecode,
                reading.label.rate(),
                &mut self.stats,
                out,
            );
        }
    }

    /// Says whether the instant is unverified.
    fn add_reference(
        &mut self,
        buffer: &mut gst::Buffer,
        reading: &Reading,
        has_own_offset: bool,
        out: &mut Outbox,
    ) -> bool {
        let Some(start) = reading.start() else {
            return false;
        };
        let stated = reference::ptp_time(buffer);
        let is_confirmed =
            stated.is_some_and(|(time, unverified)| !unverified && (time - start).abs() < CONFIRMS);
        let unverified = !is_confirmed && !has_own_offset && self.leaps.has_expired_at(start);
        if unverified {
            self.stats.once(
                Notice::LeapTableExpired,
                || host::expiry_warning(&self.leaps),
                out,
            );
        }
        if stated.is_none() {
            reference::add_ptp_time(buffer.make_mut(), start, unverified);
        }
        unverified
    }
}
