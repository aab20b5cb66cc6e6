use gst::glib;
use gst::prelude::*;
use uac_timecode::rfc8331::Sender;
use uac_timecode::{AncPacket, Field, Interval, PtpTime, Raster, Ticks};

use crate::element::anc::{self, Alignment};
use crate::element::bad_setting;
use crate::element::outbox::{Item, Outbox};
use crate::element::stats::{Counter, Stats};
use crate::element::timestamps::{self, Segment, interval};
use crate::element::video::VideoFormat;
use crate::element::worker::{Outcome, Values, Worker};
use crate::meta::frame_anc::FrameAnc;
use crate::meta::reference;

const DEFAULT_PAYLOAD_TYPE: u32 = 100;
const RANDOM_SSRC: u32 = u32::MAX;
const RANDOM_SEQUENCE: i32 = -1;
/// A gap that is longer is a stream that has stopped.
const MOST_EMPTY_FRAMES: u64 = 1000;
/// Far more than the blanking of a frame can hold.
const MOST_PACKETS: usize = 4096;

/// A frame or field whose buffers are being gathered.
struct Gathered {
    pts: Option<gst::ClockTime>,
    field: Option<Field>,
    time: Option<PtpTime>,
    packets: Vec<AncPacket>,
}

pub struct Payloader {
    sender: Sender,
    /// What the caps say of the stream.
    identity: (u32, u32, u16),
    format: VideoFormat,
    alignment: Alignment,
    segment: Option<Segment>,
    gathered: Option<Gathered>,
    /// The last PTP time that came, with its running time.
    reference: Option<(Interval, PtpTime)>,
    /// The frame last sent, and its RTP timestamp.
    last_sent: Option<(gst::ClockTime, Ticks)>,
    stats: Stats,
}

impl Payloader {
    /// Without a PTP time, the timestamp runs on from the last that came, or from zero.
    fn timestamp(
        &mut self,
        frame_pts: Option<gst::ClockTime>,
        time: Option<PtpTime>,
    ) -> Option<Ticks> {
        let running_time = (self.segment.as_ref().zip(frame_pts))
            .and_then(|(segment, pts)| timestamps::running_time(segment, pts));
        if let Some(time) = time {
            self.reference = running_time.map(|running_time| (running_time, time));
            return Some(time.into());
        }
        let Some((then, time)) = self.reference else {
            return running_time.map(Ticks::from);
        };
        let time = time + (running_time? - then);
        let rate = self.format.timecode_rate();
        Some(
            rate.map_or(time, |rate| rate.start_of(rate.nearest_frame(time)))
                .into(),
        )
    }

    fn send(&mut self, frame: Gathered, out: &mut Outbox) {
        let half = self.format.frame_duration().map(|duration| duration / 2);
        let frame_pts = match frame.field {
            Some(Field::Second) => frame
                .pts
                .map(|pts| pts.saturating_sub(half.unwrap_or_default())),
            _ => frame.pts,
        };
        let Some(timestamp) = self.timestamp(frame_pts, frame.time) else {
            let cause = "ANC is dropped: it has neither a timestamp nor a PTP time";
            return self.stats.trouble(Counter::Dropped, cause, out);
        };
        self.last_sent = frame_pts.map(|pts| (pts, timestamp));
        let mut send = |field: Option<Field>, packets: &[AncPacket]| {
            let delay = half
                .filter(|_| field == Some(Field::Second))
                .unwrap_or_default();
            // The nanosecond makes up for rounding down twice.
            let delay_ticks = Ticks::from(interval(delay) + Interval::from_nanos(1));
            for datagram in self.sender.send(timestamp + delay_ticks, field, packets) {
                let mut buffer = gst::Buffer::from_mut_slice(datagram);
                buffer
                    .make_mut()
                    .set_pts(frame_pts.map(|pts| pts.saturating_add(delay)));
                self.stats.count(Counter::Packets);
                out.push(Item::Buffer(buffer));
            }
        };
        if frame.field.is_some() || self.format.raster == Raster::Progressive {
            return send(frame.field, &frame.packets);
        }
        let mut anc = FrameAnc::default();
        anc.extend(frame.packets, None, self.format.raster);
        for field in [Field::First, Field::Second] {
            send(
                Some(field),
                &anc.in_field(field).cloned().collect::<Vec<_>>(),
            );
        }
    }

    fn send_gathered(&mut self, out: &mut Outbox) {
        if let Some(frame) = self.gathered.take() {
            self.send(frame, out);
        }
    }

    /// ST 2110-40 wants a packet for every frame, even with nothing in it.
    fn fill_gap(&mut self, from: gst::ClockTime, length: Option<gst::ClockTime>, out: &mut Outbox) {
        let period = self.format.frame_duration().unwrap_or(gst::ClockTime::MAX);
        let frames = length.map_or(1, |length| {
            (length.nseconds().saturating_add(period.nseconds() / 2) / period.nseconds()).max(1)
        });
        for frame in 0..frames.min(MOST_EMPTY_FRAMES) {
            let pts = from.saturating_add(period.saturating_mul(frame));
            if self.last_sent.is_none_or(|(last, _)| last != pts) {
                self.send(
                    Gathered {
                        pts: Some(pts),
                        field: None,
                        time: None,
                        packets: Vec::new(),
                    },
                    out,
                );
            }
        }
    }
}

