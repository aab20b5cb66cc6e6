//! Holds spans of time, and hands out the ones that overlap a given span, each only once.

use std::ops::Range;

use uac_timecode::Interval;

const TAKEN: Interval = Interval::from_nanos(i64::MIN);

/// Holds spans of time that can be searched for overlaps. Each span is stored with a number that the caller
/// chooses. The number identifies the item that the span belongs to.
pub struct Spans {
    /// The spans are sorted by their starts.
    spans: Vec<(Range<Interval>, usize)>,
    /// This is a binary tree over `spans`, in which node n has the children 2n and 2n + 1. Each node
    /// holds the latest end among the spans below it that have not been taken.
    latest_ends: Vec<Interval>,
}

impl Spans {
    pub fn new(mut spans: Vec<(Range<Interval>, usize)>) -> Self {
        spans.sort_by_key(|(span, _)| span.start);
        let leaves = spans.len().next_power_of_two();
        let mut latest_ends = vec![TAKEN; 2 * leaves];
        for (place, (span, _)) in spans.iter().enumerate() {
            latest_ends[leaves + place] = span.end;
        }
        for node in (1..leaves).rev() {
            latest_ends[node] = latest_ends[2 * node].max(latest_ends[2 * node + 1]);
        }
        Self { spans, latest_ends }
    }

    /// Calls `take` for each span that overlaps `wanted`, passing the number that was stored with the span.
    /// If `take` returns true, the span is removed.
    pub fn take_overlapping(
        &mut self,
        wanted: &Range<Interval>,
        take: &mut impl FnMut(usize) -> bool,
    ) {
        self.search(1, 0..self.latest_ends.len() / 2, wanted, take);
    }

    fn search(
        &mut self,
        node: usize,
        places: Range<usize>,
        wanted: &Range<Interval>,
        take: &mut impl FnMut(usize) -> bool,
    ) {
        if self.latest_ends[node] <= wanted.start || self.spans[places.start].0.start >= wanted.end
        {
            return;
        }
        if places.len() == 1 {
            if take(self.spans[places.start].1) {
                self.latest_ends[node] = TAKEN;
            }
            return;
        }
        let middle = places.start + places.len() / 2;
        self.search(2 * node, places.start..middle, wanted, take);
        self.search(2 * node + 1, middle..places.end, wanted, take);
        self.latest_ends[node] = self.latest_ends[2 * node].max(self.latest_ends[2 * node + 1]);
    }
}
