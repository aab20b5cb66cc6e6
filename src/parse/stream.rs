//! One run of the parser, from start to stop: buffers and events in, the same out.

use uac_timecode::{Field, LeapTable, Rate, Reader, Reading, Sighting};

use super::carriers;
use super::settings::Settings;
use crate::element::continuity::{Continuity, Seen};
use crate::element::frame_message::FrameMessage;
use crate::element::outbox::{Item, Outbox};
use crate::element::properties;
use crate::element::stats::{Counter, Notice, Stats};
use crate::element::timestamps::{self, Segment, interval};
use crate::element::video::VideoFormat;
use crate::host;
use crate::meta::reference;
use crate::meta::stock::{self, StockWriter};

/// The most buffers held back at the start of a file: enough for five base-rate frames, if that
/// is not many.
pub fn longest_lead_in(format: Option<VideoFormat>) -> u32 {
    const MANY: u32 = 16;
    let in_order = format.filter(|format| !format.may_reorder);
    let rate = in_order.and_then(|format| format.timecode_rate());
    rate.map_or(MANY, |rate| MANY.min(4 * u32::from(rate.multiplier())))
}

/// A buffer, and what its bits have said so far.
#[derive(Debug)]
struct Parsed {
    buffer: gst::Buffer,
    sighting: Option<Sighting>,
    reading: Option<Reading>,
}

#[derive(Debug)]
pub struct Stream {
    pub post_messages: bool,
    rate: Option<Rate>,
    leaps: LeapTable,
    reader: Reader,
    format: Option<VideoFormat>,
    segment: Option<Segment>,
    /// One word has the date or the offset, not both. Where waiting costs nothing, the first
    /// frames wait here for the word that gives them their instants.
    lead_in: Option<Vec<Parsed>>,
    stock: StockWriter,
    continuity: Continuity,
    stats: Stats,
}

impl Stream {
    pub fn new(settings: &Settings) -> Result<Self, gst::ErrorMessage> {
        let leaps = properties::load_leap_table(&settings.leap_seconds_file)?;
        Ok(Self {
            post_messages: settings.post_messages,
            rate: properties::parse_rate(&settings.rate)?,
            reader: Reader::new(leaps.clone())
                .assume_uac(settings.assume_uac)
                .zone(properties::parse_zone(&settings.time_zone)?),
            leaps,
            format: None,
            segment: None,
            lead_in: None,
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
                if std::mem::replace(&mut self.format, format) != format {
                    self.continuity.drain(&mut self.stats, out);
                }
            }
            EventView::Segment(segment) => {
                self.segment = timestamps::segment_of(segment);
                self.reader.reset();
                self.continuity.drain(&mut self.stats, out);
            }
            EventView::Eos(_) => self.continuity.drain(&mut self.stats, out),
            _ => {}
        }
        out.push(Item::Event(event));
    }

    pub fn buffer(&mut self, buffer: gst::Buffer, out: &mut Outbox) {
        if buffer.flags().contains(gst::BufferFlags::DISCONT) {
            self.reader.reset();
        }
        let parsed = self.parse(buffer, out);
        let Some(held) = &mut self.lead_in else {
            return self.send(parsed, out);
        };
        let may_resolve = match parsed.reading {
            Some(reading) => {
                reading.multiplex.is_some() && reading.day.zip(reading.local).is_none()
            }
            None => parsed.sighting.is_some(),
        };
        held.push(parsed);
        if !may_resolve || held.len() > longest_lead_in(self.format) as usize {
            self.release_lead_in(out);
        }
    }

    fn parse(&mut self, buffer: gst::Buffer, out: &mut Outbox) -> Parsed {
        let timestamp = self
            .format
            .and_then(|format| format.frame_pts(&buffer))
            .map(interval);
        let rate = self.rate.or_else(|| self.format?.timecode_rate());
        let mut sighting = carriers::sighting(&buffer, timestamp, rate, &mut self.stats, out);
        let reading = match sighting.map(|sighting| self.reader.read(sighting)) {
            Some(Err(cause)) => {
                let hint = if rate.is_none() {
                    "; set the rate property"
                } else {
                    ""
                };
                let cause = format_args!("a frame's timecode cannot be read: {cause}{hint}");
                self.stats.trouble(Counter::BadTimecodes, cause, out);
                sighting = None;
                None
            }
            reading => reading.and_then(Result::ok).flatten(),
        };
        if let Some(reading) = reading.filter(|reading| reading.illegal_drop_frame) {
            let rate = reading.label.rate();
            let cause = format_args!("the drop-frame flag is ignored: {rate} has no drop frame");
            self.stats.trouble(Counter::BadTimecodes, cause, out);
        }
        Parsed {
            buffer,
            sighting,
            reading,
        }
    }

