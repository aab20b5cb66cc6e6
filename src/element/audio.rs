//! The raw audio that carries LTC.

// F32 samples and decibels are floats by definition. No time is computed here.
#![allow(clippy::float_arithmetic)]

use uac_timecode::ltc::SAMPLE_RATES;

const S16: &str = if cfg!(target_endian = "big") {
    "S16BE"
} else {
    "S16LE"
};
const F32: &str = if cfg!(target_endian = "big") {
    "F32BE"
} else {
    "F32LE"
};

pub fn caps(channels: impl Into<gst::glib::Value> + Send) -> gst::Caps {
    gst::Caps::builder("audio/x-raw")
        .field("format", gst::List::new([S16, F32]))
        .field(
            "rate",
            gst::IntRange::new(*SAMPLE_RATES.start() as i32, *SAMPLE_RATES.end() as i32),
        )
        .field("channels", channels)
        .field("layout", "interleaved")
        .build()
}

/// The 32-bit sample at this level in dBFS.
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
        let parse = || {
            let caps = caps.structure(0)?;
            Some(Self {
                is_float: caps.get::<&str>("format").ok()? == F32,
                rate: caps.get::<i32>("rate").ok()?.try_into().ok()?,
                channels: caps.get::<i32>("channels").ok()?.try_into().ok()?,
            })
        };
        parse().ok_or_else(|| {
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
