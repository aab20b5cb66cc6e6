//! Turns the ANC of each frame or field into RTP packets, whose timestamps come from the frame's PTP time.

use uac_timecode::rfc8331::Sender;
use uac_timecode::{AncPacket, Field, Interval, PtpTime, Raster, Ticks};

use super::CAT;
use super::imp::Settings;
use super::session::Session;
use crate::base::bad_setting;
use crate::base::filter::{Outcome, Stream};
use crate::base::outbox::Outbox;
use crate::base::stats::Counter;
use crate::base::timestamps::{self, Segment};
use crate::caps::anc::{Alignment, AncFormat};
use crate::caps::rtp::second_field_delay;
use crate::meta::frame_anc::FrameAnc;
use crate::meta::{anc_stream, reference};

/// A gap is filled with at most this many empty frames. A longer gap means that the stream has stopped.
const MOST_EMPTY_FRAMES: u64 = 1000;
/// If the caps state no frame rate, a gap event that lasts at least this long is assumed to cover exactly one
/// frame.
const SHORTEST_FRAME: gst::ClockTime = gst::ClockTime::from_mseconds(8);
/// If neither the caps nor a gap's length tell the frame rate, empty packets are sent this far apart.
const KEEP_ALIVE_PERIOD: gst::ClockTime = gst::ClockTime::from_mseconds(40);
/// Once more than this many ANC packets have been gathered for one frame, they are sent without waiting for
/// the end of the frame. The limit is far more than a frame's blanking could hold.
const MOST_PACKETS: usize = 4096;

/// This holds the ANC of a frame or field while its buffers are being gathered.
#[derive(Default)]
struct Gathered {
    pts: Option<gst::ClockTime>,
    field: Option<Field>,
    time: Option<PtpTime>,
    packets: Vec<AncPacket>,
}

pub struct Payloader {
    sender: Sender,
    session: Session,
    mtu: usize,
    /// This is true if a collision has changed the SSRC, and the caps with the new SSRC have not been sent yet.
    has_collided: bool,
    format: AncFormat,
    segment: Option<Segment>,
    gathered: Option<Gathered>,
    /// The last frame that came with a PTP time had this running time and this PTP time.
    reference: Option<(Interval, PtpTime)>,
    /// The last frame that was sent had this PTS.
    last_sent: Option<gst::ClockTime>,
}

fn sender_for(session: Session, mtu: usize) -> Result<Sender, gst::ErrorMessage> {
    Sender::new(
        session.payload_type,
        session.ssrc,
        session.first_sequence,
        mtu,
    )
    .map_err(bad_setting)
}

impl Payloader {
    pub fn new(settings: &Settings) -> Result<Self, gst::ErrorMessage> {
        let (session, mtu) = (Session::new(settings), settings.mtu as usize);
        Ok(Self {
            sender: sender_for(session, mtu)?,
            session,
            mtu,
            has_collided: false,
            format: AncFormat::default(),
            segment: None,
            gathered: None,
            reference: None,
            last_sent: None,
        })
    }

    /// Chooses a new SSRC if `event` reports a collision with our SSRC. Returns true in that case.
    pub fn avoid_collision(&mut self, event: &gst::StructureRef) -> bool {
        let is_ours = self.session.avoid_collision(event);
        self.has_collided |= is_ours;
        is_ours
    }

    fn announce(&mut self, out: &mut Outbox<'_>) {
        self.has_collided = false;
        self.sender
            .set_source(self.session.payload_type, self.session.ssrc);
        let (mut caps, rate) = (self.session.caps(), self.format.video.timecode_rate());
        caps.make_mut()
            .set_if_some("exactframerate", rate.map(|rate| rate.to_string()));
        out.caps(&caps);
    }

