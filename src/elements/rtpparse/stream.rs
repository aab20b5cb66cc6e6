//! Converts each RTP timestamp to an instant in PTP time, and sets the PTS of the packets from that instant.

use uac_media::rules::tolerances::{FURTHEST_AHEAD, LONGEST_TRANSIT};
use uac_timecode::{Interval, PtpTime};

use crate::base::filter::{Outcome, Stream};
use crate::base::outbox::Outbox;
use crate::base::stats::Counter;
use crate::base::timestamps::{self, Segment, clock_time, interval};
use crate::caps::rtp::{RtpFormat, onto_the_grid};
use crate::clock::mapping::{MappedTime, TimeQuality};
use crate::elements::clocked::{ClockedStream, StreamClock};
use crate::elements::rtp_header::{RtpHeader, is_rtcp};
use crate::meta::reference::{self, PtpReference};

/// Holds what is known about all the packets that share one RTP timestamp.
#[derive(Clone, Copy, Debug)]
struct Timing {
    reference: PtpReference,
    running_time: Interval,
}

pub struct RtpParser {
    clock: StreamClock,
    latency: gst::ClockTime,
    format: RtpFormat,
    segment: Option<Segment>,
    /// This caches the timing of the last packet, with that packet's SSRC and RTP timestamp as the key. The
    /// timing is `None` if the packet's instant is not known.
    last: Option<((u32, u32), Option<Timing>)>,
    greatest_age: Interval,
}

impl ClockedStream for RtpParser {
    fn clock(&mut self) -> &mut StreamClock {
        &mut self.clock
    }
}

impl RtpParser {
    pub fn new(clock: StreamClock, latency: gst::ClockTime) -> Self {
        Self {
            clock,
            latency,
            format: RtpFormat::default(),
            segment: None,
            last: None,
            greatest_age: Interval::ZERO,
        }
    }

    /// Returns the running time at which a packet arrived. A network source states that in the buffer's timestamp.
    fn arrival(&self, packet: &gst::BufferRef) -> Option<Interval> {
        let stated = self.segment.as_ref().zip(packet.dts_or_pts());
        let stated = stated.and_then(|(segment, time)| timestamps::running_time(segment, time));
        stated.or_else(|| Some(self.clock.playout.as_ref()?.running_time()))
    }

    fn timing_of(
        &mut self,
        timestamp: u32,
        arrival: Interval,
        out: &mut Outbox<'_>,
    ) -> Option<Timing> {
        let then = self.clock.time_of_capture(arrival, out).ok();
        let MappedTime { time, domain, .. } =
            then.filter(|then| then.quality != TimeQuality::Undated)?;
        let clock_rate = self.format.clock_rate?;
        let stated: PtpTime =
            clock_rate.instant(clock_rate.media_time(time).nearest_with(timestamp));
        let instant = onto_the_grid(stated, self.format.frame_rate);
        let age = time - instant;
        if !(-FURTHEST_AHEAD..interval(self.latency) + LONGEST_TRANSIT).contains(&age) {
            let side = if age < Interval::ZERO {
                "ahead of"
            } else {
                "behind"
            };
            let text = format_args!(
                "the sender is not on the PTP epoch, so its packets get no instants: their timestamps are {} s {side} \
                 this clock. Check both clocks, and put uacrtpstamp after the sender's payloader",
                age.abs()
            );
            out.trouble(Counter::Distant, text);
            return None;
        }
        out.stats.count(Counter::Instants);
        Some(Timing {
            reference: PtpReference::new(instant, domain.or(self.format.ptp_domain)),
            running_time: arrival - age,
        })
    }

    fn note_age(&mut self, age: Interval, out: &mut Outbox<'_>) {
        self.greatest_age = self.greatest_age.max(age);
        if age > interval(self.latency) {
            let enough = self.greatest_age.nanos() / 1_000_000 * 11 / 10 + 1;
            let text = format_args!(
                "a packet comes after it was due, {age} s after its instant: latency={enough} would do"
            );
            out.trouble(Counter::Late, text);
        }
    }

    fn parse(
        &mut self,
        packet: &mut gst::Buffer,
        header: &RtpHeader,
        out: &mut Outbox<'_>,
    ) -> Option<()> {
        let (key, arrival) = ((header.ssrc, header.timestamp), self.arrival(packet)?);
        let known = self.last.filter(|(last, _)| *last == key);
        let timing = match known {
            Some((_, timing)) => timing,
            None => self.timing_of(header.timestamp, arrival, out),
        };
        // The marker bit ends a frame, so the cached timing is cleared. The next frame then gets a
        // reference timestamp meta of its own, even if it has the same RTP timestamp.
        self.last = (!header.marker).then_some((key, timing));
        let timing = timing?;
        self.note_age(arrival - timing.running_time, out);

        let packet = packet.make_mut();
        // If a packet's instant lies before the pipeline began to play, its running time would be negative. The
        // running time is then clamped to zero.
        let running_time = clock_time(timing.running_time);
        packet.set_pts(match &self.segment {
            Some(segment) => segment.position_from_running_time(running_time),
            None => Some(running_time),
        });
        packet.set_dts(None);
        reference::remove_times_of_day(packet);
        // A depayloader copies the metas of all of a frame's packets onto the frame, and a frame may have
        // thousands of packets. A reference meta is therefore normally added only to the frame's first packet.
        // In compressed video, the first packet may hold only parameter sets, so the frame's last packet gets a
        // meta too.
        if known.is_none() || header.marker && !self.format.is_raw_video {
            reference::add_ptp(packet, timing.reference, None);
        }
        Some(())
    }
}

impl Stream for RtpParser {
    fn caps(&mut self, _: &gst::CapsRef, caps: gst::Caps, out: &mut Outbox<'_>) -> Outcome {
        self.format = RtpFormat::from_caps(&caps);
        self.format.required_clock_rate()?;
        out.caps(&caps);
        Ok(())
    }

    fn event(&mut self, event: gst::Event, out: &mut Outbox<'_>) -> Outcome {
        match event.view() {
            gst::EventView::Segment(segment) => self.segment = timestamps::segment_of(segment),
            gst::EventView::FlushStop(_) => {
                self.clock.flush();
                self.last = None;
            }
            _ => {}
        }
        out.event(event);
        Ok(())
    }

    fn buffer(&mut self, mut packet: gst::Buffer, out: &mut Outbox<'_>) -> Outcome {
        out.stats.count(Counter::Packets);
        match RtpHeader::of(&packet) {
            // A payload type that the caps do not state may have another clock rate, so its timestamp
            // cannot be converted to a time.
            Some(header)
                if self
                    .format
                    .payload_type
                    .is_some_and(|stated| stated != header.payload_type) =>
            {
                let text = format_args!(
                    "a packet gets no instant: its payload type is {}, which the caps do not state",
                    header.payload_type
                );
                out.trouble(Counter::BadPackets, text);
            }
            Some(header) => _ = self.parse(&mut packet, &header, out),
            None if is_rtcp(&packet) => {}
            None => out.trouble(
                Counter::BadPackets,
                "a packet is not RTP, and goes on unchanged",
            ),
        }
        out.buffer(packet);
        Ok(())
    }

    fn latency(&self) -> gst::ClockTime {
        self.latency
    }

    fn describe(&self, stats: &mut gst::StructureRef) {
        stats.set("greatest-age", self.greatest_age.nanos());
        self.clock.describe(stats);
    }

    fn stop(&mut self) {
        self.clock.stop();
    }
}
