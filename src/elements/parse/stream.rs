//! Reads each buffer's timecode, and leaves on it what that has told.

use uac_media::host;
use uac_media::rules::continuity::LabelledFrame;
use uac_media::rules::tolerances::jitter_margin;
use uac_timecode::{Interval, Label, LeapTable, PtpTime, Reading};

use super::CAT;
use super::age::Ages;
use super::imp::Settings;
use super::lead_in::{Held, LeadIn};
use crate::base::filter::{Outcome, Stream};
use crate::base::outbox::Outbox;
use crate::base::properties;
use crate::base::stats::{Counter, Notice};
use crate::base::timestamps::{self, Segment, clock_time};
use crate::elements::jumps::JumpFinder;
use crate::elements::messages::{FrameMessage, report_jumps};
use crate::meta::reader::{BufferTimecode, Carrier, TimecodeReader};
use crate::meta::reference::{self, PtpReference, ReferenceKinds};
use crate::meta::timecode::{self, Extras};
use crate::meta::writer::{Destination, MetaWriter};

/// A missed leap second would put a reference timestamp a whole second away.
const CONFIRMS: Interval = Interval::from_millis(500);

#[derive(Debug)]
pub struct Parser {
    pub post_messages: bool,
    pub references: ReferenceKinds,
    ages: Ages,
    leaps: LeapTable,
    reader: TimecodeReader,
    segment: Option<Segment>,
    lead_in: Option<LeadIn>,
    /// The label and timestamp of the frame last reported.
    last_frame: Option<(Label, Interval)>,
    writer: MetaWriter,
    jumps: JumpFinder,
}

impl Stream for Parser {
    fn caps(&mut self, _: &gst::CapsRef, caps: gst::Caps, out: &mut Outbox<'_>) -> Outcome {
        let old = self.reader.frames.format;
        self.reader.frames.set_caps(&caps);
        if self.reader.frames.format != old {
            report_jumps(self.jumps.drain(), out);
        }
        out.caps(&caps);
        Ok(())
    }

    fn event(&mut self, event: gst::Event, out: &mut Outbox<'_>) -> Outcome {
        use gst::EventView;
        match event.view() {
            EventView::Segment(segment) => {
                self.segment = timestamps::segment_of(segment);
                self.reader.start_segment(self.segment.as_ref());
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
            false => self.release_held_frames(out),
        }
    }

    fn describe(&self, stats: &mut gst::StructureRef) {
        self.ages.describe(stats);
    }

    fn release_held_frames(&mut self, out: &mut Outbox<'_>) -> Outcome {
        if let Some(lead_in) = self.lead_in.take_if(|held| held.has_begun()) {
            for Held(buffer, found) in lead_in.release(&self.reader.words, &self.leaps) {
                self.send(buffer, &found, out);
            }
        }
        Ok(())
    }

    fn discard_held_frames(&mut self) {
        self.lead_in = None;
    }
}

impl Parser {
    pub fn new(settings: &Settings) -> Result<Self, gst::ErrorMessage> {
        let leaps = properties::load_leap_table(&settings.leap_seconds_file)?;
        let (rate, zone) = (
            properties::parse_rate(&settings.rate)?,
            properties::parse_zone(&settings.time_zone)?,
        );
        let mut reader = TimecodeReader::new(leaps.clone(), rate, settings.base_rate.base());
        reader.words = reader.words.assume_uac(settings.assume_uac).zone(zone);
        // It reports what other equipment can know.
        reader.takes_stampers_date = false;
        Ok(Self {
            post_messages: settings.post_messages,
            references: settings.reference_timestamps,
            ages: Ages::default(),
            reader,
            leaps,
            segment: None,
            lead_in: None,
            last_frame: None,
            writer: MetaWriter::default(),
            jumps: JumpFinder::default(),
        })
    }

    /// Frames that are known not to be live may wait for their instants.
    pub fn begin(&mut self, is_live: Option<bool>) {
        self.ages.is_live = is_live == Some(true);
        if is_live == Some(false) {
            self.lead_in.get_or_insert_default();
        }
    }

