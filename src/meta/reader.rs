//! Finds the timecode on a buffer, whichever way it is carried.

use smallvec::SmallVec;
use uac_media::rules::frame_rate::FrameRate;
use uac_timecode::{
    AncPacket, AtcPacket, BaseRate, Dating, Error, Interval, Label, Rate, Reader, Reading,
    Sighting, st2038,
};

use super::{stock, timecode};
use crate::base::outbox::Outbox;
use crate::base::stats::Counter;
use crate::base::timestamps::interval;
use crate::caps::anc::AncFormat;
use crate::caps::coded::CodedVideo;
use crate::caps::video::VideoFormat;

#[derive(Clone, Copy, Debug, Default)]
pub struct BufferTimecode {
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

impl BufferTimecode {
    pub fn label(&self) -> Option<Label> {
        (self.reading.map(|reading| reading.label))
            .or(self.sei_label)
            .or(self.bare_label)
    }
}

#[derive(Debug)]
pub struct TimecodeReader {
    pub words: Reader,
    pub format: VideoFormat,
    pub is_anc: bool,
    rate: Option<Rate>,
    family: Option<BaseRate>,
    last_timestamp: Option<Interval>,
    coded: CodedVideo,
}

impl TimecodeReader {
    /// `rate` and `family` are for words that give none.
    pub fn new(words: Reader, rate: Option<Rate>, family: Option<BaseRate>) -> Self {
        Self {
            words,
            format: VideoFormat::default(),
            is_anc: false,
            rate,
            family,
            last_timestamp: None,
            coded: CodedVideo::default(),
        }
    }

    pub fn set_caps(&mut self, caps: &gst::CapsRef) {
        let anc = AncFormat::from_caps(caps);
        self.format = anc.map_or_else(|| VideoFormat::from_caps(caps), |anc| anc.video);
        self.is_anc = anc.is_some();
        // Without its codec data, its SEI goes unread.
        let _ = self.coded.set_caps(caps);
    }

    pub fn read(&mut self, buffer: &gst::BufferRef, out: &mut Outbox<'_>) -> BufferTimecode {
        // Upstream's depayloader puts a timestamp only on the first of a frame's packets.
        let timestamp = self
            .format
            .frame_pts(buffer)
            .map(interval)
            .or(self.last_timestamp.filter(|_| self.is_anc));
        // Labels need not count at the video's own rate, and the stock meta knows theirs.
        let rate = self
            .rate
            .or_else(|| stock::rate(buffer))
            .or(self.format.timecode_rate());
        let rate = rate.map(|rate| {
            self.family
                .and_then(|family| rate.in_family(family).ok())
                .unwrap_or(rate)
        });
        let mut found = BufferTimecode {
            timestamp,
            follows_a_splice: self.is_splice(buffer, timestamp, rate),
            sighting: Sighting::of_packets(timecodes(buffer, self.is_anc, out), timestamp, rate),
            ..BufferTimecode::default()
        };
        if found.follows_a_splice {
            self.words.reset();
        }
        match found.sighting.map(|sighting| self.words.read(sighting)) {
            Some(Ok(reading)) => found.reading = reading,
            Some(Err(cause)) => {
                let hint = if rate.is_none() {
                    "; set the rate property"
                } else {
                    ""
                };
                let cause = format_args!("a frame's timecode cannot be read: {cause}{hint}");
                out.trouble(Counter::BadTimecodes, cause);
                found.sighting = None;
            }
            None => {}
        }
        if found.sighting.is_none() {
            self.read_sei(buffer, &mut found, out);
        }
        match found.reading {
            Some(reading) if reading.illegal_drop_frame => {
                let rate = reading.label.rate();
                let cause =
                    format_args!("the drop-frame flag is ignored: {rate} has no drop frame");
                out.trouble(Counter::BadTimecodes, cause);
            }
            Some(_) => {}
            None if found.sei_label.is_some() => {}
            None => {
                found.bare_label = stock::label(buffer).transpose().unwrap_or_else(|cause| {
                    let cause =
                        format_args!("a frame's GstVideoTimeCodeMeta cannot be read: {cause}");
                    out.trouble(Counter::BadTimecodes, cause);
                    None
                });
            }
        }
        found
    }

    fn read_sei(
        &mut self,
        buffer: &gst::BufferRef,
        found: &mut BufferTimecode,
        out: &mut Outbox<'_>,
    ) -> Option<()> {
        let stream = self.coded.stream()?;
        let picture = stream
            .read(&buffer.map_readable().ok()?)
            .into_iter()
            .find(|picture| !picture.is_second_field)?;
        match picture.record {
            Some(Ok(record)) => {
                (found.reading, found.dating) = (
                    Some(record.reading(self.words.assumes_uac())),
                    record.dating,
                );
                return Some(());
            }
            Some(Err(cause)) => out.trouble(Counter::BadTimecodes, cause),
            None => {}
        }
        let in_stream = || stream.frame_rate().and_then(FrameRate::timecode_rate);
        found.sei_label = picture
            .timestamp?
            .label(self.rate.or(self.format.timecode_rate()).or_else(in_stream));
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
    is_anc: bool,
    out: &mut Outbox<'_>,
) -> SmallVec<[AtcPacket; 3]> {
    let mut found = SmallVec::new();
    let mut take = |packet: Result<AncPacket, Error>| match packet
        .and_then(|packet| AtcPacket::from_anc(&packet))
    {
        Ok(packet) => found.extend(packet),
        Err(cause) => out.trouble(Counter::BadPackets, cause),
    };
    if is_anc {
        buffer
            .map_readable()
            .iter()
            .flat_map(|bytes| st2038::read(bytes))
            .for_each(&mut take);
    } else if let Some(bytes) = timecode::packets(buffer) {
        st2038::read(&bytes).for_each(&mut take);
    }
    #[cfg(feature = "v1_24")]
    if found.is_empty() {
        for (packet, _) in super::ancillary::read(buffer) {
            match AtcPacket::from_anc(&packet) {
                Ok(packet) => found.extend(packet),
                // Those in our own meta have been counted.
                Err(_) if timecode::packets(buffer).is_some() => {}
                Err(cause) => out.trouble(Counter::BadPackets, cause),
            }
        }
    }
    found
}
