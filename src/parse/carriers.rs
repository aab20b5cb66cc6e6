//! Finds the code word on a buffer.

use uac_timecode::{AtcPacket, Interval, Rate, Sighting, st2038};

use crate::element::outbox::Outbox;
use crate::element::stats::{Counter, Stats};
use crate::meta;

/// The word in a buffer's ATC packets. Damaged packets are counted and left out.
pub fn sighting(
    buffer: &gst::BufferRef,
    timestamp: Option<Interval>,
    rate: Option<Rate>,
    stats: &mut Stats,
    out: &mut Outbox,
) -> Option<Sighting> {
    let bytes = meta::timecode::packets(buffer)?;
    let packets = st2038::read(&bytes).filter_map(|packet| {
        packet
            .and_then(|packet| AtcPacket::from_anc(&packet))
            .unwrap_or_else(|cause| {
                stats.trouble(Counter::BadPackets, cause, out);
                None
            })
    });
    Sighting::of_packets(packets, timestamp, rate)
}
