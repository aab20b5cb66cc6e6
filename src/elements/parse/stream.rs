//! Reads each buffer's timecode, and leaves on it what that has told.

use uac_media::host;
use uac_media::rules::continuity::{LabelledFrame, jitter_margin};
use uac_timecode::{Interval, Label, LeapTable, Reader, Reading};

use super::CAT;
use super::imp::Settings;
use super::lead_in::{Held, LeadIn};
use crate::base::filter::{Outcome, Stream};
use crate::base::outbox::Outbox;
use crate::base::properties;
use crate::base::stats::{Counter, Notice};
use crate::base::timestamps::{self, Segment};
use crate::elements::jumps::JumpFinder;
use crate::elements::messages::{FrameMessage, report_jumps};
use crate::meta::reader::{BufferTimecode, TimecodeReader};
use crate::meta::reference;
use crate::meta::stock::{self, StockWriter};

/// A missed leap second would put a reference timestamp a whole second away.
const CONFIRMS: Interval = Interval::from_millis(500);

#[derive(Debug)]
pub struct Parser {
    pub post_messages: bool,
    leaps: LeapTable,
    reader: TimecodeReader,
    segment: Option<Segment>,
    lead_in: Option<LeadIn>,
    /// The label and timestamp of the frame last reported.
    last_frame: Option<(Label, Interval)>,
    stock: StockWriter,
    jumps: JumpFinder,
}

impl Stream for Parser {
    fn caps(&mut self, _: &gst::CapsRef, caps: gst::Caps, out: &mut Outbox<'_>) -> Outcome {
        self.release_lead_in(out)?;
        let old = self.reader.format;
        self.reader.set_caps(&caps);
        if self.reader.format != old {
            report_jumps(self.jumps.drain(), out);
        }
        out.caps(&caps);
        Ok(())
    }

    fn event(&mut self, event: gst::Event, out: &mut Outbox<'_>) -> Outcome {
        use gst::EventView;
        match event.view() {
            EventView::FlushStop(_) => self.lead_in = None,
            // Parsers send tags between their first frames, and a tag may well overtake those.
            EventView::Tag(_) => {}
            _ => self.release_lead_in(out)?,
        }
        match event.view() {
            EventView::Segment(segment) => {
                self.segment = timestamps::segment_of(segment);
                self.reader.words.reset();
                self.last_frame = None;
                report_jumps(self.jumps.drain(), out);
            }
            EventView::Eos(_) => report_jumps(self.jumps.drain(), out),
            _ => {}
        }
        out.event(event);
        Ok(())
    }

    fn buffer(&mut self, buffer: gst::Buffer, out: &mut Outbox<'_>) -> Outcome {
        let found = self.reader.read(&buffer, out);
        let Some(lead_in) = self.lead_in.as_mut().filter(|held| held.wants(&found)) else {
            self.send(buffer, &found, out);
            return Ok(());
        };
        match lead_in.hold(buffer, found) {
            true => Ok(()),
            false => self.release_lead_in(out),
        }
    }

    fn stop(&mut self) {
        self.lead_in = None;
    }
}

impl Parser {
    pub fn new(settings: &Settings) -> Result<Self, gst::ErrorMessage> {
        let leaps = properties::load_leap_table(&settings.leap_seconds_file)?;
        let words = Reader::new(leaps.clone())
            .assume_uac(settings.assume_uac)
            .zone(properties::parse_zone(&settings.time_zone)?);
        let rate = properties::parse_rate(&settings.rate)?;
        Ok(Self {
            post_messages: settings.post_messages,
            reader: TimecodeReader::new(words, rate, settings.base_rate.base()),
            leaps,
            segment: None,
            lead_in: None,
            last_frame: None,
            stock: StockWriter::default(),
            jumps: JumpFinder::default(),
        })
    }

    /// Lets the next frames wait for their instants.
    pub fn begin_lead_in(&mut self) {
        self.lead_in.get_or_insert_default();
    }

