//! Finds the timecode on a buffer, whichever way it is carried.

use smallvec::SmallVec;
use uac_timecode::h26x::{Codec, CodedStream};
use uac_timecode::{
    AncPacket, AtcPacket, BaseRate, Dating, Error, Interval, Label, Rate, Reader, Reading,
    Sighting, st2038,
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
    /// With a reading from our SEI, its writer's TAI - UTC.
    pub dating: Option<Dating>,
    /// What the standard SEI says, if ours is not there.
    pub sei_label: Option<Label>,
    /// Without any of those, what the stock meta says.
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
    coded: Option<CodedStream>,
}

impl Decoder {
    /// `rate` and `family` are for words that give none.
    pub fn new(reader: Reader, rate: Option<Rate>, family: Option<BaseRate>) -> Self {
        Self {
            reader,
            rate,
            family,
            last_timestamp: None,
            coded: None,
        }
    }

    pub fn set_caps(&mut self, caps: &gst::CapsRef) {
        self.coded = coded_stream(caps, self.coded.take())
            .ok()
            .flatten()
            .map(|(stream, _)| stream);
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
        if decoded.sighting.is_none() {
            self.read_sei(buffer, format, &mut decoded, stats, out);
        }
        match decoded.reading {
            Some(reading) if reading.illegal_drop_frame => {
                let rate = reading.label.rate();
                let cause =
                    format_args!("the drop-frame flag is ignored: {rate} has no drop frame");
                stats.trouble(Counter::BadTimecodes, cause, out);
            }
            Some(_) => {}
            None if decoded.sei_label.is_some() => {}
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

    fn read_sei(
        &mut self,
        buffer: &gst::BufferRef,
        format: &VideoFormat,
        decoded: &mut Decoded,
        stats: &mut Stats,
        out: &mut Outbox,
    ) -> Option<()> {
        let stream = self.coded.as_mut()?;
        let picture = stream
            .read(&buffer.map_readable().ok()?)
            .into_iter()
            .find(|picture| !picture.is_second_field)?;
        match picture.record {
            Some(Ok(record)) => {
                (decoded.reading, decoded.dating) = (
                    Some(record.reading(self.reader.assumes_uac())),
                    record.dating,
                );
                return Some(());
            }
            Some(Err(cause)) => stats.trouble(Counter::BadTimecodes, cause, out),
            None => {}
        }
        let in_stream = || {
            stream.frame_rate().and_then(|(numerator, denominator)| {
                Rate::from_fraction(numerator, denominator).ok()
            })
        };
        decoded.sei_label = picture
            .timestamp?
            .label(self.rate.or(format.timecode_rate()).or_else(in_stream));
        Some(())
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

/// The stream that H.264 or H.265 caps describe, and the codec data that it needs once stamped.
/// Parameter sets that `old` has met in the stream itself still hold.
pub fn coded_stream(
    caps: &gst::CapsRef,
    old: Option<CodedStream>,
) -> Result<Option<(CodedStream, Option<gst::Buffer>)>, Error> {
    let Some(structure) = caps.structure(0) else {
        return Ok(None);
    };
    let codec = match structure.name().as_str() {
        "video/x-h264" => Codec::H264,
        "video/x-h265" => Codec::H265,
        _ => return Ok(None),
    };
    let mut stream = old
        .filter(|old| old.codec() == codec)
        .unwrap_or_else(|| CodedStream::new(codec));
    let codec_data = structure
        .get::<gst::Buffer>("codec_data")
        .ok()
        .filter(|_| structure.get("stream-format") != Ok("byte-stream"));
    let codec_data = stream.configure(
        codec_data
            .as_ref()
            .and_then(|data| data.map_readable().ok())
            .as_deref(),
    )?;
    Ok(Some((stream, codec_data.map(gst::Buffer::from_mut_slice))))
}
