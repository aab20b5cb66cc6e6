//! Decodes one track of compressed audio, and searches the decoded samples for LTC. The search runs in
//! the decoder's own thread.

use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, bail};
use gst::prelude::*;
use uac_media::sound::{AudioDecoder, CodedAudio, Heard, Hearing, LtcSearch};
use uac_timecode::Interval;

use super::pipeline::{self, Pipeline, make};
use crate::lock::lock;

/// A track's timestamps are shifted so that the first has this large value. That leaves room for a file whose
/// timestamps are negative or go backwards, since a GStreamer timestamp cannot be below zero.
const FIRST_TIMESTAMP: Interval = Interval::from_millis(100_000_000);
/// After the end of its input, a decoder is taken to have stalled if its pipeline posts no message for this long.
const PATIENCE: gst::ClockTime = gst::ClockTime::from_seconds(30);
const SAMPLE_FORMAT: &str = if cfg!(target_endian = "big") {
    "S16BE"
} else {
    "S16LE"
};

#[derive(Default)]
struct Listener {
    search: LtcSearch,
    heard: Vec<Heard>,
    /// This is true if the decoder puts the one channel of mono audio on two channels.
    has_doubled_mono: bool,
}

struct Decoder {
    pipeline: Pipeline,
    pad: gst::Pad,
    listener: Arc<Mutex<Listener>>,
    /// This offset is added to the file's times on the way into the decoder, and is subtracted from the time of
    /// each LTC word that is found.
    shift: Option<Interval>,
    headers: Vec<Vec<u8>>,
}

fn caps_of(format: &CodedAudio) -> Result<gst::Caps> {
    let mut caps: gst::Structure = format.media_type.parse()?;
    caps.set_if("rate", format.sample_rate as i32, format.sample_rate > 0);
    caps.set_if("channels", format.channels as i32, format.channels > 0);
    caps.set_if(
        "block_align",
        34 * format.channels.min(256) as i32,
        format.media_type.starts_with("audio/x-adpcm"),
    );
    caps.set_if(
        "codec_data",
        gst::Buffer::from_slice(format.codec_data.clone()),
        !format.codec_data.is_empty(),
    );
    Ok(caps.into())
}

/// Works around two quirks of the AAC decoder `faad`, and does nothing for any other element.
///
/// First, `faad` outputs nothing for its first frame, and then gives each frame a timestamp that is one
/// frame early. This function gives each output buffer the timestamp of the latest input buffer instead.
/// The replacement is right because `faad` holds no frames back. Second, `faad` decodes mono to stereo,
/// so this function tells `listener` when to drop the second channel.
fn correct_faad(element: &gst::Element, listener: Arc<Mutex<Listener>>) -> Option<()> {
    element
        .factory()
        .filter(|factory| factory.name() == "faad")?;
    let last = Arc::<Mutex<Option<gst::ClockTime>>>::default();
    let own = last.clone();
    element
        .static_pad("sink")?
        .add_probe(gst::PadProbeType::BUFFER, move |pad, info| {
            let channels = |caps: gst::Caps| caps.structure(0)?.get::<i32>("channels").ok();
            lock(&listener).has_doubled_mono = pad.current_caps().and_then(channels) == Some(1);
            *lock(&own) = info.buffer().and_then(|buffer| buffer.pts());
            gst::PadProbeReturn::Ok
        });
    element
        .static_pad("src")?
        .add_probe(gst::PadProbeType::BUFFER, move |_, info| {
            if let Some((buffer, pts)) = info.buffer_mut().zip(*lock(&last)) {
                buffer.make_mut().set_pts(pts);
            }
            gst::PadProbeReturn::Ok
        });
    Some(())
}

