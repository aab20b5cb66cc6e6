//! Describes the raw audio that carries LTC, and converts its samples.

// F32 samples and decibels are floats by definition. No time is computed here.
#![allow(clippy::float_arithmetic)]

use gst_audio::{AUDIO_FORMAT_F32, AUDIO_FORMAT_S16, AudioCapsBuilder, AudioInfo};
use uac_timecode::ltc::SAMPLE_RATES;

pub fn caps() -> AudioCapsBuilder<gst::caps::NoFeature> {
    AudioCapsBuilder::new_interleaved()
        .format_list([AUDIO_FORMAT_S16, AUDIO_FORMAT_F32])
        .rate_range(*SAMPLE_RATES.start() as i32..=*SAMPLE_RATES.end() as i32)
}

/// Converts a level in dBFS to the value of a 32-bit sample.
pub fn peak(decibels: f64) -> i32 {
    (10_f64.powf(decibels / 20.0) * f64::from(i32::MAX)) as i32
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AudioFormat {
    is_float: bool,
    pub rate: u32,
    pub channels: usize,
}

impl AudioFormat {
    pub fn from_caps(caps: &gst::CapsRef) -> Result<Self, gst::ErrorMessage> {
        // Only the number of channels matters here, so their positions need not be stated.
        let mut caps = caps.to_owned();
        caps.make_mut().set("channel-mask", gst::Bitmask(0));
        let format = |info: AudioInfo| Self {
            is_float: info.is_float(),
            rate: info.rate(),
            channels: info.channels() as usize,
        };
        AudioInfo::from_caps(&caps).map(format).map_err(|_| {
            gst::error_msg!(
                gst::CoreError::Negotiation,
                ["no audio format suits both sides: add audioconvert and audioresample"]
            )
        })
    }

    pub fn write(self, samples: &[i32]) -> Vec<u8> {
        let samples = samples.iter();
        match self.is_float {
            true => samples
                .map(|sample| (*sample as f32 / i32::MAX as f32).to_ne_bytes())
                .collect::<Vec<_>>()
                .into_flattened(),
            false => samples
                .map(|sample| ((sample / 65_536) as i16).to_ne_bytes())
                .collect::<Vec<_>>()
                .into_flattened(),
        }
    }

    /// Replaces `out` with one channel's samples.
    pub fn read(self, bytes: &[u8], channel: usize, out: &mut Vec<i16>) {
        out.clear();
        if self.is_float {
            let frames = bytes.as_chunks().0.chunks_exact(self.channels);
            out.extend(frames.map(|frame| (f32::from_ne_bytes(frame[channel]) * 32_768.0) as i16));
        } else {
            let frames = bytes.as_chunks().0.chunks_exact(self.channels);
            out.extend(frames.map(|frame| i16::from_ne_bytes(frame[channel])));
        }
    }
}
