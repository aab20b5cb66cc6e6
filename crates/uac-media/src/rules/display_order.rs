//! Reorders frames from the order in which they are decoded to the order in which they are shown.

use std::collections::VecDeque;

use uac_timecode::Interval;

use super::tolerances::CONTAINER_ROUNDING;

/// No codec holds back more than this many frames for reordering (H.264 A.3.1, H.265 A.4.2).
pub const REORDER_DEPTH: usize = 16;
/// If a timestamp goes back by more than this, the stream is taken to have been spliced there, because frame
/// reordering cannot explain so large a step.
pub const LONGEST_REORDERING: Interval = Interval::from_millis(700);

/// Sorts frames by a key, which is either their timestamp or their picture order count.
#[derive(Debug)]
pub struct DisplayOrder<K, T>(VecDeque<(K, T)>);

impl<K, T> Default for DisplayOrder<K, T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<K: PartialOrd, T> DisplayOrder<K, T> {
    pub fn push(&mut self, key: K, frame: T) {
        let place = self.0.partition_point(|(other, _)| *other <= key);
        self.0.insert(place, (key, frame));
    }

    /// Removes and returns the held frame that is shown first, or returns `None` while an earlier frame could
    /// still arrive. No earlier frame can arrive once more than `REORDER_DEPTH` frames are held, or once
    /// `dts`, the latest decoding timestamp, has reached the frame's key.
    pub fn pop(&mut self, dts: Option<K>) -> Option<T> {
        let (key, _) = self.0.front()?;
        let is_due = self.0.len() > REORDER_DEPTH || dts.is_some_and(|dts| *key <= dts);
        is_due.then(|| self.pop_any())?
    }

    pub fn earliest(&self) -> Option<&K> {
        self.0.front().map(|(key, _)| key)
    }

    pub fn held(&self) -> usize {
        self.0.len()
    }

    /// Returns the earliest frame without waiting for later ones, as is needed at the end of a stream.
    pub fn pop_any(&mut self) -> Option<T> {
        self.0.pop_front().map(|(_, frame)| frame)
    }
}

/// Finds the first frame in display order. A start time applies to that frame, which need not be the first
/// frame decoded.
#[derive(Clone, Copy, Debug, Default)]
pub struct FirstShown {
    /// This is the presentation timestamp of the first frame in decoding order. Frames that are never shown,
    /// for example because an edit list cuts them, do not count.
    first_arrived: Option<Interval>,
    earliest: Option<Interval>,
    is_settled: bool,
}

impl FirstShown {
    /// Records the next frame in decoding order. A frame that ends before `start` is ignored, because it is
    /// never shown. For example, an edit list may hide such a frame.
    pub fn push(&mut self, pts: Interval, duration: Option<Interval>, start: Option<Interval>) {
        let end = pts + (duration.unwrap_or_default() - CONTAINER_ROUNDING).max(Interval::ZERO);
        if start.is_none_or(|start| end >= start) {
            self.earliest = Some(self.earliest.map_or(pts, |earliest| earliest.min(pts)));
            // Leading pictures are shown before the frame that is decoded first. In the stream, they come straight
            // after that frame. Once a frame arrives whose PTS is later than that first frame's, no more leading
            // pictures can follow.
            self.is_settled |= pts > *self.first_arrived.get_or_insert(pts);
        }
    }

    /// Says whether enough frames have arrived to know which frame is shown first. `dts` is the decoding
    /// timestamp of the frame that was pushed last.
    pub fn is_settled(&self, dts: Option<Interval>) -> bool {
        self.is_settled || (self.earliest.zip(dts)).is_some_and(|(earliest, dts)| dts >= earliest)
    }

    pub fn pts(&self) -> Option<Interval> {
        self.earliest
    }
}

/// Finds splices in a stream that has only presentation timestamps.
#[derive(Clone, Copy, Debug, Default)]
pub struct SpliceFinder {
    last: Option<Interval>,
    pub count: u64,
}

impl SpliceFinder {
    /// Says whether the stream is spliced just before the frame with timestamp `pts`. A splice shows as a
    /// backward jump that is too large for frame reordering. Call this method for each frame in decoding order.
    pub fn is_at(&mut self, pts: Option<Interval>) -> bool {
        let is_splice = pts
            .zip(self.last)
            .is_some_and(|(pts, last)| last - pts > LONGEST_REORDERING);
        self.last = pts.or(self.last);
        self.count += u64::from(is_splice);
        is_splice
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frame_is_let_go_by_its_dts_or_at_the_codecs_depth() {
        let mut order = DisplayOrder::default();
        for key in [0, 3, 1] {
            order.push(key, key);
        }
        let popped = [None, Some(1), Some(1), Some(1)].map(|dts| order.pop(dts));
        assert_eq!(popped, [None, Some(0), Some(1), None]);
        (4..20).for_each(|key| order.push(key, key));
        assert_eq!([order.pop(None), order.pop(None)], [Some(3), None]);
    }

    #[test]
    fn leading_pictures_count_and_hidden_ones_do_not() {
        let (mut first, ms) = (FirstShown::default(), Interval::from_millis);
        let settled = [120, 0, 40, 80, 240].map(|pts| {
            first.push(ms(pts), Some(ms(40)), Some(ms(40)));
            first.is_settled(None)
        });
        assert_eq!(settled, [false, false, false, false, true]);
        assert_eq!(first.pts(), Some(ms(40)));
    }
}