    /// Sends on what was held back, reading it again from the last word to the first.
    pub fn release_lead_in(&mut self, out: &mut Outbox) {
        let Some(mut held) = self.lead_in.take() else {
            return;
        };
        let mut reader = self.reader.clone();
        for parsed in held.iter_mut().rev() {
            if let Some(Ok(Some(reading))) = parsed.sighting.map(|sighting| reader.read(sighting))
                && parsed.reading.is_none_or(|first| first.frame.is_none())
            {
                parsed.reading = Some(reading);
            }
            if parsed.buffer.flags().contains(gst::BufferFlags::DISCONT) {
                reader.reset();
            }
        }
        for parsed in held {
            self.send(parsed, out);
        }
    }

    fn send(&mut self, parsed: Parsed, out: &mut Outbox) {
        let Parsed {
            mut buffer,
            reading,
            ..
        } = parsed;
        let running_time = self
            .segment
            .as_ref()
            .and_then(|segment| segment.to_running_time(buffer.pts()));
        self.stats.count(Counter::Frames);
        let message = match (reading, stock::label(&buffer).filter(|_| reading.is_none())) {
            (Some(reading), _) => Some(self.annotate(&mut buffer, &reading, running_time, out)),
            (None, Some(Ok(label))) => Some(FrameMessage::bare(label, running_time)),
            (None, Some(Err(cause))) => {
                let cause = format_args!("a frame's GstVideoTimeCodeMeta cannot be read: {cause}");
                self.stats.trouble(Counter::BadTimecodes, cause, out);
                None
            }
            (None, None) => None,
        };
        match message {
            Some(mut message) => {
                message.discont = self.breaks_the_run(&buffer, &message, reading, out);
                if self.post_messages {
                    out.push(Item::Message(message.structure(&self.leaps)));
                }
            }
            None => self.stats.count(Counter::Unlabelled),
        }
        out.push(Item::Buffer(buffer));
    }

    fn breaks_the_run(
        &mut self,
        buffer: &gst::BufferRef,
        message: &FrameMessage,
        reading: Option<Reading>,
        out: &mut Outbox,
    ) -> bool {
        let Some((format, pts)) = self
            .format
            .and_then(|format| Some((format, format.frame_pts(buffer)?)))
        else {
            return false;
        };
        let seen = Seen {
            pts: interval(pts),
            running_time: message.running_time,
            label: message.label,
            frame: reading.and_then(|reading| reading.frame),
        };
        self.continuity
            .expect(format.may_reorder, format.runs_at(seen.label.rate()));
        format.field_of(buffer) != Some(Field::Second)
            && self.continuity.push(seen, &mut self.stats, out)
    }

    /// Adds the metas that a reading gives and the buffer lacks.
    fn annotate(
        &mut self,
        buffer: &mut gst::Buffer,
        reading: &Reading,
        running_time: Option<gst::ClockTime>,
        out: &mut Outbox,
    ) -> FrameMessage {
        let rate = reading.label.rate();
        if let Some(format) = self.format.filter(|_| !stock::is_on(buffer)) {
            let day = reading.day.zip(reading.local.map(|local| local.offset));
            let timecode = self
                .stock
                .timecode(reading.label, day, format.raster, &self.leaps);
            stock::add(buffer.make_mut(), timecode, rate, &mut self.stats, out);
        }
        let mut unverified = false;
        if let Some(start) = reading.start() {
            self.stats.count(Counter::Instants);
            let stated = reference::ptp_time(buffer);
            // A missed leap second would put the two a whole second apart.
            let is_confirmed = stated.is_some_and(|(time, unverified)| {
                !unverified && (time - start).abs() < uac_timecode::Interval::from_millis(500)
            });
            unverified = !is_confirmed && self.leaps.has_expired_at(start);
            if unverified {
                let warning = || host::expiry_warning(&self.leaps);
                self.stats.once(Notice::LeapTableExpired, warning, out);
            }
            if stated.is_none() {
                reference::add_ptp_time(buffer.make_mut(), start, unverified);
            }
        }
        FrameMessage {
            binary_groups: reading.binary_groups,
            uac: reading.uac,
            day: reading.day,
            local: reading.local,
            start: reading.start(),
            unverified,
            ..FrameMessage::bare(reading.label, running_time)
        }
    }
}
