//! From edges to words that end in the sync word.

use super::BITS_IN_A_WORD;
use super::edges::STEPS;
use crate::CodeWord;

const SYNC: u128 = 0xBFFC;
/// Bits a second. Three quarters of such a bit is longer than any half bit within 10 % of any rate,
/// and shorter than any whole one, so the first word needs no training.
const USUAL_BIT_RATE: i64 = 2250;
/// The length of a bit follows the signal over about this many.
const INERTIA: i64 = 16;

#[derive(Clone, Copy, Debug)]
pub(super) struct Sliced {
    pub word: CodeWord,
    pub start: i64,
    /// Estimated from its bits.
    pub length: i64,
}

#[derive(Clone, Debug)]
pub(super) struct Slicer {
    usual_bit: i64,
    /// The length of a bit, times [`INERTIA`].
    bits_length: i64,
    last_edge: i64,
    is_mid_bit: bool,
    /// The newest is highest.
    bits: u128,
    /// How many bits have come since the last fault.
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
            // The ones before this were paired wrongly.
            (true, false) => self.count = 0,
            // A one is taken at its middle, so a last word needs no edge after it.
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
