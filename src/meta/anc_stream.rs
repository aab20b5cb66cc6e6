//! Reads and writes the buffers of an ANC stream.
//!
//! ST 2038 cannot say which field a packet belongs to, and carries no PTP time. So each field has a
//! buffer of its own with GStreamer's field flags, and each buffer has its frame's PTP time as a
//! reference timestamp.

use gst_video::{VideoBufferFlags, prelude::*};
use uac_timecode::{AncPacket, Field, st2038};

use super::reference::{self, PtpReference};
use crate::base::outbox::Outbox;
use crate::base::stats::Counter;
use crate::caps::anc::Alignment;

/// Returns the ANC packets in `buffer`. If the data is damaged, one bad packet is counted in the
/// statistics, and the packets that precede the damage are still returned.
pub fn packets(buffer: &gst::BufferRef, out: &mut Outbox<'_>) -> Vec<AncPacket> {
    let Ok(bytes) = buffer.map_readable() else {
        return Vec::new();
    };
    let packets = st2038::read(&bytes);
    packets
        .filter_map(|packet| {
            packet
                .map_err(|cause| out.trouble(Counter::BadPackets, cause))
                .ok()
        })
        .collect()
}

/// Holds the ANC of one frame or field that is about to be sent downstream.
pub struct AncUnit<'a> {
    pub packets: &'a [AncPacket],
    pub field: Option<Field>,
    pub pts: Option<gst::ClockTime>,
    pub duration: Option<gst::ClockTime>,
    /// The frame starts at this PTP time.
    pub time: Option<PtpReference>,
    pub discont: bool,
}

impl AncUnit<'_> {
    /// Sends the packets, split into buffers as `alignment` specifies. `finish` is called on each buffer before
    /// the buffer is sent, and may change it.
    pub fn send(
        &self,
        alignment: Alignment,
        out: &mut Outbox<'_>,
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
            return out.event(
                gst::event::Gap::builder(pts)
                    .duration(self.duration)
                    .build(),
            );
        }
        // With frame alignment, a frame without packets is sent as an empty buffer, so that downstream
        // still gets its field flags and its PTP time.
        let (mut part, mut discont) = (parts.next().or(Some(&[])), self.discont);
        while let Some(packets) = part {
            part = parts.next();
            let mut buffer = self.buffer(packets, part.is_none(), std::mem::take(&mut discont));
            finish(buffer.make_mut());
            out.buffer(buffer);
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
            reference::add_ptp(writable, time, None);
        }
        buffer
    }
}
