//! Reading a container's streams through GStreamer.

use std::fs::File;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::mpsc::{RecvTimeoutError, SyncSender, sync_channel};
use std::time::Duration;

use anyhow::{Context, Result};
use gst::prelude::*;
use uac_media::codec::{self, Codec, CodedFrame, VideoStream};
use uac_media::rules::frame_rate::FrameRate;
use uac_timecode::Interval;

use super::pipeline::{self, Pipeline, make, set_location};

const POLL: Duration = Duration::from_millis(10);

/// A buffer of the stream with this number, counted among those that are wanted.
pub struct Sample {
    pub stream: usize,
    pub caps: gst::Caps,
    pub buffer: gst::Buffer,
    /// From the start of the file as it is played.
    pub time: Option<Interval>,
}

/// Plays a file through `demuxer`. `converter` gives the elements for a stream that is wanted.
pub fn for_each_sample(
    path: &Path,
    demuxer: &gst::Element,
    converter: impl Fn(&gst::StructureRef) -> Result<Option<Vec<gst::Element>>> + Send + Sync + 'static,
    mut take: impl FnMut(Sample) -> Result<ControlFlow<()>>,
) -> Result<()> {
    let (file, source) = (File::open(path)?, make("filesrc")?);
    set_location(&source, path, &file);
    let pipeline = Pipeline::linking(&[&source, demuxer])?;
    // Declared after the pipeline, so that its end releases the streaming threads first.
    let (sender, samples) = sync_channel(16);
    let streams = std::sync::atomic::AtomicUsize::new(0);
    pipeline.on_pad_added(demuxer, move |bin, pad, caps| {
        let sink = make("fakesink")?;
        sink.set_property("async", false);
        let elements = converter(caps)?;
        if elements.is_some() {
            tap(
                &sink,
                streams.fetch_add(1, std::sync::atomic::Ordering::Relaxed),
                sender.clone(),
            )?;
        }
        pipeline::attach(
            bin,
            pad,
            &[elements.unwrap_or_default(), vec![sink]].concat(),
        )
    });
    pipeline.set_state(gst::State::Playing);

    let mut has_ended = false;
    loop {
        match samples.recv_timeout(if has_ended { Duration::ZERO } else { POLL }) {
            Ok(sample) => {
                if take(sample)?.is_break() {
                    return Ok(());
                }
            }
            Err(RecvTimeoutError::Timeout) if !has_ended => {
                while let Some(message) = pipeline.next_message(Some(gst::ClockTime::ZERO))? {
                    has_ended |= message.type_() == gst::MessageType::Eos;
                }
            }
            Err(_) => return Ok(()),
        }
    }
}

fn tap(sink: &gst::Element, stream: usize, sender: SyncSender<Sample>) -> Result<()> {
    sink.static_pad("sink")
        .context("a sink has no pad")?
        .add_probe(gst::PadProbeType::BUFFER, move |pad, info| {
            if let Some((buffer, caps)) = info.buffer().cloned().zip(pad.current_caps()) {
                let time = || {
                    let event = pad.sticky_event::<gst::event::Segment>(0)?;
                    let time = event
                        .segment()
                        .downcast_ref::<gst::ClockTime>()?
                        .to_running_time_full(buffer.pts()?)?;
                    let nanos = i64::try_from(time.abs().nseconds()).ok()?;
                    Some(Interval::from_nanos(if time.is_negative() {
                        -nanos
                    } else {
                        nanos
                    }))
                };
                // It fails once the reader has had enough.
                let _ = sender.send(Sample {
                    stream,
                    caps,
                    time: time(),
                    buffer,
                });
            }
            gst::PadProbeReturn::Ok
        });
    Ok(())
}

pub fn codec_of(caps: &gst::StructureRef) -> Option<&'static dyn Codec> {
    codec::find(|names| caps.has_name(names.media_type))
}

/// The frames of a file's first H.264 or H.265 stream, in decoding order.
pub fn for_each_coded_frame(
    path: &Path,
    demuxer: &str,
    mut take: impl FnMut(CodedFrame) -> Result<ControlFlow<()>>,
) -> Result<()> {
    pipeline::init()?;
    let mut current: Option<(gst::Caps, Box<dyn VideoStream>)> = None;
    for_each_sample(
        path,
        &make(demuxer)?,
        |caps| Ok(codec_of(caps).map(|_| Vec::new())),
        |sample| {
            let (Some(caps), 0) = (sample.caps.structure(0), sample.stream) else {
                return Ok(ControlFlow::Continue(()));
            };
            current.take_if(|(known, _)| *known != sample.caps);
            let (_, stream) = match &mut current {
                Some(current) => current,
                None => {
                    let mut stream = codec_of(caps)
                        .context("the video changes its codec")?
                        .open();
                    let codec_data = caps.get::<gst::Buffer>("codec_data").ok();
                    stream.configure(
                        codec_data
                            .as_ref()
                            .map(|data| data.map_readable())
                            .transpose()?
                            .as_deref(),
                    )?;
                    current.insert((sample.caps.clone(), stream))
                }
            };
            let rate = caps.get::<gst::Fraction>("framerate").ok();
            let rate = rate.and_then(|rate| {
                FrameRate::new((rate.numer().unsigned_abs(), rate.denom().unsigned_abs()))
            });
            for frame in CodedFrame::all_in(
                &sample.buffer.map_readable()?,
                &mut **stream,
                sample.time,
                rate,
            ) {
                if take(frame)?.is_break() {
                    return Ok(ControlFlow::Break(()));
                }
            }
            Ok(ControlFlow::Continue(()))
        },
    )
}
