//! LTC in any audio channel of a file.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::path::Path;

use anyhow::{Context, Result};
use gst::prelude::*;
use uac_timecode::{Interval, ltc};

use super::demux::{Sample, for_each_sample};
use super::pipeline::{self, make};

/// A track whose timestamps leave its count of samples by more has a gap.
const GAP: Interval = Interval::from_millis(10);

/// Both count from 0, among the file's audio.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Channel {
    pub track: usize,
    pub number: usize,
}

pub enum Heard {
    /// With its time in the file as that is played.
    Word(Channel, ltc::Word, Interval),
    /// A frame of the video is shown at this time.
    Picture(Interval),
}

struct Track {
    number: usize,
    caps: gst::Caps,
    sample_rate: u32,
    decoders: Vec<ltc::Decoder>,
    origin: Interval,
    samples: u64,
}

impl Track {
    fn new(number: usize, sample: &Sample) -> Result<Self> {
        let caps = sample
            .caps
            .structure(0)
            .context("its audio has no format")?;
        let sample_rate = caps.get::<i32>("rate")?.try_into()?;
        let channels = caps.get::<i32>("channels")?.try_into()?;
        Ok(Self {
            number,
            caps: sample.caps.clone(),
            sample_rate,
            // Audio at a rate that cannot carry LTC has none.
            decoders: ltc::Decoder::new(sample_rate)
                .map_or(Vec::new(), |decoder| vec![decoder; channels]),
            origin: sample.time.unwrap_or_default(),
            samples: 0,
        })
    }

    fn runs_into(&self, sample: &Sample) -> bool {
        let nanos = u128::from(self.samples) * 1_000_000_000 / u128::from(self.sample_rate.max(1));
        let due = self.origin + Interval::from_nanos(nanos as i64);
        self.caps == sample.caps && sample.time.is_none_or(|time| (time - due).abs() < GAP)
    }

    /// `None` is the end.
    fn push(&mut self, bytes: Option<&[u8]>, heard: &mut Vec<Heard>) {
        let channels = self.decoders.len().max(1);
        let frames = bytes
            .unwrap_or_default()
            .as_chunks()
            .0
            .chunks_exact(channels);
        self.samples += frames.len() as u64;
        for (number, decoder) in self.decoders.iter_mut().enumerate() {
            let samples: Vec<i16> = frames
                .clone()
                .map(|frame| i16::from_ne_bytes(frame[number]))
                .collect();
            let mut words = Vec::new();
            match bytes {
                Some(_) => decoder.push(&samples, &mut words),
                None => decoder.finish(&mut words),
            }
            let channel = Channel {
                track: self.number,
                number,
            };
            heard.extend(
                words
                    .into_iter()
                    .map(|word| Heard::Word(channel, word, self.origin + word.start)),
            );
        }
    }
}

/// Decodes the audio, and only that.
pub fn listen(path: &Path, mut take: impl FnMut(Heard) -> Result<ControlFlow<()>>) -> Result<()> {
    pipeline::init()?;
    let (mut tracks, mut heard, mut has_enough) =
        (HashMap::<usize, Track>::new(), Vec::new(), false);
    for_each_sample(path, &audio_decoder()?, converter, |sample| {
        if !sample
            .caps
            .structure(0)
            .is_some_and(|caps| caps.has_name("audio/x-raw"))
        {
            heard.extend(sample.time.map(Heard::Picture));
        } else {
            let number = tracks
                .get(&sample.stream)
                .map_or(tracks.len(), |track| track.number);
            let mut track = match tracks.remove(&sample.stream) {
                Some(track) if track.runs_into(&sample) => track,
                ended => {
                    ended
                        .into_iter()
                        .for_each(|mut track| track.push(None, &mut heard));
                    Track::new(number, &sample)?
                }
            };
            track.push(Some(&sample.buffer.map_readable()?), &mut heard);
            tracks.insert(sample.stream, track);
        }
        for item in heard.drain(..) {
            has_enough |= take(item)?.is_break();
        }
        Ok(if has_enough {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        })
    })?;
    tracks
        .values_mut()
        .filter(|_| !has_enough)
        .for_each(|track| track.push(None, &mut heard));
    heard.into_iter().try_for_each(|item| take(item).map(drop))
}

fn is_picture(caps: &gst::StructureRef) -> bool {
    caps.name().starts_with("video/") || caps.name().starts_with("image/")
}

fn audio_decoder() -> Result<gst::Element> {
    let decoder = make("decodebin")?;
    decoder.connect("autoplug-continue", false, |values| {
        let is_video_stream = || {
            let factory = values[1]
                .get::<gst::Pad>()
                .ok()?
                .parent_element()?
                .factory()?;
            let caps = values[2].get::<gst::Caps>().ok()?;
            // Containers have the media types of video too.
            Some(factory.name() != "typefind" && is_picture(caps.structure(0)?))
        };
        Some((is_video_stream() != Some(true)).to_value())
    });
    Ok(decoder)
}

fn converter(caps: &gst::StructureRef) -> Result<Option<Vec<gst::Element>>> {
    if !caps.has_name("audio/x-raw") {
        return Ok(is_picture(caps).then(Vec::new));
    }
    let (convert, filter) = (make("audioconvert")?, make("capsfilter")?);
    convert.set_property_from_str("dithering", "none");
    filter.set_property(
        "caps",
        gst::Caps::builder("audio/x-raw")
            .field("format", gst_audio::AUDIO_FORMAT_S16.to_str())
            .field("layout", "interleaved")
            .build(),
    );
    Ok(Some(vec![convert, filter]))
}
