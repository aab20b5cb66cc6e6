//! Turns edges into bits, and finds each word by the sync pattern at its end.

use super::BITS_IN_A_WORD;
use super::edges::STEPS;
use crate::CodeWord;

const SYNC: u128 = 0xBFFC;
/// The slicer assumes this many bits a second until it has measured the length of a bit. An interval between
/// edges counts as half a bit if it is shorter than three quarters of the assumed bit length. With this bit
/// rate, that test works at every frame rate, even if the audio is played up to 10 % too fast or too slowly.
/// So even the first word can be read.
const USUAL_BIT_RATE: i64 = 2250;
/// The estimated length of a bit is a moving average over about this many intervals between edges.
const INERTIA: i64 = 16;

#[derive(Clone, Copy, Debug)]
pub(super) struct Sliced {
    pub word: CodeWord,
    pub start: i64,
    /// The word's length is estimated from its first 79 bits, because the last bit has not ended yet.
    pub length: i64,
}

#[derive(Clone, Debug)]
pub(super) struct Slicer {
    usual_bit: i64,
    /// This is the running sum for a moving average of the bit length. Dividing the sum by [`INERTIA`] gives
    /// the estimated length of one bit.
    bits_length: i64,
    last_edge: i64,
    is_mid_bit: bool,
    /// This register holds the latest bits, with the newest in the highest place.
    bits: u128,
    /// This many bits have been decoded since the last edge whose timing did not fit biphase-mark code.
    count: usize,
    starts: [i64; 128],
}

impl Slicer {
    pub fn new(sample_rate: u32) -> Self {
        let usual_bit = i64::from(sample_rate) * STEPS / USUAL_BIT_RATE;
        Self {
            usual_bit,
            bits_length: usual_bit * INERTIA,
            last_edge: i64::MIN / 16,
            is_mid_bit: false,
            bits: 0,
            count: 0,
            starts: [0; 128],
        }
    }

    #[inline]
    pub fn push(&mut self, edge: i64) -> Option<Sliced> {
        let start = std::mem::replace(&mut self.last_edge, edge);
        let (span, bit) = (edge - start, self.bits_length / INERTIA);
        if 4 * span < bit || 5 * span > 7 * bit || 2 * span > 3 * self.usual_bit {
            (self.count, self.is_mid_bit, self.bits_length) = (0, false, self.usual_bit * INERTIA);
            return None;
        }
        let is_one = 4 * span < 3 * bit;
        self.bits_length += (span << u32::from(is_one)) - bit;
        match (std::mem::take(&mut self.is_mid_bit), is_one) {
            (true, true) => return None,
            // A 1 bit is two short intervals, and a 0 bit is one long interval. Here a long interval follows
            // an unpaired short one, so the earlier short intervals were paired wrongly. Discard the bits so
            // far.
            (true, false) => self.count = 0,
            // This interval starts a new bit. A 1 bit is recorded now, after only its first half, so that the
            // last word of the audio can be decoded even if no edge follows it.
            (false, _) => self.is_mid_bit = is_one,
        }
        self.bits = self.bits >> 1 | u128::from(is_one) << 127;
        self.starts[self.count % self.starts.len()] = start;
        self.count += 1;
        if self.bits >> 112 != SYNC {
            return None;
        }
        let first = self.starts[self.count.checked_sub(BITS_IN_A_WORD)? % self.starts.len()];
        Some(Sliced {
            word: CodeWord((self.bits >> (128 - BITS_IN_A_WORD)) as u64),
            start: first,
            length: (start - first) * BITS_IN_A_WORD as i64 / (BITS_IN_A_WORD as i64 - 1),
        })
    }
}
