//! Finds the timecode on a buffer, whichever way it is carried.

use uac_timecode::{AtcPacket, BaseRate, Interval, Label, Rate, Reader, Reading, Sighting, st2038};

use super::outbox::Outbox;
use super::stats::{Counter, Stats};
use super::timestamps::interval;
use super::video::VideoFormat;
use crate::meta::{self, stock};

#[derive(Clone, Copy, Debug, Default)]
pub struct Decoded {
    /// The code word, if there is one that holds a label.
    pub sighting: Option<Sighting>,
    pub reading: Option<Reading>,
    /// Without a reading, what the stock meta says.
    pub bare_label: Option<Label>,
    /// Whether the words before this one are another stream's.
    pub follows_a_splice: bool,
}

#[derive(Debug)]
pub struct Decoder {
    pub reader: Reader,
    rate: Option<Rate>,
    family: Option<BaseRate>,
    last_timestamp: Option<Interval>,
}

impl Decoder {
    /// `rate` and `family` are for words that give none.
    pub fn new(reader: Reader, rate: Option<Rate>, family: Option<BaseRate>) -> Self {
        Self {
            reader,
            rate,
            family,
            last_timestamp: None,
        }
    }

    pub fn decode(
        &mut self,
        buffer: &gst::BufferRef,
        format: &VideoFormat,
        stats: &mut Stats,
        out: &mut Outbox,
    ) -> Decoded {
        let timestamp = format.frame_pts(buffer).map(interval);
        // Labels need not count at the video's own rate, and the stock meta knows theirs.
        let rate = self
            .rate
            .or_else(|| stock::rate(buffer))
            .or(format.timecode_rate());
        let rate = rate.map(|rate| {
            self.family
                .and_then(|family| rate.in_family(family).ok())
                .unwrap_or(rate)
        });
        let mut decoded = Decoded {
            follows_a_splice: self.is_splice(buffer, timestamp, rate),
            sighting: sighting(buffer, timestamp, rate, stats, out),
            ..Decoded::default()
        };
        if decoded.follows_a_splice {
            self.reader.reset();
        }
        match decoded.sighting.map(|sighting| self.reader.read(sighting)) {
            Some(Ok(reading)) => decoded.reading = reading,
            Some(Err(cause)) => {
                let hint = if rate.is_none() {
                    "; set the rate property"
                } else {
                    ""
                };
                let cause = format_args!("a frame's timecode cannot be read: {cause}{hint}");
                stats.trouble(Counter::BadTimecodes, cause, out);
                decoded.sighting = None;
            }
            None => {}
        }
        match decoded.reading {
            Some(reading) if reading.illegal_drop_frame => {
                let rate = reading.label.rate();
                let cause =
                    format_args!("the drop-frame flag is ignored: {rate} has no drop frame");
                stats.trouble(Counter::BadTimecodes, cause, out);
            }
            Some(_) => {}
            None => {
                decoded.bare_label = stock::label(buffer).transpose().unwrap_or_else(|cause| {
                    let cause =
                        format_args!("a frame's GstVideoTimeCodeMeta cannot be read: {cause}");
                    stats.trouble(Counter::BadTimecodes, cause, out);
                    None
                });
            }
        }
        decoded
    }

    /// DISCONT after a gap only means that frames were lost.
    fn is_splice(
        &mut self,
        buffer: &gst::BufferRef,
        timestamp: Option<Interval>,
        rate: Option<Rate>,
    ) -> bool {
        let last = std::mem::replace(&mut self.last_timestamp, timestamp);
        let follows_a_gap = || {
            let elapsed = timestamp? - last?;
            Some(elapsed + elapsed > rate?.duration(3))
        };
        buffer.flags().contains(gst::BufferFlags::DISCONT) && follows_a_gap() != Some(true)
    }
}

/// The word in a buffer's ATC packets. Damaged packets are counted and left out.
fn sighting(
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
