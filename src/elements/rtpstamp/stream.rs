//! Finds the instant of each packet, and rewrites the packet's header. The modules `video` and `audio` turn instants
//! into timestamps.

use std::ops::ControlFlow;

use uac_timecode::{Interval, LeapTable, PtpTime};

use super::audio::AudioTimes;
use super::video::VideoTimes;
use crate::base::filter::{Outcome, Stream};
use crate::base::outbox::Outbox;
use crate::base::stats::{Counter, Notice};
use crate::base::timestamps::{self, Segment};
use crate::caps::rtp::RtpFormat;
use crate::caps::video::VideoFormat;
use crate::elements::clocked::{ClockedStream, NoTime, StreamClock};
use crate::elements::rtp_header::RtpHeader;
use crate::meta;

#[derive(Clone, Copy, Debug)]
pub enum AddedLatency {
    None,
    NotKnownYet,
    Of(Interval),
}

#[derive(Clone, Copy, Debug)]
pub enum Instant {
    /// The packet has a meta that states this time. A payloader copies one meta onto all the packets that it
    /// makes from a buffer, so only the first of those packets starts at this time.
    Carried(PtpTime),
    ByClock(PtpTime),
}

enum Times {
    Video(VideoTimes),
    Audio(AudioTimes),
}

pub struct RtpStamper {
    pub added_latency: AddedLatency,
    pub upstream_format: Option<VideoFormat>,
    /// This is true if a `uactimecodestamp` upstream labels the frames. Each RTP packet should then carry the
    /// PTP time of its frame in a meta.
    pub expects_instants: bool,
    clock: StreamClock,
    has_a_clock: bool,
    leaps: LeapTable,
    segment: Option<Segment>,
    format: RtpFormat,
    times: Option<Times>,
    /// This holds the last packet's RTP timestamp as the payloader wrote it, and the timestamp that
    /// replaced it.
    last_timestamps: Option<(u32, u32)>,
    /// The last packet had this SSRC and this sequence number, which is extended to 32 bits by counting its wraps.
    last_sequence: Option<(u32, u32)>,
}

impl ClockedStream for RtpStamper {
    fn clock(&mut self) -> &mut StreamClock {
        &mut self.clock
    }
}

impl RtpStamper {
    pub fn new(clock: StreamClock, leaps: LeapTable, has_a_clock: bool) -> Self {
        Self {
            added_latency: AddedLatency::None,
            upstream_format: None,
            expects_instants: false,
            clock,
            has_a_clock,
            leaps,
            segment: None,
            format: RtpFormat::default(),
            times: None,
            last_timestamps: None,
            last_sequence: None,
        }
    }

    pub fn list(&mut self, mut packets: gst::BufferList, out: &mut Outbox<'_>) -> Outcome {
        packets.make_mut().foreach_mut(|mut packet, _| {
            self.stamp(&mut packet, out);
            ControlFlow::Continue(Some(packet))
        });
        out.list(packets);
        Ok(())
    }

    fn stamp(&mut self, packet: &mut gst::Buffer, out: &mut Outbox<'_>) {
        out.stats.count(Counter::Packets);
        let Some(header) = RtpHeader::of(packet) else {
            return out.trouble(
                Counter::BadPackets,
                "a packet is not RTP, and goes on unchanged",
            );
        };
        let timestamp = match self.last_timestamps {
            Some((own, replaced)) if own == header.timestamp => replaced,
            _ => self.new_timestamp(packet, header.timestamp, out),
        };
        self.last_timestamps = Some((header.timestamp, timestamp));
        let extended_sequence = (self.extend_sequence(&header) >> 16) as u16;
        header.rewrite(
            packet,
            timestamp,
            self.format.is_raw_video.then_some(extended_sequence),
        );
    }

    fn extend_sequence(&mut self, header: &RtpHeader) -> u32 {
        let number = match self.last_sequence {
            Some((ssrc, last)) if ssrc == header.ssrc => {
                last.wrapping_add_signed((header.sequence.wrapping_sub(last as u16) as i16).into())
            }
            _ => header.sequence.into(),
        };
        self.last_sequence = Some((header.ssrc, number));
        number
    }

