//! Compares recordings by their labels alone, taking equal labels to be simultaneous.

use std::ops::Range;

use uac_timecode::Interval;

use super::groups::Source;
use super::spans::Spans;

/// Says how a recording's labels relate to real time.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Counting {
    /// The recording has only a count of samples since midnight, and no rate.
    Samples,
    Whole,
    DropFrame,
    /// One second of labels lasts 1.001 s, as at 23.976 frames a second.
    Slow,
}

const COUNTINGS: [Counting; 4] = [
    Counting::Samples,
    Counting::Whole,
    Counting::DropFrame,
    Counting::Slow,
];

impl Counting {
    fn of(source: &Source<'_>) -> Self {
        match source.rate() {
            None => Self::Samples,
            Some(rate) if rate.is_drop_frame() => Self::DropFrame,
            Some(rate) if rate.is_fractional() => Self::Slow,
            Some(_) => Self::Whole,
        }
    }

    /// Returns the `Counting` to use when two recordings are compared. A recording that has only a count of
    /// samples is assumed to follow the same timecode as the other recording. Returns `None` if the
    /// recordings have different kinds of labels, such as 25 and 23.976. The caller then compares the digits
    /// of the labels.
    fn shared_with(self, other: Self) -> Option<Self> {
        match (self, other) {
            (Self::Samples, shared) | (shared, Self::Samples) => Some(shared),
            _ => (self == other).then_some(self),
        }
    }

    /// Returns how much real time a whole day of labels takes, from 00:00:00:00 to the next 00:00:00:00.
    fn day(self) -> Interval {
        Interval::from_nanos(match self {
            Self::Samples | Self::Whole => 86_400_000_000_000,
            Self::DropFrame => 86_399_913_600_000,
            Self::Slow => 86_486_400_000_000,
        })
    }

    /// Converts `real`, the time that has passed since the label 00:00:00:00, to the time that the label's
    /// digits show. The two differ only for `Slow`, whose labels take 1.001 s to count one second.
    fn shown(self, real: Interval) -> Interval {
        if self == Self::Slow {
            real - Interval::from_nanos(real.nanos() / 1001)
        } else {
            real
        }
    }

    /// Converts `shown`, the time that a label's digits show, to the real time since the label 00:00:00:00.
    /// This is the inverse of [`Self::shown`], and the result is rounded up.
    fn real(self, shown: Interval) -> Interval {
        if self == Self::Slow {
            shown + Interval::from_nanos(shown.nanos() / 1000 + 1)
        } else {
            shown
        }
    }
}

/// Returns the start of `source` minus the start of `other`, or `None` if the two recordings do not overlap.
/// The difference wraps at midnight, so it is at most half a day either way.
fn overlap(source: &Source<'_>, other: &Source<'_>) -> Option<Interval> {
    let (own, others) = (Counting::of(source), Counting::of(other));
    let (apart, day) = match own.shared_with(others) {
        Some(shared) => (source.since_midnight - other.since_midnight, shared.day()),
        None => (
            own.shown(source.since_midnight) - others.shown(other.since_midnight),
            Counting::Whole.day(),
        ),
    };
    let half = day.nanos() / 2;
    let apart = Interval::from_nanos((apart.nanos() + half).rem_euclid(day.nanos()) - half);
    (apart < other.duration && -apart < source.duration).then_some(apart)
}

/// Holds the sources that have not been given a place on the timeline yet. They are indexed by time, so that
/// those which overlap a given source are found quickly.
pub struct Unplaced<'a> {
    sources: &'a [Source<'a>],
    /// This holds the time spans of the sources, with a separate index for each of the [`COUNTINGS`], which
    /// are the ways in which labels can relate to real time.
    spans: [Spans; 4],
    is_placed: Vec<bool>,
}

impl<'a> Unplaced<'a> {
    pub fn new(sources: &'a [Source<'a>]) -> Self {
        let spans = COUNTINGS.map(|counting| {
            let own = sources
                .iter()
                .enumerate()
                .filter(|(_, source)| Counting::of(source) == counting);
            let span = |source: &Source<'_>| {
                let start = Interval::from_nanos(
                    source
                        .since_midnight
                        .nanos()
                        .rem_euclid(counting.day().nanos()),
                );
                start..start + counting.real(source.duration)
            };
            Spans::new(own.map(|(number, source)| (span(source), number)).collect())
        });
        Self {
            sources,
            spans,
            is_placed: vec![false; sources.len()],
        }
    }

    /// Marks a source as placed, and returns whether it was unplaced until now.
    pub fn take(&mut self, number: usize) -> bool {
        !std::mem::replace(&mut self.is_placed[number], true)
    }

    /// Finds the unplaced sources that overlap `member`, and marks them as placed. Returns the index of each
    /// in `sources`, and how long after `member` it starts.
    pub fn take_overlapping(&mut self, member: &Source<'_>) -> Vec<(usize, Interval)> {
        let mut found = Vec::new();
        for (counting, spans) in COUNTINGS.into_iter().zip(&mut self.spans) {
            for wanted in windows(member, counting) {
                spans.take_overlapping(&wanted, &mut |number| {
                    if !self.is_placed[number]
                        && let Some(apart) = overlap(&self.sources[number], member)
                    {
                        self.is_placed[number] = true;
                        found.push((number, apart));
                    }
                    self.is_placed[number]
                });
            }
        }
        found
    }
}

/// Returns three ranges of time in which to search for sources that overlap `member`. `counting` says
/// how the labels of those sources run. The first range is the span of `member`, converted to the time
/// since midnight that such a source would have. Labels wrap at midnight, so the other two ranges are
/// the same span a day earlier and a day later.
fn windows(member: &Source<'_>, counting: Counting) -> [Range<Interval>; 3] {
    let own = Counting::of(member);
    let (start, length, day) = match own.shared_with(counting) {
        Some(shared) => (member.since_midnight, member.duration, shared.day()),
        None => (
            counting.real(own.shown(member.since_midnight)),
            counting.real(member.duration),
            counting.real(Counting::Whole.day()),
        ),
    };
    let start = Interval::from_nanos(start.nanos().rem_euclid(day.nanos()));
    [start, start - day, start + day].map(|start| start..start + length)
}
