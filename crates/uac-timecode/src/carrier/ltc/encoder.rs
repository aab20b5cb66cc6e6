//! Turns code words into audio samples.

use super::{BITS_IN_A_WORD, NANOS};
use crate::{Error, Interval};

const HALF_BITS: usize = 2 * BITS_IN_A_WORD;
/// Each edge is a linear ramp between the two levels, and half of the ramp lasts this many nanoseconds. That
/// gives the rise time that the standard specifies, 40 us from 10 % to 90 %.
const HALF_EDGE: i64 = 25_000;
const LONGEST_WORD: i64 = NANOS as i64;

/// Generates LTC on a timeline whose sample 0 is at time 0. Each edge lies at its exact time, between
/// samples if need be, so nothing drifts.
#[derive(Clone, Debug)]
pub struct Encoder {
    sample_rate: i128,
    level: i64,
    next_sample: i128,
}

impl Encoder {
    /// Makes an encoder. `peak` is the level of the signal's flat parts.
    ///
    /// # Errors
    ///
    /// Returns `OutOfRange` if the sample rate is outside [`SAMPLE_RATES`](super::SAMPLE_RATES).
    pub fn new(sample_rate: u32, peak: i32) -> Result<Self, Error> {
        Ok(Self {
            sample_rate: super::checked(sample_rate)?.into(),
            level: -i64::from(peak.saturating_abs()),
            next_sample: 0,
        })
    }

    /// Returns the time of the next sample, rounded down.
    pub fn position(&self) -> Interval {
        Interval::from_nanos((self.next_sample * NANOS / self.sample_rate) as i64)
    }

    /// Moves the encoder to `time`, without writing any samples.
    pub fn seek(&mut self, time: Interval) {
        self.next_sample = self.first_sample_from(time);
    }

    /// Adds silence up to `end`.
    pub fn silence(&mut self, end: Interval, out: &mut Vec<i32>) {
        let end = self.first_sample_from(end).max(self.next_sample);
        out.resize(out.len() + (end - self.next_sample) as usize, 0);
        self.next_sample = end;
    }

    /// Adds silence up to `start`, and then one word. `bytes` come from
    /// [`CodeWord::ltc_bytes`](crate::CodeWord::ltc_bytes). The edge that opens bit 0 crosses zero at
    /// `start`, and the first edge of the next word crosses zero at `end`.
    pub fn word(&mut self, bytes: [u8; 10], start: Interval, end: Interval, out: &mut Vec<i32>) {
        self.silence(start, out);
        // The times below are measured from `start`. They are in nanoseconds multiplied by the sample rate,
        // so that the time of every sample is a whole number.
        let rate = self.sample_rate as i64;
        let length = (end - start).nanos().clamp(0, LONGEST_WORD) * rate;
        let mut time =
            i64::try_from(self.next_sample * NANOS - i128::from(start.nanos()) * self.sample_rate)
                .unwrap_or(i64::MAX);
        let has_edge =
            |half: &usize| half.is_multiple_of(2) || bytes[half / 16] >> (half / 2 % 8) & 1 == 1;
        let (mut opened, written) = (0, out.len());
        for half in (1..=HALF_BITS).filter(has_edge) {
            let closes = length * half as i64 / HALF_BITS as i64;
            self.level = -self.level;
            while time < closes {
                let from_edge = (time - opened).min(closes - time);
                let is_flat = from_edge >= HALF_EDGE * rate;
                out.push(if is_flat {
                    self.level
                } else {
                    self.level * (from_edge / rate) / HALF_EDGE
                } as i32);
                time += NANOS as i64;
            }
            opened = closes;
        }
        self.next_sample += (out.len() - written) as i128;
    }

    fn first_sample_from(&self, time: Interval) -> i128 {
        (i128::from(time.nanos()) * self.sample_rate + NANOS - 1).div_euclid(NANOS)
    }
}