    fn send(&mut self, mut buffer: gst::Buffer, found: &BufferTimecode, out: &mut Outbox<'_>) {
        let is_anc = self.reader.frames.is_anc;
        let running_time =
            (self.segment.as_ref()).and_then(|segment| segment.to_running_time(buffer.pts()));
        let leaps = found.dating.map(|dating| dating.leaps(&self.leaps));
        let unverified = self.leave_on(&mut buffer, found, leaps.as_ref(), out);
        let Some(mut message) = FrameMessage::of(found, running_time) else {
            gst::log!(CAT, obj = out.element, "no timecode at {running_time:?}");
            // Most buffers of ANC are no frames, but parts of one.
            if !is_anc {
                out.stats.count(Counter::Frames);
                out.stats.count(Counter::Unlabelled);
            }
            return out.buffer(buffer);
        };
        message.unverified = unverified;
        let pts = found.timestamp;
        let is_part_of_last = pts.is_some_and(|pts| self.is_part_of_last_frame(message.label, pts));
        if is_part_of_last && is_anc {
            return out.buffer(buffer);
        }
        out.stats.count(Counter::Frames);
        if let Some(start) = message.start {
            message.age =
                self.ages
                    .measure(start, out.element, leaps.as_ref().unwrap_or(&self.leaps));
            out.stats.count(Counter::Instants);
        }
        if pts.is_some() && !is_part_of_last {
            let frame = LabelledFrame {
                timestamp: pts,
                label: message.label,
                number: found.reading.and_then(|reading| reading.frame),
            };
            let (discont, jump) = self
                .jumps
                .push(frame, running_time, &self.reader.frames.format);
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
        let is_near = |then: Interval| (pts - then).abs() < jitter_margin(label.rate().duration(1));
        let is_part = self
            .last_frame
            .is_some_and(|(last, then)| last == label && is_near(then));
        if !is_part {
            self.last_frame = Some((label, pts));
        }
        is_part
    }

    /// Leaves on a buffer all that its timecode has told, and says whether the instant is unverified.
    fn leave_on(
        &mut self,
        buffer: &mut gst::Buffer,
        found: &BufferTimecode,
        writers_leaps: Option<&LeapTable>,
        out: &mut Outbox<'_>,
    ) -> bool {
        let (leaps, frames) = (writers_leaps.unwrap_or(&self.leaps), &self.reader.frames);
        let (own, stated) = (
            timecode::extras(buffer).unwrap_or_default(),
            reference::ptp(buffer),
        );
        let start = found.reading.as_ref().and_then(Reading::start);
        let is_confirmed = |start: PtpTime| {
            stated
                .is_some_and(|stated| !stated.unverified && (stated.time - start).abs() < CONFIRMS)
        };
        let unverified =
            start.is_some_and(|start| leaps.has_expired_at(start) && !is_confirmed(start));
        if unverified {
            out.notice(Notice::LeapTableExpired, host::expiry_warning(leaps));
        }
        // What the source has left beside its packets stands: with `timecode-offset` it is the truer time.
        let own = Some(own)
            .filter(|_| found.carrier == Carrier::Packets)
            .unwrap_or_default();
        // After a change of rate, the first parser's timestamp is the picture's true one.
        let is_converted = found
            .reading
            .is_some_and(|reading| !frames.format.runs_at(reading.label.rate()));
        if !frames.is_anc {
            let extras = Extras {
                time: start.filter(|_| own.time.is_none()),
                dating: (own.dating.is_none().then(|| found.record(leaps)?.dating)).flatten(),
                domain: stated.and_then(|stated| stated.domain),
                parsed_position: (found.timestamp.zip(self.segment.as_ref()))
                    .map(|(pts, segment)| timestamps::position(segment, clock_time(pts)))
                    .filter(|_| own.parsed_position.is_none() || !is_converted),
            };
            let destination = Destination {
                format: &frames.format,
                field: found.field,
                leaps,
            };
            self.writer
                .complete(buffer, found, extras, destination, out);
        }
        let Some((time, rate)) = start.zip(found.reading.map(|reading| reading.label.rate()))
        else {
            return false;
        };
        let is_near =
            |one: PtpTime, other: PtpTime| (one - other).abs() < jitter_margin(rate.duration(1));
        let is_right = |stated: PtpTime| {
            is_near(stated, time) || own.time.is_some_and(|own| is_near(stated, own))
        };
        // A reference may know of a leap second that an expired table does not.
        if !frames.is_anc && !unverified {
            reference::correct(buffer, time, Some(rate.duration(1)), leaps, is_right);
        }
        // An expired table cannot be trusted with a reference that may know better.
        let (time, domain) = (
            stated
                .filter(|_| unverified)
                .map_or(time, |stated| stated.time),
            own.domain,
        );
        reference::add_missing(
            buffer,
            self.references,
            PtpReference {
                time,
                unverified,
                domain,
            },
            Some(rate.duration(1)),
            leaps,
        );
        unverified
    }
}
