//! Turns RTP packets into the ANC of each frame or field, with its PTP time.

use uac_timecode::rfc8331::{Framer, Losses, Receiver, Unit};
use uac_timecode::{Field, Interval, Rate, Sighting, Ticks};

use super::CAT;
use super::era::EraTracker;
use super::imp::Settings;
use super::timing::Timing;
use crate::base::filter::{Outcome, Stream};
use crate::base::outbox::Outbox;
use crate::base::properties;
use crate::base::stats::Counter;
use crate::base::timestamps::{clock_time, interval};
use crate::caps::anc::{self, Alignment};
use crate::caps::rtp::RtpFormat;
use crate::meta::anc_stream::AncUnit;
use crate::meta::reference::{self, PtpReference};

/// No frame lasts longer than this. The element adds this duration to the latency that it reports. The
/// reason is that the wait for a missing packet can end only when another packet arrives, which may be
/// a whole frame later.
const LONGEST_FRAME: gst::ClockTime = gst::ClockTime::from_mseconds(42);

/// This holds the timing of the buffer in which an RTP packet arrived.
#[derive(Clone, Copy, Debug)]
struct Arrival {
    time: Option<gst::ClockTime>,
    /// This is true if `time` is the timestamp of the packet's frame, and false if it is the time at which
    /// the packet arrived. The buffer's duration tells the two cases apart: a payloader in the same pipeline
    /// sets a duration along with the frame's timestamp, and a network source sets none.
    is_timed_by_its_frame: bool,
    reference: Option<PtpReference>,
}

pub struct Depayloader {
    patience: gst::ClockTime,
    receiver: Receiver<Arrival>,
    reported: Losses,
    framer: Framer<Arrival>,
    timing: Timing,
    era: EraTracker,
    alignment: Alignment,
    stated_rate: Option<Rate>,
    stated_domain: Option<u8>,
    /// The last caps that were sent had this frame rate, interlacing (true if interlaced) and alignment.
    announced: Option<(Option<Rate>, bool, Alignment)>,
    /// Events wait here, because they have to follow the caps, and the caps are not known until the first packet
    /// arrives.
    held_events: Vec<gst::Event>,
    /// The last segment and the last two stream IDs are kept, so that repeated events can be dropped. With ST
    /// 2022-7, a `funnel` merges two redundant copies of the stream, and it repeats the segment and
    /// stream-start events whenever it switches from one copy to the other.
    segment: Option<gst::Segment>,
    stream_ids: [String; 2],
}

impl Depayloader {
    pub fn new(settings: &Settings) -> Result<Self, gst::ErrorMessage> {
        let patience = gst::ClockTime::from_mseconds(settings.latency_ms.into());
        Ok(Self {
            patience,
            receiver: Receiver::new(interval(patience)),
            reported: Losses::default(),
            framer: Framer::new(None),
            timing: Timing::default(),
            era: EraTracker::new(properties::load_leap_table(&settings.leap_seconds_file)?),
            alignment: Alignment::default(),
            stated_rate: None,
            stated_domain: None,
            announced: None,
            held_events: Vec::new(),
            segment: None,
            stream_ids: Default::default(),
        })
    }

    fn send_ready(&mut self, is_end: bool, out: &mut Outbox<'_>) {
        if is_end {
            self.receiver.flush();
        }
        while let Some(unit) = self.receiver.pop() {
            self.framer.push(unit);
        }
        let losses = self.receiver.losses();
        for _ in self.reported.lost..losses.lost {
            out.trouble(Counter::Lost, "an RTP packet is missing");
        }
        out.stats.set(Counter::Late, losses.late);
        out.stats.set(Counter::Duplicates, losses.duplicates);
        self.reported = losses;
        while let Some((unit, frame)) = self.framer.pop(is_end) {
            self.send(&unit, frame, out);
        }
    }

    fn announce(&mut self, is_interlaced: bool, out: &mut Outbox<'_>) {
        let format = (self.framer.rate(), is_interlaced, self.alignment);
        if self.announced.replace(format) != Some(format) {
            let mode = if is_interlaced {
                "interleaved"
            } else {
                "progressive"
            };
            let caps = anc::caps(self.alignment, format.0.map(Rate::fraction), Some(mode));
            out.caps(&caps);
        }
        for event in self.held_events.drain(..) {
            out.event(event);
        }
    }

