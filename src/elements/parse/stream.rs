//! Reads each buffer's timecode, and writes the label, the date and the instant into the buffer's metas.

use uac_media::host;
use uac_media::rules::continuity::LabelledFrame;
use uac_media::rules::tolerances::jitter_margin;
use uac_timecode::{Interval, Label, LeapTable, PtpTime, Reading, Zone};

use super::CAT;
use super::age::Ages;
use super::confirmer::{self, Confirmer};
use super::held::{Held, ReadFrame};
use super::imp::Settings;
use super::lead_in::LeadIn;
use super::other_instants::OtherInstants;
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

/// An instant that was worked out with an expired leap-second table is still trusted if it differs from the
/// buffer's PTP reference timestamp by less than this. If the table had missed a leap second, the two times
/// would be a whole second apart.
const SAME_SECOND: Interval = Interval::from_millis(500);

#[derive(Debug)]
pub struct Parser {
    pub post_messages: bool,
    pub references: ReferenceKinds,
    ages: Ages,
    other_instants: OtherInstants,
    leaps: LeapTable,
    reader: TimecodeReader,
    segment: Option<Segment>,
    lead_in: Option<LeadIn>,
    confirmer: Option<Confirmer>,
    /// This is true from a stream-start event until the next buffer.
    is_new_stream: bool,
    /// The last frame that was reported had this label and this timestamp.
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
            EventView::StreamStart(_) => {
                self.reader.words.reset();
                self.is_new_stream = true;
            }
            EventView::Eos(_) => report_jumps(self.jumps.drain(), out),
            _ => {}
        }
        match &mut self.confirmer {
            Some(confirmer) => {
                confirmer.push(Held::Event(event), &self.reader.words, &self.reader.frames);
                self.send_confirmed_frames(out);
            }
            None => out.event(event),
        }
        Ok(())
    }

    fn keeps_frames_through(&self, event: gst::EventType) -> bool {
        use gst::EventType::{CustomBoth, CustomDownstream, Gap, Tag};
        let is_in_lead_in = self.lead_in.as_ref().is_some_and(LeadIn::has_begun);
        let is_queued = self.confirmer.is_some() && !is_in_lead_in;
        event == Tag || is_queued && matches!(event, Gap | CustomDownstream | CustomBoth)
    }

    fn latency(&self) -> gst::ClockTime {
        match self.confirmer {
            Some(_) => confirmer::latency(&self.reader.frames.format),
            None => gst::ClockTime::ZERO,
        }
    }

    fn buffer(&mut self, buffer: gst::Buffer, out: &mut Outbox<'_>) -> Outcome {
        let mut found = self.reader.read(&buffer, out);
        found.follows_a_splice |= std::mem::take(&mut self.is_new_stream);
        // Decide whether to start holding back the first frames of the file (the lead-in). There are two
        // reasons to do so. If `h264parse` has dropped a key frame's SEI, its timecode can be counted back
        // from the frames that follow. Otherwise, the frames wait until later code words give the date and
        // the UTC offset. That wait is not needed with the `confirm` property, because the confirmer does it
        // for every frame.
        let begins_lead_in =
            found.has_lost_its_sei || found.sighting.is_some() && self.confirmer.is_none();
        let frame = ReadFrame { buffer, found };
        if let Some(lead_in) = &mut self.lead_in
            && (begins_lead_in || lead_in.has_begun())
        {
            if !lead_in.hold(frame, &self.reader.words) {
                self.end_lead_in(out);
            }
        } else {
            self.pass_on_frame(frame, out);
        }
        Ok(())
    }

    fn describe(&self, stats: &mut gst::StructureRef) {
        self.ages.describe(stats);
    }

    fn release_held_frames(&mut self, out: &mut Outbox<'_>) -> Outcome {
        self.end_lead_in(out);
        if let Some(confirmer) = &mut self.confirmer {
            confirmer.end_run();
        }
        self.send_confirmed_frames(out);
        Ok(())
    }

    fn discard_held_frames(&mut self) {
        self.lead_in = None;
        if let Some(confirmer) = &mut self.confirmer {
            *confirmer = Confirmer::default();
        }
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
        let clock_zone = zone.clone().unwrap_or(Zone::UTC);
        let other_instants = OtherInstants::new(
            settings.misb,
            settings.assume_time_of_day,
            clock_zone,
            leaps.clone(),
        );
        reader.words = reader.words.assume_uac(settings.assume_uac).zone(zone);
        // The parser reports only what other equipment could read from the timecode's bits. So it ignores
        // the date that a `uactimecodestamp` in the same pipeline has left in `GstUacTimecodeMeta`.
        reader.takes_stampers_date = false;
        Ok(Self {
            post_messages: settings.post_messages,
            references: settings.reference_timestamps,
            ages: Ages::default(),
            other_instants,
            reader,
            leaps,
            segment: None,
            lead_in: None,
            confirmer: settings.confirm.then(Confirmer::default),
            is_new_stream: false,
            last_frame: None,
            writer: MetaWriter::default(),
            jumps: JumpFinder::default(),
        })
    }

    /// Prepares for a new stream. `is_live` is upstream's answer to the latency query, or `None` if upstream
    /// did not answer. If `is_live` is `Some(false)`, the first frames are held back until their instants are
    /// known. In the other cases, the parser does not wait for those instants.
    pub fn begin(&mut self, is_live: Option<bool>) {
        self.ages.is_live = is_live == Some(true);
        self.other_instants.is_live = is_live == Some(true);
        if is_live == Some(false) {
            self.lead_in.get_or_insert_default();
        }
        if let Some(confirmer) = &mut self.confirmer {
            confirmer.may_be_live = is_live != Some(false);
        }
    }

    pub fn set_zone(&mut self, zone: Option<Zone>) {
        self.other_instants.zone = zone.clone().unwrap_or(Zone::UTC);
        self.reader.words = self.reader.words.clone().zone(zone);
    }

    pub fn most_held_to_confirm(&self) -> usize {
        match self.confirmer {
            Some(_) => confirmer::most_held(&self.reader.frames.format),
            None => 0,
        }
    }

    fn end_lead_in(&mut self, out: &mut Outbox<'_>) {
        if let Some(lead_in) = self.lead_in.take_if(|lead_in| lead_in.has_begun()) {
            for frame in lead_in.release(&self.leaps) {
                self.pass_on_frame(frame, out);
            }
        }
    }

    fn pass_on_frame(&mut self, frame: ReadFrame, out: &mut Outbox<'_>) {
        let Some(confirmer) = &mut self.confirmer else {
            return self.send(frame.buffer, &frame.found, out);
        };
        confirmer.push(
            Held::Frame(Box::new(frame)),
            &self.reader.words,
            &self.reader.frames,
        );
        self.send_confirmed_frames(out);
    }

    fn send_confirmed_frames(&mut self, out: &mut Outbox<'_>) {
        while let Some(confirmer) = &mut self.confirmer
            && let Some(item) = confirmer.pop(&self.reader.frames)
        {
            match item {
                Held::Frame(frame) => self.send(frame.buffer, &frame.found, out),
                Held::Event(event) => out.event(event),
            }
        }
    }

    fn send(&mut self, mut buffer: gst::Buffer, found: &BufferTimecode, out: &mut Outbox<'_>) {
        let is_anc = self.reader.frames.is_anc;
        let running_time =
            (self.segment.as_ref()).and_then(|segment| segment.to_running_time(buffer.pts()));
        let leaps = found.dating.map(|dating| dating.leaps(&self.leaps));
        let unverified = self.write_metas(&mut buffer, found, leaps.as_ref(), out);
        let mut message = FrameMessage::of(found, running_time).map(|message| FrameMessage {
            unverified,
            ..message
        });
        if let Some(reference) = self.other_instants.find(&buffer, found, out) {
            self.add_other_instant(&mut buffer, reference);
            message = Some(FrameMessage::with_other_instant(
                message,
                reference,
                running_time,
            ));
        }
        let Some(mut message) = message else {
            gst::log!(CAT, obj = out.element, "no timecode at {running_time:?}");
            // An ANC buffer without timecode is not counted as an unlabelled frame, because most ANC
            // buffers hold only a part of a frame, and the timecode may be in another part.
            if !is_anc {
                out.stats.count(Counter::Frames);
                out.stats.count(Counter::Unlabelled);
            }
            return out.buffer(buffer);
        };
        let timed_label = message.label.zip(found.timestamp);
        let is_part_of_last =
            timed_label.is_some_and(|(label, pts)| self.note_frame_or_part(label, pts));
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
        if let Some((label, pts)) = timed_label.filter(|_| !is_part_of_last) {
            let frame = LabelledFrame {
                timestamp: Some(pts),
                label,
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

    /// Replaces the buffer's PTP, Unix and NTP reference timestamps with the instant in `reference`. That
    /// instant comes from a MISB time stamp or from `assume-time-of-day`. A PTP reference timestamp is
    /// always added, even if the `reference-timestamps` property does not ask for one. The reason is that
    /// only the PTP reference has the caps field `basis`, which says where the instant came from.
    fn add_other_instant(&self, buffer: &mut gst::Buffer, reference: PtpReference) {
        reference::remove_times_of_day(buffer.make_mut());
        let duration = self
            .reader
            .frames
            .format
            .frame_duration()
            .map(timestamps::interval);
        reference::add_missing(
            buffer,
            self.references | ReferenceKinds::PTP,
            reference,
            duration,
            &self.leaps,
        );
    }

    /// Returns true if a buffer is another field, line or slice of the frame that was seen last. Otherwise
    /// the buffer begins a new frame, and its label and timestamp are remembered.
    fn note_frame_or_part(&mut self, label: Label, pts: Interval) -> bool {
        let is_near = |then: Interval| (pts - then).abs() < jitter_margin(label.rate().duration(1));
        let is_part = self
            .last_frame
            .is_some_and(|(last, then)| last == label && is_near(then));
        if !is_part {
            self.last_frame = Some((label, pts));
        }
        is_part
    }

    /// Writes the timecode that was found into the buffer's metas. Returns true if the instant is
    /// unverified, which means that the leap-second table has expired and no reference timestamp confirms
    /// the instant.
    fn write_metas(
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
            stated.is_some_and(|stated| {
                !stated.unverified && (stated.time - start).abs() < SAME_SECOND
            })
        };
        let unverified =
            start.is_some_and(|start| leaps.has_expired_at(start) && !is_confirmed(start));
        if unverified {
            out.notice(Notice::LeapTableExpired, host::expiry_warning(leaps));
        }
        // `own` holds the fields that an element upstream has put in `GstUacTimecodeMeta`. They are kept if
        // the timecode came in ANC packets. This matters if a stamper has shifted the labels with
        // `timecode-offset`: the meta then holds the frame's true start, which differs from the instant that
        // the label names.
        let own = Some(own)
            .filter(|_| found.carrier == Carrier::Packets)
            .unwrap_or_default();
        // `parsed_position` records how far into its segment a frame was when a parser read the frame. An earlier
        // parser may have set the value already. If the video has been converted to another frame rate, the
        // earlier value is kept, because that value tells where the picture was before the conversion.
        let is_converted = found
            .reading
            .is_some_and(|reading| !frames.format.runs_at(reading.label.rate()));
        if !frames.is_anc {
            let extras = Extras {
                time: start.filter(|_| own.time.is_none()),
                dating: (own.dating.is_none().then(|| found.record(leaps)?.dating)).flatten(),
                domain: stated.and_then(|stated| stated.domain),
                follows_a_splice: found.follows_a_splice,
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
        // Correct any reference timestamps on a video buffer that disagree with the timecode's instant. Skip
        // this if the instant is unverified, which means that the leap-second table has expired and no reference
        // timestamp confirms the instant. The reference timestamps may then include a leap second that the table
        // lacks.
        if !frames.is_anc && !unverified {
            reference::correct(buffer, time, Some(rate.duration(1)), leaps, is_right);
        }
        // If the instant is unverified and the buffer has a PTP reference timestamp, any new reference timestamps
        // take their time from that existing one. The existing timestamp may allow for a leap second that the
        // expired table lacks.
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
                basis: None,
            },
            Some(rate.duration(1)),
            leaps,
        );
        unverified
    }
}