pub fn open_decoder(format: &CodedAudio) -> Result<Box<dyn AudioDecoder>> {
    pipeline::init()?;
    let (queue, decoder, convert, filter, sink) = (
        make("queue")?,
        make("decodebin")?,
        make("audioconvert")?,
        make("capsfilter")?,
        make("fakesink")?,
    );
    let caps = caps_of(format)?;
    // Loading FFmpeg's libraries alone takes 45 MB, so these smaller decoders are ranked above FFmpeg's.
    for name in ["faad", "mpg123audiodec"] {
        gst::ElementFactory::find(name).inspect(|factory| factory.set_rank(gst::Rank::PRIMARY + 1));
    }
    decoder.set_property("sink-caps", &caps);
    let listener = Arc::<Mutex<Listener>>::default();
    if let Some(bin) = decoder.downcast_ref::<gst::Bin>() {
        let listener = listener.clone();
        bin.connect_element_added(move |_, element| _ = correct_faad(element, listener.clone()));
    }
    queue.set_property("max-size-time", 0_u64);
    queue.set_property("max-size-buffers", 4096_u32);
    queue.set_property("max-size-bytes", 1_u32 << 20);
    convert.set_property_from_str("dithering", "none");
    filter.set_property(
        "caps",
        gst::Caps::builder("audio/x-raw")
            .field("format", SAMPLE_FORMAT)
            .field("layout", "interleaved")
            .build(),
    );
    sink.set_property("async", false);
    let pipeline = Pipeline::linking(&[&queue, &decoder])?;
    pipeline.bin.add_many([&convert, &filter, &sink])?;
    gst::Element::link_many([&convert, &filter, &sink])?;
    let pad_of = |element: &gst::Element| {
        element
            .static_pad("sink")
            .context("an element has no sink pad")
    };
    let decoded = pad_of(&convert)?;
    // A failure to link can be ignored here, because an unlinked pad ends the stream with an error anyway.
    decoder.connect_pad_added(move |_, pad| _ = pad.link(&decoded));

    let own = listener.clone();
    pad_of(&sink)?.add_probe(gst::PadProbeType::BUFFER, move |pad, info| {
        info.buffer()
            .and_then(|buffer| lock(&own).take(buffer, &pad.current_caps()?));
        gst::PadProbeReturn::Ok
    });
    let pad = gst::Pad::new(gst::PadDirection::Src);
    pad.link(&pad_of(&queue)?)?;
    pad.set_active(true)?;
    pipeline.set_state(gst::State::Playing);
    pad.push_event(gst::event::StreamStart::new("audio"));
    pad.push_event(gst::event::Caps::new(&caps));
    pad.push_event(gst::event::Segment::new(&gst::FormattedSegment::<
        gst::ClockTime,
    >::new()));
    Ok(Box::new(Decoder {
        pipeline,
        pad,
        listener,
        shift: None,
        headers: format.headers.clone(),
    }))
}

impl Listener {
    fn take(&mut self, buffer: &gst::Buffer, caps: &gst::Caps) -> Option<()> {
        let field = |name: &str| u32::try_from(caps.structure(0)?.get::<i32>(name).ok()?).ok();
        let bytes = buffer.map_readable().ok()?;
        let channels = field("channels")? as usize;
        let copies = if self.has_doubled_mono {
            channels.max(1)
        } else {
            1
        };
        let samples: Vec<i16> = bytes
            .as_chunks()
            .0
            .iter()
            .step_by(copies)
            .map(|sample| i16::from_ne_bytes(*sample))
            .collect();
        let time = buffer
            .pts()
            .map(|pts| Interval::from_nanos(pts.nseconds() as i64));
        self.search.push(
            field("rate")?,
            channels / copies,
            &samples,
            time,
            &mut self.heard,
        );
        Some(())
    }
}

impl Decoder {
    /// Sends EOS, and waits until it has passed through the pipeline. Returns the pipeline's error if there is one.
    fn wait(&self) -> Result<()> {
        self.pad.push_event(gst::event::Eos::new());
        while self
            .pipeline
            .next_message(Some(PATIENCE))?
            .context("its decoder has stalled")?
            .type_()
            != gst::MessageType::Eos
        {}
        Ok(())
    }
}

impl AudioDecoder for Decoder {
    fn push(&mut self, bytes: &[u8], time: Option<Interval>) -> Result<()> {
        // The timestamps are normally shifted to start at `FIRST_TIMESTAMP`. A stream with header packets,
        // such as FLAC, is shifted to start at 0 instead, because a GStreamer parser that is given those
        // packets counts time from 0, whatever the timestamps say.
        let has_header = !self.headers.is_empty();
        let shift = *self
            .shift
            .get_or_insert(time.map_or(Interval::ZERO, |time| {
                if has_header {
                    -time
                } else {
                    FIRST_TIMESTAMP - time
                }
            }));
        let mut buffer = gst::Buffer::from_mut_slice(bytes.to_vec());
        let pts =
            time.map(|time| gst::ClockTime::from_nseconds((time + shift).nanos().max(0) as u64));
        buffer.make_mut().set_pts(pts);
        let headers = std::mem::take(&mut self.headers)
            .into_iter()
            .map(gst::Buffer::from_mut_slice);
        if let Err(cause) = headers
            .chain([buffer])
            .try_for_each(|buffer| self.pad.push(buffer).map(drop))
        {
            self.wait()?;
            bail!("its decoder has stopped: {cause}");
        }
        Ok(())
    }

    fn catch_up(&mut self) {
        // This call waits until the queued audio has been decoded. A drain query is serialized, so the queue
        // answers it only after passing on all earlier buffers.
        self.pad.peer_query(&mut gst::query::Drain::new());
    }

    fn finish(&mut self) -> Result<()> {
        let outcome = self.wait();
        let listener = &mut *lock(&self.listener);
        listener.search.finish(&mut listener.heard);
        outcome
    }

    fn heard(&mut self) -> Vec<Heard> {
        let mut heard = std::mem::take(&mut lock(&self.listener).heard);
        for Heard { what, .. } in &mut heard {
            if let Hearing::Word(word) = what {
                word.start = word.start - self.shift.unwrap_or_default();
            }
        }
        heard
    }
}
