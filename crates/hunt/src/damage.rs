//! Simulates a bad cable by adding noise or clicks to audio samples.

use fastrand::Rng;

use crate::case::pick;

/// White noise is added with one of these peak sample values. The values put the noise 12, 10, 8, 6, 4 and 2
/// dB below the default level of LTC.
const NOISE_PEAKS: [i32; 6] = [1794, 2259, 2844, 3581, 4508, 5675];
/// A click lasts for half a millisecond, which is one bit of LTC.
const CLICK_SAMPLES: usize = 24;

#[derive(Clone, Copy, Debug)]
pub enum Damage {
    /// Adds uniform white noise between `-peak` and `peak`. With `is_gaussian`, the noise is roughly Gaussian
    /// instead: it has the same power, but its peaks exceed `peak`.
    Noise { peak: i32, is_gaussian: bool },
    /// On average, a click comes once in this many samples.
    Clicks(usize),
}

impl Damage {
    pub fn any_noise(random: &mut Rng) -> Self {
        Self::Noise {
            peak: pick(random, &NOISE_PEAKS),
            is_gaussian: random.u8(..3) == 0,
        }
    }

    pub fn any_clicks(random: &mut Rng) -> Self {
        Self::Clicks(random.usize(4000..40_000))
    }

    pub fn apply(self, samples: &mut [i16], random: &mut Rng) {
        match self {
            Self::Noise { peak, is_gaussian } => {
                let mut draw = || random.i32(-peak..=peak);
                for sample in samples {
                    let noise = if is_gaussian {
                        (draw() + draw() + draw() + draw()) / 2
                    } else {
                        draw()
                    };
                    *sample = sample.saturating_add(noise as i16);
                }
            }
            Self::Clicks(distance) => {
                let mut start = random.usize(..distance);
                while let Some(click) = samples.get_mut(start..start + CLICK_SAMPLES) {
                    let is_inverted = random.bool();
                    for sample in click {
                        *sample = if is_inverted {
                            sample.saturating_neg()
                        } else {
                            12_000
                        };
                    }
                    start += random.usize(1..2 * distance);
                }
            }
        }
    }
}
