//! Defines an element's counters, and the rules for when a warning is due.

use std::time::{Duration, Instant};

/// Two warnings about the same counter are at least this far apart.
const LEAST_TIME_BETWEEN_WARNINGS: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counter {
    Frames,
    Unlabelled,
    Instants,
    Jumps,
    Slips,
    ClockSteps,
    Packets,
    Lost,
    Late,
    Duplicates,
    Unmatched,
    Dropped,
    Distant,
    StaleReferences,
    BadPackets,
    BadTimecodes,
}

const COUNTERS: usize = Counter::BadTimecodes as usize + 1;

impl Counter {
    pub fn name(self) -> &'static str {
        match self {
            Self::Frames => "frames",
            Self::Unlabelled => "unlabelled",
            Self::Instants => "instants",
            Self::Jumps => "jumps",
            Self::Slips => "slips",
            Self::ClockSteps => "clock-steps",
            Self::Packets => "packets",
            Self::Lost => "lost",
            Self::Late => "late",
            Self::Duplicates => "duplicates",
            Self::Unmatched => "unmatched",
            Self::Dropped => "dropped",
            Self::Distant => "distant",
            Self::StaleReferences => "stale-references",
            Self::BadPackets => "bad-packets",
            Self::BadTimecodes => "bad-timecodes",
        }
    }
}

/// A notice is a lasting condition, which gets one warning in each run of the element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notice {
    LeapTableExpired,
    StockMetaRefused,
    NoSt309Zone,
    CannotHearPtp,
    NoZone,
    HostUnsynchronised,
    WrongOffsetFromPtp4l,
    DropFrameDiffers,
    TakenAsTai,
    TakenAsUtc,
    TakenAsUndated,
    RealtimePipelineClock,
    UnlistedLeapSecond,
    MatchedByArrival,
    RatesDiffer,
    HalvedLabels,
    SourceChanged,
    DatedTimecodeOverwritten,
    SourceFallsBehind,
    NothingToAlign,
    NoInstants,
    CutInCodedVideo,
    StopInCodedVideo,
    EmptySpan,
    DoubtIsLost,
    OtherTimescaleFits,
    UnreadMisb,
    UndatedLabels,
    NoRoomForVitc,
    SoundWithoutVideo,
}

#[derive(Debug, Default)]
pub struct Stats {
    counts: [u64; COUNTERS],
    last_warned: [Option<Instant>; COUNTERS],
    noticed: Vec<Notice>,
}

impl Stats {
    pub fn count(&mut self, counter: Counter) {
        self.counts[counter as usize] += 1;
    }

    pub fn get(&self, counter: Counter) -> u64 {
        self.counts[counter as usize]
    }

    pub fn set(&mut self, counter: Counter, count: u64) {
        self.counts[counter as usize] = count;
    }

    /// Adds one to `counter`, which counts a kind of bad stream data. Returns the new total if a warning is
    /// due, or `None` if the last warning for this counter was too recent.
    pub fn count_trouble(&mut self, counter: Counter, now: Instant) -> Option<u64> {
        self.count(counter);
        let last_warned = &mut self.last_warned[counter as usize];
        if last_warned.is_some_and(|then| now - then < LEAST_TIME_BETWEEN_WARNINGS) {
            return None;
        }
        *last_warned = Some(now);
        Some(self.counts[counter as usize])
    }

    pub fn has_noticed(&self, notice: Notice) -> bool {
        self.noticed.contains(&notice)
    }

    /// Remembers a notice, and returns true if it is new.
    pub fn remember(&mut self, notice: Notice) -> bool {
        let is_new = !self.has_noticed(notice);
        if is_new {
            self.noticed.push(notice);
        }
        is_new
    }

    /// Returns the value of a `stats` property.
    pub fn structure(&self, counters: &[Counter]) -> gst::Structure {
        let mut structure = gst::Structure::new_empty("application/x-uactimecode-stats");
        for counter in counters {
            structure.set(counter.name(), self.counts[*counter as usize]);
        }
        structure
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steady_trouble_gives_one_warning_a_minute_with_the_count() {
        let (mut stats, start) = (Stats::default(), Instant::now());
        let warned = (0..150).filter_map(|second| {
            stats.count_trouble(Counter::BadPackets, start + Duration::from_secs(second))
        });
        assert_eq!(warned.collect::<Vec<_>>(), [1, 61, 121]);
    }
}
