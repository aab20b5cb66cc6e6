//! Finds the timecode on a buffer, whichever way it is carried.

use smallvec::SmallVec;
use uac_timecode::{
    AncPacket, AtcPacket, BaseRate, Error, Interval, Label, Rate, Reader, Reading, Sighting, st2038,
};

use super::outbox::Outbox;
use super::stats::{Counter, Stats};
use super::timestamps::interval;
use super::video::VideoFormat;
use crate::meta::{self, stock};

#[derive(Clone, Copy, Debug, Default)]
pub struct Decoded {
    /// That of its frame.
    pub timestamp: Option<Interval>,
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
        // Upstream's depayloader puts a timestamp only on the first of a frame's packets.
        let timestamp = format
            .frame_pts(buffer)
            .map(interval)
            .or(self.last_timestamp.filter(|_| format.is_anc));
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
            timestamp,
            follows_a_splice: self.is_splice(buffer, timestamp, rate),
            sighting: Sighting::of_packets(timecodes(buffer, format, stats, out), timestamp, rate),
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

/// A buffer's ATC packets. Damaged packets of any kind are counted and left out.
fn timecodes(
    buffer: &gst::BufferRef,
    format: &VideoFormat,
    stats: &mut Stats,
    out: &mut Outbox,
) -> SmallVec<[AtcPacket; 3]> {
    let mut found = SmallVec::new();
    let mut take = |packet: Result<AncPacket, Error>| match packet
        .and_then(|packet| AtcPacket::from_anc(&packet))
    {
        Ok(packet) => found.extend(packet),
        Err(cause) => stats.trouble(Counter::BadPackets, cause, out),
    };
    if format.is_anc {
        buffer
            .map_readable()
            .iter()
            .flat_map(|bytes| st2038::read(bytes))
            .for_each(&mut take);
    } else if let Some(bytes) = meta::timecode::packets(buffer) {
        st2038::read(&bytes).for_each(&mut take);
    }
    #[cfg(feature = "v1_24")]
    if found.is_empty() {
        for (packet, _) in meta::ancillary::read(buffer) {
            match AtcPacket::from_anc(&packet) {
                Ok(packet) => found.extend(packet),
                // Those in our own meta have been counted.
                Err(_) if meta::timecode::packets(buffer).is_some() => {}
                Err(cause) => stats.trouble(Counter::BadPackets, cause, out),
            }
        }
    }
    found
}
