//! ANC as a stream of its own: GStreamer's `meta/x-st-2038`.
//!
//! ST 2038 has no rate, field or PTP time. So our caps add the frame rate and interlace mode, each
//! field has a buffer of its own with GStreamer's field flags, and each buffer has its frame's PTP
//! time as a reference timestamp.

use gst_video::{VideoBufferFlags, prelude::*};
use uac_timecode::{AncPacket, Field, PtpTime, st2038};

use super::outbox::{Item, Outbox};
use super::stats::{Counter, Stats};
use crate::meta::reference;

pub const MEDIA_TYPE: &str = "meta/x-st-2038";

/// How much one buffer holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Alignment {
    /// A frame or, if it is flagged as one, a field.
    #[default]
    Frame,
    Line,
    Packet,
}

impl Alignment {
    const NAMES: [&str; 3] = ["frame", "line", "packet"];

    /// Caps that do not say may have anything in a buffer.
    pub fn of(caps: &gst::CapsRef) -> Self {
        match caps
            .structure(0)
            .map(|structure| structure.get("alignment"))
        {
            Some(Ok("frame")) => Self::Frame,
            Some(Ok("line")) => Self::Line,
            _ => Self::Packet,
        }
    }

    /// The largest that downstream takes.
    pub fn choose(allowed: &gst::Caps) -> Self {
        let takes = |alignment: &Self| allowed.can_intersect(&caps(*alignment, None, None));
        [Self::Frame, Self::Line, Self::Packet]
            .into_iter()
            .find(takes)
            .unwrap_or_default()
    }
}

pub fn sink_caps() -> gst::Caps {
    gst::Caps::new_empty_simple(MEDIA_TYPE)
}

pub fn src_caps() -> gst::Caps {
    gst::Caps::builder(MEDIA_TYPE)
        .field("alignment", gst::List::new(Alignment::NAMES))
        .build()
}

pub fn caps(
    alignment: Alignment,
    frame_rate: Option<(u32, u32)>,
    interlace_mode: Option<&str>,
) -> gst::Caps {
    let fraction = |(numerator, denominator): (u32, u32)| {
        gst::Fraction::new(numerator as i32, denominator as i32)
    };
    gst::Caps::builder(MEDIA_TYPE)
        .field("alignment", Alignment::NAMES[alignment as usize])
        .field_if_some("framerate", frame_rate.map(fraction))
        .field_if_some("interlace-mode", interlace_mode)
        .build()
}

/// A buffer's packets. If it is damaged, that is counted, and those before the damage are kept.
pub fn packets(buffer: &gst::BufferRef, stats: &mut Stats, out: &mut Outbox) -> Vec<AncPacket> {
    let Ok(bytes) = buffer.map_readable() else {
        return Vec::new();
    };
    let packets = st2038::read(&bytes);
    packets
        .filter_map(|packet| {
            packet
                .map_err(|cause| stats.trouble(Counter::BadPackets, cause, out))
                .ok()
        })
        .collect()
}

/// The ANC of one frame or field, on its way out.
pub struct Unit<'a> {
    pub packets: &'a [AncPacket],
    pub field: Option<Field>,
    pub pts: Option<gst::ClockTime>,
    pub duration: Option<gst::ClockTime>,
    /// When its frame starts.
    pub time: Option<PtpTime>,
    pub discont: bool,
}

impl Unit<'_> {
    /// Sends it in buffers of this alignment, each of which `finish` may add to.
    pub fn send(
        &self,
        alignment: Alignment,
        out: &mut Outbox,
        finish: impl Fn(&mut gst::BufferRef),
    ) {
        let mut parts = (self.packets)
            .chunk_by(|one, next| match alignment {
                Alignment::Frame => true,
                Alignment::Line => one.line == next.line,
                Alignment::Packet => false,
            })
            .peekable();
        if let (None, Some(pts), Alignment::Line | Alignment::Packet) =
            (parts.peek(), self.pts, alignment)
        {
            return out.push(Item::Event(
                gst::event::Gap::builder(pts)
                    .duration(self.duration)
                    .build(),
            ));
        }
        // An empty frame is an empty buffer, which keeps its field and its time.
        let (mut part, mut discont) = (parts.next().or(Some(&[])), self.discont);
        while let Some(packets) = part {
            part = parts.next();
            let mut buffer = self.buffer(packets, part.is_none(), std::mem::take(&mut discont));
            finish(buffer.make_mut());
            out.push(Item::Buffer(buffer));
        }
    }

    fn buffer(&self, packets: &[AncPacket], is_last: bool, discont: bool) -> gst::Buffer {
        let mut bytes = Vec::new();
        for packet in packets {
            st2038::write(packet, &mut bytes);
        }
        let mut buffer = if bytes.is_empty() {
            gst::Buffer::new()
        } else {
            gst::Buffer::from_mut_slice(bytes)
        };
        let writable = buffer.make_mut();
        writable.set_pts(self.pts);
        writable.set_duration(self.duration);
        let mut flags = gst::BufferFlags::empty();
        flags.set(gst::BufferFlags::MARKER, is_last);
        flags.set(gst::BufferFlags::DISCONT, discont);
        writable.set_flags(flags);
        match self.field {
            Some(Field::First) => writable.set_video_flags(VideoBufferFlags::TOP_FIELD),
            Some(Field::Second) => writable.set_video_flags(VideoBufferFlags::BOTTOM_FIELD),
            None => {}
        }
        if let Some(time) = self.time {
            reference::add_ptp_time(writable, time, false);
        }
        buffer
    }
}