    pub fn release_lead_in(&mut self, out: &mut Outbox<'_>) -> Outcome {
        if let Some(lead_in) = self.lead_in.take_if(|held| held.has_begun()) {
            for Held(buffer, found) in lead_in.release(&self.reader.words) {
                self.send(buffer, &found, out);
            }
        }
        Ok(())
    }

    fn send(&mut self, mut buffer: gst::Buffer, found: &BufferTimecode, out: &mut Outbox<'_>) {
        let is_anc = self.reader.is_anc;
        let running_time =
            (self.segment.as_ref()).and_then(|segment| segment.to_running_time(buffer.pts()));
        let Some(mut message) = FrameMessage::of(found, running_time) else {
            gst::log!(CAT, obj = out.element, "no timecode at {running_time:?}");
            // Most buffers of ANC are no frames, but parts of one.
            if !is_anc {
                out.stats.count(Counter::Frames);
                out.stats.count(Counter::Unlabelled);
            }
            return out.buffer(buffer);
        };
        let leaps = found.dating.map(|dating| dating.leaps(&self.leaps));
        if let Some(reading) = found.reading.or(found.sei_label.map(Reading::of_label)) {
            if !is_anc && !stock::is_on(&buffer) {
                let day = reading.day.zip(reading.local.map(|local| local.offset));
                let raster = self.reader.format.raster;
                self.stock.add(
                    buffer.make_mut(),
                    reading.label,
                    day,
                    raster,
                    &self.leaps,
                    out,
                );
            }
            message.unverified = self.add_reference(&mut buffer, &reading, leaps.is_some(), out);
        }
        let pts = found.timestamp;
        let is_part_of_last = pts.is_some_and(|pts| self.is_part_of_last_frame(message.label, pts));
        if is_part_of_last && is_anc {
            return out.buffer(buffer);
        }
        out.stats.count(Counter::Frames);
        if message.start.is_some() {
            out.stats.count(Counter::Instants);
        }
        if pts.is_some() && !is_part_of_last {
            let frame = LabelledFrame {
                timestamp: pts,
                label: message.label,
                number: found.reading.and_then(|reading| reading.frame),
            };
            let (discont, jump) = self.jumps.push(frame, running_time, &self.reader.format);
            message.discont = discont;
            report_jumps(jump, out);
        }
        let structure = || message.structure(leaps.as_ref().unwrap_or(&self.leaps));
        gst::log!(CAT, obj = out.element, "{}", structure());
        if self.post_messages {
            out.message(structure());
        }
        out.buffer(buffer);
    }

    /// Whether a buffer is another field, line or slice of the frame before it.
    fn is_part_of_last_frame(&mut self, label: Label, pts: Interval) -> bool {
        let is_near = |then: Interval| (pts - then).abs() < jitter_margin(label.rate());
        let is_part = self
            .last_frame
            .is_some_and(|(last, then)| last == label && is_near(then));
        if !is_part {
            self.last_frame = Some((label, pts));
        }
        is_part
    }

    /// Says whether the instant is unverified.
    fn add_reference(
        &self,
        buffer: &mut gst::Buffer,
        reading: &Reading,
        has_own_offset: bool,
        out: &mut Outbox<'_>,
    ) -> bool {
        let Some(start) = reading.start() else {
            return false;
        };
        let stated = reference::ptp_time(buffer);
        let is_confirmed =
            stated.is_some_and(|(time, unverified)| !unverified && (time - start).abs() < CONFIRMS);
        let unverified = !is_confirmed && !has_own_offset && self.leaps.has_expired_at(start);
        if unverified {
            out.notice(Notice::LeapTableExpired, host::expiry_warning(&self.leaps));
        }
        if stated.is_none() {
            reference::add_ptp_time(buffer.make_mut(), start, unverified);
        }
        unverified
    }
}