    /// Sends the ANC of one frame or field downstream. `frame` is the RTP timestamp of the frame that
    /// `unit` belongs to.
    fn send(&mut self, unit: &Unit<Arrival>, frame: Ticks, out: &mut Outbox<'_>) {
        if unit.starts_stream {
            gst::debug!(
                CAT,
                obj = out.element,
                "a sender starts at RTP time {}",
                frame.0
            );
            self.timing = Timing::default();
            self.era.forget_sender();
        }
        self.announce(unit.field.is_some(), out);
        let rate = self.framer.rate();
        let duration = rate.map(|rate| {
            Interval::from_nanos(rate.duration(1).nanos() / (1 + i64::from(unit.field.is_some())))
        });
        // A second field gets the timestamp of its frame plus half a frame. The field's own RTP timestamp is
        // not used, because in PsF (progressive segmented frame) video both halves of a frame have the same
        // RTP timestamp.
        let delay = duration
            .filter(|_| unit.field == Some(Field::Second))
            .unwrap_or_default();
        // A sender may send both fields at once, so only the first field's arrival time is used to measure
        // the network's delay.
        let arrival = unit
            .tag
            .time
            .filter(|_| unit.field != Some(Field::Second) || unit.starts_stream);
        let pts = match unit.tag.time {
            Some(time) if unit.tag.is_timed_by_its_frame => interval(time),
            _ => self
                .timing
                .pts(Interval::from(frame) + delay, arrival.map(interval)),
        };
        let domain =
            (unit.tag.reference.and_then(|reference| reference.domain)).or(self.stated_domain);
        let word = Sighting::of_packets(unit.timecodes(), Some(frame.into()), rate);
        let reference = unit.tag.reference.map(|reference| reference.time);
        let time = self.era.push(frame, word, reference, rate);
        let outgoing = AncUnit {
            packets: &unit.packets,
            field: unit.field,
            pts: Some(clock_time(pts)),
            duration: duration.map(clock_time),
            time: time.ptp.map(|time| PtpReference::new(time, domain)),
            // A leap in the RTP timestamps sets the DISCONT flag. Downstream could not see the leap in the
            // buffer timestamps, because those follow the arrival times of the packets.
            discont: unit.follows_loss || time.follows_a_leap,
        };
        gst::log!(
            CAT,
            obj = out.element,
            "{} packets at RTP time {}, PTP time {:?}",
            unit.packets.len(),
            frame.0,
            outgoing.time
        );
        out.stats.count(Counter::Frames);
        outgoing.send(self.alignment, out, |buffer| {
            reference::add_rtp_time(buffer, frame)
        });
    }
}

impl Stream for Depayloader {
    fn caps(&mut self, caps: &gst::CapsRef, allowed: gst::Caps, out: &mut Outbox<'_>) -> Outcome {
        let format = RtpFormat::from_caps(caps);
        let rate = format.frame_rate;
        if rate != self.stated_rate {
            self.send_ready(true, out);
            (self.stated_rate, self.framer) = (rate, Framer::new(rate));
        }
        self.stated_domain = format.ptp_domain;
        self.alignment = Alignment::choose(&allowed);
        Ok(())
    }

    fn event(&mut self, event: gst::Event, out: &mut Outbox<'_>) -> Outcome {
        match event.view() {
            gst::EventView::FlushStop(_) => {
                (self.receiver, self.reported) =
                    (Receiver::new(interval(self.patience)), Losses::default());
                self.framer = Framer::new(self.framer.rate());
                self.held_events.clear();
                (self.segment, self.stream_ids) = Default::default();
            }
            gst::EventView::Eos(_) | gst::EventView::SegmentDone(_) => {
                (self.segment, self.stream_ids) = Default::default();
                self.send_ready(true, out);
                self.announce(
                    self.announced
                        .is_some_and(|(_, is_interlaced, _)| is_interlaced),
                    out,
                );
            }
            gst::EventView::Segment(segment)
                if self.segment.as_ref() == Some(segment.segment()) =>
            {
                return Ok(());
            }
            gst::EventView::Segment(segment) => {
                self.segment = Some(segment.segment().clone());
                self.send_ready(true, out);
                // Packets that are read from a file come without a time segment, so a time segment is made up for them.
                let in_time = (segment.segment().format() != gst::Format::Time).then(|| {
                    gst::event::Segment::new(&gst::FormattedSegment::<gst::ClockTime>::new())
                });
                self.held_events.push(in_time.unwrap_or(event));
                return Ok(());
            }
            gst::EventView::StreamStart(start) => {
                if self.stream_ids.iter().any(|id| id == start.stream_id()) {
                    return Ok(());
                }
                self.stream_ids = [
                    std::mem::take(&mut self.stream_ids[1]),
                    start.stream_id().into(),
                ];
            }
            // While the receiver waits for a missing packet, a gap event is dropped. The gap would overtake
            // the packets that are being held, and would wrongly tell downstream that there is no ANC for
            // their time.
            gst::EventView::Gap(_) if self.receiver.is_waiting() => return Ok(()),
            _ if self.announced.is_none() || !self.held_events.is_empty() => {
                self.held_events.extend(event.is_sticky().then_some(event));
                return Ok(());
            }
            _ => {}
        }
        out.event(event);
        Ok(())
    }

    fn buffer(&mut self, buffer: gst::Buffer, out: &mut Outbox<'_>) -> Outcome {
        out.stats.count(Counter::Packets);
        let arrival = Arrival {
            time: buffer.pts().or(buffer.dts()),
            is_timed_by_its_frame: buffer.duration().is_some(),
            reference: reference::ptp(&buffer),
        };
        if let Ok(Err(cause)) = buffer
            .map_readable()
            .map(|bytes| self.receiver.push(&bytes, arrival))
        {
            out.trouble(Counter::BadPackets, cause);
        }
        self.send_ready(false, out);
        Ok(())
    }

    fn latency(&self) -> gst::ClockTime {
        if self.patience.is_zero() {
            self.patience
        } else {
            self.patience + LONGEST_FRAME
        }
    }
}
