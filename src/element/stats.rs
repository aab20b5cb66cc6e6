//! Counters, and the warnings that go with some of them.

use std::fmt::Display;
use std::time::{Duration, Instant};

use super::outbox::{Item, Outbox};

/// The least time between two warnings about the same trouble.
const QUIET: Duration = Duration::from_secs(60);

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
    BadPackets,
    BadTimecodes,
}

const COUNTERS: usize = Counter::BadTimecodes as usize + 1;

impl Counter {
    fn name(self) -> &'static str {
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
            Self::BadPackets => "bad-packets",
            Self::BadTimecodes => "bad-timecodes",
        }
    }
}

/// A standing condition, which is worth one warning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notice {
    LeapTableExpired,
    StockMetaRefused,
    NoSt309Zone,
    Deaf,
    NoZone,
    TableOverruled,
    TakenAsTai,
    TakenAsUtc,
    TakenAsUndated,
    RealtimePipelineClock,
    PipelineClockAstray,
    UnlistedLeapSecond,
    MatchedByArrival,
    RatesDiffer,
}

#[derive(Debug, Default)]
pub struct Stats {
    counts: [u64; COUNTERS],
    last_warned: [Option<Instant>; COUNTERS],
    /// A bit for each [`Notice`].
    noticed: u32,
}

impl Stats {
    pub fn count(&mut self, counter: Counter) {
        self.counts[counter as usize] += 1;
    }

    pub fn set(&mut self, counter: Counter, count: u64) {
        self.counts[counter as usize] = count;
    }

    /// Counts bad stream data, and warns unless it has done so in the last minute.
    pub fn trouble(&mut self, counter: Counter, cause: impl Display, out: &mut Outbox) {
        self.trouble_at(Instant::now(), counter, cause, out);
    }

    fn trouble_at(
        &mut self,
        now: Instant,
        counter: Counter,
        cause: impl Display,
        out: &mut Outbox,
    ) {
        self.count(counter);
        let last_warned = &mut self.last_warned[counter as usize];
        if last_warned.is_none_or(|then| now - then >= QUIET) {
            *last_warned = Some(now);
            let (name, count) = (counter.name(), self.counts[counter as usize]);
            out.push(Item::Warning(format!("{cause} ({name}: {count})")));
        }
    }

    pub fn once(&mut self, notice: Notice, text: impl FnOnce() -> String, out: &mut Outbox) {
        let bit = 1 << notice as u32;
        if self.noticed & bit == 0 {
            self.noticed |= bit;
            out.push(Item::Warning(text()));
        }
    }

    /// The value of a `stats` property.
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
        let (mut stats, mut out) = (Stats::default(), Outbox::default());
        let start = Instant::now();
        for second in 0..150 {
            let now = start + Duration::from_secs(second);
            stats.trouble_at(now, Counter::BadPackets, "bad", &mut out);
        }
        let expected =
            [1, 61, 121].map(|count| Item::Warning(format!("bad (bad-packets: {count})")));
        assert_eq!(format!("{:?}", out.items()), format!("{expected:?}"));
    }
}