impl Worker for Payloader {
    const METADATA: [&str; 3] = [
        "ST 2110-40 payloader",
        "Codec/Payloader/Network/RTP",
        "Sends ancillary data as RTP (RFC 8331) with timestamps from PTP time",
    ];
    const COUNTERS: &[Counter] = &[Counter::Packets, Counter::BadPackets, Counter::Dropped];

    fn template_caps() -> [gst::Caps; 2] {
        [anc::sink_caps(), super::rtp_caps()]
    }

    fn properties() -> Vec<glib::ParamSpec> {
        vec![
            glib::ParamSpecUInt::builder("pt")
                .nick("Payload type")
                .blurb("The RTP payload type")
                .minimum(96)
                .maximum(127)
                .default_value(DEFAULT_PAYLOAD_TYPE)
                .mutable_ready()
                .build(),
            glib::ParamSpecUInt::builder("mtu")
                .nick("MTU")
                .blurb("The size of the largest packet, RTP header included")
                .minimum(Sender::LEAST_MTU as u32)
                .maximum(u16::MAX.into())
                .default_value(Sender::STANDARD_MTU as u32)
                .mutable_ready()
                .build(),
            glib::ParamSpecUInt::builder("ssrc")
                .nick("SSRC")
                .blurb("The SSRC of the packets (default = random)")
                .default_value(RANDOM_SSRC)
                .mutable_ready()
                .build(),
            glib::ParamSpecInt::builder("seqnum-offset")
                .nick("Sequence number offset")
                .blurb("The first sequence number (-1 = random)")
                .minimum(RANDOM_SEQUENCE)
                .maximum(u16::MAX.into())
                .default_value(RANDOM_SEQUENCE)
                .mutable_ready()
                .build(),
        ]
    }

    fn start(values: &Values) -> Result<Self, gst::ErrorMessage> {
        let payload_type: u32 = values.get("pt");
        let ssrc = Some(values.get("ssrc"))
            .filter(|ssrc| *ssrc != RANDOM_SSRC)
            .unwrap_or_else(glib::random_int);
        let sequence = values
            .get::<i32>("seqnum-offset")
            .try_into()
            .unwrap_or_else(|_| glib::random_int() as u16);
        Ok(Self {
            sender: Sender::new(
                payload_type as u8,
                ssrc,
                sequence,
                values.get::<u32>("mtu") as usize,
            )
            .map_err(bad_setting)?,
            identity: (payload_type, ssrc, sequence),
            format: VideoFormat::default(),
            alignment: Alignment::default(),
            segment: None,
            gathered: None,
            reference: None,
            last_sent: None,
            stats: Stats::default(),
        })
    }

    fn stats(&self) -> &Stats {
        &self.stats
    }

    fn caps(&mut self, caps: &gst::CapsRef, _: gst::Caps, out: &mut Outbox) -> Outcome {
        self.send_gathered(out);
        (self.format, self.alignment) = (VideoFormat::from_caps(caps), Alignment::of(caps));
        let (payload_type, ssrc, sequence) = self.identity;
        let mut caps = super::rtp_caps();
        let fields = caps.make_mut();
        fields.set("payload", payload_type as i32);
        fields.set("ssrc", ssrc);
        fields.set("seqnum-offset", u32::from(sequence));
        fields.set_if_some(
            "exactframerate",
            self.format.timecode_rate().map(|rate| rate.to_string()),
        );
        out.push(Item::Event(gst::event::Caps::new(&caps)));
        Ok(())
    }

    fn event(&mut self, event: gst::Event, out: &mut Outbox) -> Outcome {
        match event.view() {
            gst::EventView::FlushStop(_) => {
                (self.gathered, self.reference, self.last_sent) = (None, None, None)
            }
            gst::EventView::Tag(_) => {}
            _ => self.send_gathered(out),
        }
        match event.view() {
            gst::EventView::Segment(segment) => self.segment = timestamps::segment_of(segment),
            gst::EventView::Gap(gap) => {
                let (from, length) = gap.get();
                self.fill_gap(from, length, out);
                return Ok(());
            }
            _ => {}
        }
        out.push(Item::Event(event));
        Ok(())
    }

    fn buffer(&mut self, buffer: gst::Buffer, out: &mut Outbox) -> Outcome {
        // Upstream's depayloader puts a timestamp only on the first of a frame's packets.
        let pts = buffer.pts().or_else(|| self.gathered.as_ref()?.pts);
        let field = self.format.field_of(&buffer);
        if (self.gathered.as_ref()).is_some_and(|frame| {
            (frame.pts, frame.field) != (pts, field) || frame.packets.len() > MOST_PACKETS
        }) {
            self.send_gathered(out);
        }
        let time = reference::ptp_time(&buffer).map(|(time, _)| time);
        let frame = self.gathered.get_or_insert(Gathered {
            pts,
            field,
            time,
            packets: Vec::new(),
        });
        frame
            .packets
            .append(&mut anc::packets(&buffer, &mut self.stats, out));
        if self.format.ends_unit(&buffer, self.alignment) {
            self.send_gathered(out);
        }
        Ok(())
    }

    /// Without a marker, only the next frame shows that this one is over.
    fn latency(&self) -> gst::ClockTime {
        self.format
            .frame_duration()
            .filter(|_| self.alignment != Alignment::Frame)
            .unwrap_or_default()
    }
}
