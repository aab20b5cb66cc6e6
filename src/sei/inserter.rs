use gst::glib;
use uac_timecode::h26x::CodedStream;
use uac_timecode::{CodeWord, Dating, FrameRecord, LeapTable, Reader};

use crate::element::decoder::{Decoder, coded_stream};
use crate::element::outbox::{Item, Outbox};
use crate::element::stats::{Counter, Stats};
use crate::element::video::VideoFormat;
use crate::element::worker::{Outcome, Values, Worker};
use crate::element::{Pads, properties};
use crate::meta;

pub struct Inserter {
    leaps: LeapTable,
    decoder: Decoder,
    format: VideoFormat,
    stream: Option<CodedStream>,
    stats: Stats,
}

impl Inserter {
    /// The timecode that a buffer's metas give. SEI that is in it already is no news.
    fn record(&mut self, buffer: &gst::BufferRef, out: &mut Outbox) -> Option<FrameRecord> {
        let decoded = self
            .decoder
            .decode(buffer, &self.format, &mut self.stats, out);
        let Some((reading, sighting)) = decoded.reading.zip(decoded.sighting) else {
            let label = decoded.bare_label?;
            return Some(FrameRecord {
                label,
                word: CodeWord::from_label(label),
                dating: None,
            });
        };
        let from_the_bits = || {
            Some(Dating::new(
                reading.day?,
                reading.local?,
                reading.uac,
                &self.leaps,
            ))
        };
        Some(FrameRecord {
            label: reading.label,
            word: sighting.word,
            dating: meta::timecode::dating(buffer).or_else(from_the_bits),
        })
    }
}

impl Worker for Inserter {
    const METADATA: [&str; 3] = [
        "Timecode SEI inserter",
        "Filter/Video/Metadata",
        "Writes each frame's timecode into an H.264 or H.265 stream",
    ];
    const COUNTERS: &[Counter] = &[
        Counter::Frames,
        Counter::Unlabelled,
        Counter::BadPackets,
        Counter::BadTimecodes,
    ];
    const PAD_FLAGS: gst::PadFlags = Pads::IN_PLACE;

    fn template_caps() -> [gst::Caps; 2] {
        let whole_frames = |name: &str| {
            gst::Structure::builder(name)
                .field("alignment", "au")
                .build()
        };
        let caps = gst::Caps::from(["video/x-h264", "video/x-h265"].map(whole_frames));
        [caps.clone(), caps]
    }

    fn properties() -> Vec<glib::ParamSpec> {
        vec![properties::leap_seconds_file()]
    }

    fn start(values: &Values) -> Result<Self, gst::ErrorMessage> {
        let leaps = properties::load_leap_table(&values.get("leap-seconds-file"))?;
        Ok(Self {
            decoder: Decoder::new(Reader::new(leaps.clone()), None, None),
            leaps,
            format: VideoFormat::default(),
            stream: None,
            stats: Stats::default(),
        })
    }

    fn stats(&self) -> &Stats {
        &self.stats
    }

    fn caps(&mut self, caps: &gst::CapsRef, _: gst::Caps, out: &mut Outbox) -> Outcome {
        self.format = VideoFormat::from_caps(caps);
        self.decoder.set_caps(caps);
        let mut caps = caps.to_owned();
        match coded_stream(&caps, self.stream.take()) {
            Ok(Some((stream, codec_data))) => {
                self.stream = Some(stream);
                caps.make_mut().set_if_some("codec_data", codec_data);
            }
            Ok(None) => {}
            Err(cause) => self.stats.trouble(
                Counter::BadPackets,
                format_args!("the video goes on without timecode: {cause}"),
                out,
            ),
        }
        out.push(Item::Event(gst::event::Caps::new(&caps)));
        Ok(())
    }

    fn event(&mut self, event: gst::Event, out: &mut Outbox) -> Outcome {
        if event.type_() == gst::EventType::Segment {
            self.decoder.reader.reset();
        }
        out.push(Item::Event(event));
        Ok(())
    }

    fn buffer(&mut self, mut buffer: gst::Buffer, out: &mut Outbox) -> Outcome {
        let record = self.record(&buffer, out);
        let mut bytes = Vec::with_capacity(buffer.size() + 128);
        let outcome = (self.stream.as_mut().zip(buffer.map_readable().ok()))
            .map(|(stream, old)| stream.stamp(&old, record, &mut bytes));
        match outcome {
            Some(Ok((stamped, unstamped))) => {
                (0..stamped + unstamped).for_each(|_| self.stats.count(Counter::Frames));
                (0..unstamped).for_each(|_| self.stats.count(Counter::Unlabelled));
                buffer
                    .make_mut()
                    .replace_all_memory(gst::Memory::from_mut_slice(bytes));
            }
            Some(Err(cause)) => self.stats.trouble(
                Counter::BadPackets,
                format_args!("a frame goes on unchanged: {cause}"),
                out,
            ),
            None => {}
        }
        out.push(Item::Buffer(buffer));
        Ok(())
    }
}