    /// Returns a frame's RTP timestamp. For a frame without a PTP time, the timestamp is extrapolated from the last
    /// frame that had a PTP time. If no frame has had one, the running time is used.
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
        let rate = self.format.video.timecode_rate();
        Some(
            rate.map_or(time, |rate| rate.start_of(rate.nearest_frame(time)))
                .into(),
        )
    }

    fn send(&mut self, frame: Gathered, out: &mut Outbox<'_>) {
        if self.has_collided {
            self.announce(out);
        }
        let half = self
            .format
            .video
            .frame_duration()
            .map(|duration| duration / 2);
        let frame_pts = match frame.field {
            Some(Field::Second) => frame
                .pts
                .map(|pts| pts.saturating_sub(half.unwrap_or_default())),
            _ => frame.pts,
        };
        let Some(timestamp) = self.timestamp(frame_pts, frame.time) else {
            let cause = "ANC is dropped: it has neither a timestamp nor a PTP time";
            return out.trouble(Counter::Dropped, cause);
        };
        gst::log!(
            CAT,
            obj = out.element,
            "{} packets at RTP time {}, PTP time {:?}",
            frame.packets.len(),
            timestamp.0 as u32,
            frame.time
        );
        self.last_sent = frame_pts;
        let mut send = |field: Option<Field>, packets: &[AncPacket]| {
            let delay = half
                .filter(|_| field == Some(Field::Second))
                .unwrap_or_default();
            let mut delay_ticks = Ticks(0);
            if field == Some(Field::Second) {
                delay_ticks =
                    second_field_delay(self.format.video.frame_duration().unwrap_or_default());
            }
            for datagram in self.sender.send(timestamp + delay_ticks, field, packets) {
                let pts = frame_pts.map(|pts| pts.saturating_add(delay));
                let running_time = self
                    .segment
                    .as_ref()
                    .and_then(|segment| segment.to_running_time(pts));
                let sequence = (self.session.last)
                    .map_or(self.session.first_sequence, |(last, ..)| {
                        last.wrapping_add(1)
                    });
                self.session.last =
                    Some((sequence, (timestamp + delay_ticks).0 as u32, running_time));
                let mut buffer = gst::Buffer::from_mut_slice(datagram);
                buffer.make_mut().set_pts(pts);
                buffer.make_mut().set_duration(if field.is_some() {
                    half
                } else {
                    self.format.video.frame_duration()
                });
                out.stats.count(Counter::Packets);
                out.buffer(buffer);
            }
        };
        if frame.field.is_some() || self.format.video.raster == Raster::Progressive {
            return send(frame.field, &frame.packets);
        }
        let mut anc = FrameAnc::default();
        anc.extend(frame.packets, None, self.format.video.raster);
        for field in [Field::First, Field::Second] {
            let packets: Vec<AncPacket> = anc.in_field(field).cloned().collect();
            send(Some(field), &packets);
        }
    }

    fn send_gathered(&mut self, out: &mut Outbox<'_>) {
        if let Some(frame) = self.gathered.take() {
            self.send(frame, out);
        }
    }

    /// Sends an empty RTP packet for each frame that a gap event covers, because ST 2110-40 requires a packet
    /// for every frame. A gap event may be much shorter than a frame, so the times of the empty frames are
    /// counted from the last frame that was sent, and not from the start of each gap.
    fn fill_gap(
        &mut self,
        from: gst::ClockTime,
        length: Option<gst::ClockTime>,
        out: &mut Outbox<'_>,
    ) {
        let length_of_a_frame = length.filter(|length| *length >= SHORTEST_FRAME);
        let period = self
            .format
            .video
            .frame_duration()
            .or(length_of_a_frame)
            .unwrap_or(KEEP_ALIVE_PERIOD);
        let end = from.saturating_add(length.unwrap_or(period));
        let follows_on = |last: &gst::ClockTime| {
            from.saturating_add(period) > *last
                && from <= last.saturating_add(period).saturating_add(period / 2)
        };
        let next = self
            .last_sent
            .filter(follows_on)
            .map(|last| last.saturating_add(period));
        for frame in 0..MOST_EMPTY_FRAMES {
            let pts = next
                .unwrap_or(from)
                .saturating_add(period.saturating_mul(frame));
            let starts_afresh = next.is_none() && frame == 0;
            if !starts_afresh && pts.saturating_add(period / 2) > end {
                break;
            }
            let empty = Gathered {
                pts: Some(pts),
                ..Gathered::default()
            };
            self.send(empty, out);
        }
    }
}

impl Stream for Payloader {
    fn caps(&mut self, caps: &gst::CapsRef, allowed: gst::Caps, out: &mut Outbox<'_>) -> Outcome {
        self.send_gathered(out);
        self.format = AncFormat::from_caps(caps).unwrap_or_default();
        self.session.negotiate(&allowed);
        if self.session.last.is_none() {
            self.sender = sender_for(self.session, self.mtu)?;
        }
        self.announce(out);
        Ok(())
    }

    fn event(&mut self, event: gst::Event, out: &mut Outbox<'_>) -> Outcome {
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
        out.event(event);
        Ok(())
    }

    fn buffer(&mut self, buffer: gst::Buffer, out: &mut Outbox<'_>) -> Outcome {
        // A buffer without a timestamp belongs to the frame that is being gathered. The depayloader of
        // gst-plugins-rs puts a timestamp only on the first of a frame's packets.
        let pts = buffer.pts().or_else(|| self.gathered.as_ref()?.pts);
        let field = self.format.video.field_of(&buffer);
        if (self.gathered.as_ref()).is_some_and(|frame| {
            (frame.pts, frame.field) != (pts, field) || frame.packets.len() > MOST_PACKETS
        }) {
            self.send_gathered(out);
        }
        let time = reference::ptp(&buffer).map(|reference| reference.time);
        let frame = self.gathered.get_or_insert(Gathered {
            pts,
            field,
            time,
            packets: Vec::new(),
        });
        frame.packets.append(&mut anc_stream::packets(&buffer, out));
        if self.format.ends_unit(&buffer) {
            self.send_gathered(out);
        }
        Ok(())
    }

    fn describe(&self, stats: &mut gst::StructureRef) {
        self.session.describe(stats);
    }

    /// Returns zero if each input buffer holds a whole frame or field. Otherwise the latency is one frame,
    /// because the buffers may lack the marker flag. Without that flag, a frame is known to be complete only
    /// when the next frame arrives.
    fn latency(&self) -> gst::ClockTime {
        self.format
            .video
            .frame_duration()
            .filter(|_| self.format.alignment != Alignment::Frame)
            .unwrap_or_default()
    }
}
