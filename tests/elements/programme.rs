//! Pictures and sound that say which frame and which sample they are, and what a sink gets of them.

use std::sync::mpsc::{Receiver, channel};

use crate::recording::index_of;
use crate::rig::*;

pub const SOUND_CAPS: &str = "audio/x-raw,format=S32LE,rate=48000,channels=1,layout=interleaved";

/// Returns a source of pictures named `camera`, which [`paint`] numbers.
pub fn camera(frames: u32, rate: &str, properties: &str) -> String {
    format!(
        "videotestsrc name=camera num-buffers={frames} pattern=black {properties} \
         ! video/x-raw,format=I420,width=64,height=64,framerate={rate}"
    )
}

/// Returns a source of sound named `microphone`, whose samples [`paint`] numbers.
pub fn microphone(seconds: u32, properties: &str) -> String {
    format!(
        "audiotestsrc name=microphone samplesperbuffer=1000 num-buffers={} {properties} ! {SOUND_CAPS}",
        48 * seconds
    )
}

pub fn paint(run: &Run) {
    let on_each_buffer = |name: &str, draw: fn(u64, &mut [u8])| {
        let Some(source) = run.0.by_name(name) else {
            return;
        };
        source
            .static_pad("src")
            .unwrap()
            .add_probe(gst::PadProbeType::BUFFER, move |_, info| {
                let buffer = info.buffer_mut().unwrap().make_mut();
                draw(buffer.offset(), &mut buffer.map_writable().unwrap());
                gst::PadProbeReturn::Ok
            });
    };
    on_each_buffer("camera", |index, pixels| {
        for row in pixels[..64 * 64].chunks_mut(64) {
            row[..32].fill(30 + 12 * (index as u8 / 16));
            row[32..].fill(30 + 12 * (index as u8 % 16));
        }
    });
    on_each_buffer("microphone", |first, bytes| {
        for (sample, number) in bytes.chunks_mut(4).zip(first as i32..) {
            sample.copy_from_slice(&number.to_le_bytes());
        }
    });
}

/// Collects the buffers that reach a sink, each with its running time in nanoseconds.
pub fn timed(run: &Run, sink: &str) -> Receiver<(i64, gst::Buffer)> {
    let (sender, received) = channel();
    let pad = run.by_name(sink).static_pad("sink").unwrap();
    pad.add_probe(gst::PadProbeType::BUFFER, move |pad, info| {
        let buffer = info.buffer().unwrap().copy_deep().unwrap();
        let event = pad.sticky_event::<gst::event::Segment>(0).unwrap();
        let segment = event.segment().downcast_ref::<gst::ClockTime>().unwrap();
        let time = segment.to_running_time_full(buffer.pts().unwrap()).unwrap();
        let sign = if time.is_negative() { -1 } else { 1 };
        let _ = sender.send((sign * time.abs().nseconds() as i64, buffer));
        gst::PadProbeReturn::Ok
    });
    received
}

/// Returns the running time and the number of each picture.
pub fn pictures(received: &Receiver<(i64, gst::Buffer)>) -> Vec<(i64, u64)> {
    received
        .try_iter()
        .map(|(time, picture)| (time, index_of(&picture)))
        .collect()
}

/// Returns the running time of the first sample, and the numbers of all the samples, which must follow each other.
pub fn samples(received: &Receiver<(i64, gst::Buffer)>) -> (i64, std::ops::Range<i32>) {
    let buffers = Vec::from_iter(received.try_iter());
    let bytes = Vec::from_iter(buffers.iter().flat_map(|(_, buffer)| bytes_of(buffer)));
    let numbers = Vec::from_iter(
        bytes
            .chunks(4)
            .map(|sample| i32::from_le_bytes(sample.try_into().unwrap())),
    );
    assert!(
        numbers.windows(2).all(|pair| pair[1] == pair[0] + 1),
        "a sample is lost or repeated"
    );
    (buffers[0].0, numbers[0]..numbers[numbers.len() - 1] + 1)
}
