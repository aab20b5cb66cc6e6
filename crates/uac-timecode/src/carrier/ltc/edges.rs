//! Finds the times at which the level of the audio flips.

/// An edge can lie between two samples, so positions are measured in steps, with this many steps to a
/// sample.
pub(super) const STEPS: i64 = 16;
/// A block whose peak-to-peak swing is less than this, about -60 dBFS, is taken for noise.
const LEAST_SWING: i32 = 64;
/// The estimated DC offset is a moving average over about this many blocks of audio.
const OFFSET_INERTIA: i32 = 16;
/// The audio is scanned in blocks, with this many blocks to a second. A block then holds at least two bits
/// at any supported speed, and so includes both the high and the low level.
const BLOCKS_A_SECOND: u32 = 750;

/// An edge counts only if the signal stays at its new level for 1 / `HOLDS_A_SECOND` seconds. The test
/// rejects crosstalk, because LTC that leaks in from another channel is only a spike at each edge. Real LTC
/// still has an eighth of its peak level after that time, even if it has been through a high-pass filter.
const HOLDS_A_SECOND: u32 = 16_000;

/// Finds the edges of an LTC signal with a Schmitt trigger. The audio is scanned in short blocks, and each
/// block gets its own two thresholds. The thresholds lie above and below the DC offset, at two sevenths of
/// the block's peak amplitude. The signal's level and DC offset therefore do not matter, and a signal that
/// sags after each edge does not flip the trigger.
#[derive(Clone, Debug)]
pub(super) struct Edges {
    block: usize,
    hold: usize,
    pending: Vec<i16>,
    /// This is the index of the first pending sample, counted from the start of the audio.
    position: i64,
    previous: i16,
    /// This is the signal's DC offset.
    middle: i32,
    is_high: Option<bool>,
}

impl Edges {
    pub fn new(sample_rate: u32) -> Self {
        Self {
            block: (sample_rate / BLOCKS_A_SECOND) as usize,
            hold: sample_rate.div_ceil(HOLDS_A_SECOND) as usize,
            pending: Vec::new(),
            position: 0,
            previous: 0,
            middle: 0,
            is_high: None,
        }
    }

    pub fn push(&mut self, mut samples: &[i16], mut edge: impl FnMut(i64)) {
        if !self.pending.is_empty() {
            let (head, rest) = samples.split_at(samples.len().min(self.block - self.pending.len()));
            self.pending.extend(head);
            samples = rest;
            if self.pending.len() == self.block {
                self.flush(&mut edge);
            }
        }
        let blocks = samples.chunks_exact(self.block);
        self.pending.extend(blocks.remainder());
        blocks.for_each(|block| self.scan(block, &mut edge));
    }

    pub fn flush(&mut self, edge: &mut impl FnMut(i64)) {
        let mut pending = std::mem::take(&mut self.pending);
        self.scan(&pending, edge);
        pending.clear();
        self.pending = pending;
    }

    fn scan(&mut self, block: &[i16], edge: &mut impl FnMut(i64)) {
        let extremes =
            |(least, most): (i16, i16), sample: &i16| (least.min(*sample), most.max(*sample));
        let (least, most) = block.iter().fold((self.previous, self.previous), extremes);
        let swing = i32::from(most) - i32::from(least);
        self.middle += (i32::from(least) + swing / 2 - self.middle) / OFFSET_INERTIA;
        let middle = self.middle;
        // Derive the thresholds from the smaller of the block's positive and negative peaks, because an audio
        // limiter can halve the level within a block.
        let peak = (i32::from(most) - middle)
            .min(middle - i32::from(least))
            .max(swing / 4);
        let [low, high] = [middle - peak * 2 / 7, middle + peak * 2 / 7]
            .map(|level| level.clamp(i16::MIN.into(), i16::MAX.into()) as i16);
        let mut at = 0;
        let audible = if swing < LEAST_SWING { 0 } else { block.len() };
        while at < audible {
            let mut rest = block[at..].iter();
            let Some(distance) = (match self.is_high {
                Some(true) => rest.position(|sample| *sample < low),
                Some(false) => rest.position(|sample| *sample > high),
                None => rest.position(|sample| !(low..=high).contains(sample)),
            }) else {
                break;
            };
            at += distance;
            let before = at
                .checked_sub(1)
                .map_or(self.previous, |before| block[before]);
            let (sample, slope) = (
                i32::from(block[at]),
                i32::from(block[at]) - i32::from(before),
            );
            // The standard defines the time of an edge as the moment when the signal crosses the middle
            // level. This sample is already past that level, so use the slope to work out how much earlier
            // the crossing was.
            let back = ((sample - middle) * STEPS as i32)
                .checked_div(slope)
                .unwrap_or(0);
            let holds =
                |later: &i16| (i32::from(*later) - middle) * (sample - middle).signum() > peak / 8;
            if block.get(at + self.hold).is_none_or(holds) {
                edge((self.position + at as i64) * STEPS - i64::from(back).clamp(0, 4 * STEPS));
            }
            self.is_high = Some(sample > middle);
        }
        self.is_high = self.is_high.filter(|_| swing >= LEAST_SWING);
        self.previous = block.last().copied().unwrap_or(self.previous);
        self.position += block.len() as i64;
    }
}