    /// Returns the RTP timestamp that replaces `own`, which is the timestamp that the payloader wrote.
    fn new_timestamp(&mut self, packet: &gst::BufferRef, own: u32, out: &mut Outbox<'_>) -> u32 {
        match (self.instant_of(packet, out), &mut self.times) {
            (Ok(instant), Some(Times::Video(video))) => return video.timestamp(own, instant, out),
            (Ok(instant), Some(Times::Audio(audio))) => return audio.timestamp(own, instant, out),
            (Err(NoTime::Because(cause)), _) => out.trouble(
                Counter::Unlabelled,
                format_args!("an RTP timestamp cannot be put on the epoch, and only counts on from the last one: {cause}"),
            ),
            _ => out.stats.count(Counter::Unlabelled),
        }
        let offset = self
            .last_timestamps
            .map_or(0, |(own, replaced)| replaced.wrapping_sub(own));
        own.wrapping_add(offset)
    }

    fn instant_of(
        &mut self,
        packet: &gst::BufferRef,
        out: &mut Outbox<'_>,
    ) -> Result<Instant, NoTime> {
        let in_our_meta = meta::timecode::extras(packet).and_then(|extras| extras.time);
        let in_a_reference = || {
            meta::reference::find(packet)?
                .reading
                .ptp_time(&self.leaps)
                .ok()
        };
        if let Some(time) = in_our_meta.or_else(in_a_reference) {
            if meta::reference::find(packet).is_some_and(|reference| !reference.is_tied_to_utc) {
                let text = "the instants are only assumed, or come from an unlocked clock, but an RTP timestamp cannot say so: \
                            receivers will take them for exact";
                out.notice(Notice::DoubtIsLost, text);
            }
            return Ok(Instant::Carried(time));
        }
        if !self.has_a_clock {
            return Err("the packet carries no instant, and time-source names no clock".into());
        }
        if self.expects_instants
            && !self.format.is_audio
            && !meta::timecode::is_on(packet)
            && self.clock.playout.is_some()
        {
            let text = "the packets have lost the stamper's instants, so they are timed by the clock and may disagree with the \
                        labels: with rtph264pay or rtph265pay, set aggregate-mode=none";
            out.notice(Notice::NoInstants, text);
        }
        let position = self.segment.as_ref().zip(packet.pts());
        let running_time =
            position.and_then(|(segment, pts)| timestamps::running_time(segment, pts));
        let running_time = running_time.ok_or("the packet has no running time")?;
        Ok(Instant::ByClock(match self.added_latency {
            AddedLatency::None => self.clock.time_of_capture(running_time, out)?.time,
            AddedLatency::Of(latency) => {
                self.clock.time_when_due(running_time, out)?.time + latency
            }
            AddedLatency::NotKnownYet => {
                return Err(
                    "include-latency needs the pipeline's latency, which is not known yet".into(),
                );
            }
        }))
    }

    fn start_afresh(&mut self) -> Outcome {
        let clock_rate = self.format.required_clock_rate()?;
        self.times = Some(if self.format.is_audio {
            Times::Audio(AudioTimes::new(clock_rate))
        } else {
            Times::Video(VideoTimes::new(
                clock_rate,
                self.upstream_format,
                self.format.frame_rate,
            ))
        });
        Ok(())
    }
}

impl Stream for RtpStamper {
    fn caps(&mut self, _: &gst::CapsRef, mut caps: gst::Caps, out: &mut Outbox<'_>) -> Outcome {
        let (last, format) = (self.format, RtpFormat::from_caps(&caps));
        self.format = format;
        // Audio keeps its timestamp offset through new caps with the same clock rate, so that its
        // timestamps still advance by exactly the number of samples in each packet.
        if !(format.is_audio && last.is_audio && last.clock_rate == format.clock_rate) {
            self.start_afresh()?;
        }
        // `timestamp-offset` is removed, because it states the payloader's first timestamp, which has been replaced.
        for structure in caps.make_mut().iter_mut() {
            structure.remove_field("timestamp-offset");
        }
        out.caps(&caps);
        Ok(())
    }

    fn event(&mut self, event: gst::Event, out: &mut Outbox<'_>) -> Outcome {
        match event.view() {
            gst::EventView::Segment(segment) => self.segment = timestamps::segment_of(segment),
            gst::EventView::FlushStop(_) if self.times.is_some() => {
                self.clock.flush();
                self.last_timestamps = None;
                self.start_afresh()?;
            }
            _ => {}
        }
        out.event(event);
        Ok(())
    }

    fn buffer(&mut self, mut packet: gst::Buffer, out: &mut Outbox<'_>) -> Outcome {
        self.stamp(&mut packet, out);
        out.buffer(packet);
        Ok(())
    }

    fn describe(&self, stats: &mut gst::StructureRef) {
        if let Some(Times::Audio(audio)) = &self.times {
            stats.set("audio-drift", audio.drift.nanos());
        }
        self.clock.describe(stats);
    }

    fn stop(&mut self) {
        self.clock.stop();
    }
}
