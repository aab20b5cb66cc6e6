//! Takes leap seconds from three sources: the leap-second table, the kernel and the grandmaster. Warns
//! if the sources disagree.

use uac_timecode::{LeapTable, PtpTime};

use super::ClockEvent;
use crate::base::stats::Notice;
use crate::clock::ptp::announcements::{Announcement, Announcements};
use crate::clock::seconds;

#[derive(Debug)]
pub struct LeapSeconds {
    table: LeapTable,
    pub announced: Announcements,
    /// This names the source of the current value of TAI - UTC: "grandmaster", "kernel" or "table".
    pub source: &'static str,
    /// This is true if `announced` has changed since the element last called `take_new_announcements`.
    pub has_changed: bool,
    /// This holds the whole second of PTP time in which `update` last ran, and what was announced then.
    /// Another update with the same values is skipped.
    last: Option<(u64, Announcement)>,
}

/// Returns 1 if a leap second will be inserted within a day of `now`, and -1 if one will be removed.
/// Otherwise returns 0.
pub fn leap_ahead(leaps: &LeapTable, now: PtpTime) -> i32 {
    leaps.tai_minus_utc(now + seconds(86_400)) - leaps.tai_minus_utc(now)
}

impl LeapSeconds {
    pub fn new(table: LeapTable) -> Self {
        Self {
            announced: Announcements::new(table.clone()),
            table,
            source: "table",
            has_changed: true,
            last: None,
        }
    }

    pub fn has_been_updated(&self) -> bool {
        self.last.is_some()
    }

    /// Discards what the grandmaster has announced, except the current UTC offset of its time zone. This is
    /// called after the clock has stepped a long way, when the earlier announcements no longer fit the date
    /// or the time of day.
    pub fn restart(&mut self) {
        self.announced.restart(self.table.clone());
        self.has_changed = true;
    }

    pub fn update(
        &mut self,
        now: PtpTime,
        heard: Announcement,
        kernel_offset: Option<i32>,
    ) -> Vec<ClockEvent> {
        let this = (now.nanos() / seconds(1).nanos() as u64, heard);
        let mut warnings = Vec::new();
        if self.last.replace(this) == Some(this) {
            return warnings;
        }
        let (stated, source) = match (heard.tai_minus_utc(), kernel_offset) {
            (Some(offset), _) => (Some(offset), "grandmaster"),
            (None, Some(offset)) => (Some(offset), "kernel"),
            (None, None) => (None, "table"),
        };
        self.source = source;
        let old = self.announced.clone();
        self.announced.update(now, &heard, stated);
        self.has_changed |= self.announced != old;

        let [before, after] = [&old, &self.announced].map(|all| all.leaps().tai_minus_utc(now));
        let listed = self.table.tai_minus_utc(now);
        if after != before && after != listed {
            let text = format!(
                "the {source} gives TAI - UTC as {after} s, and is followed; the leap-second \
                 table has {listed} s, so update whichever is wrong, on readers too"
            );
            warnings.push(ClockEvent::Alarm(text));
        }
        if leap_ahead(self.announced.leaps(), now) != leap_ahead(&self.table, now) {
            let text = "the grandmaster announces a leap second that the table lacks, and is followed; update the \
                        table on readers, or their instants will be a second off";
            warnings.push(ClockEvent::Notice(Notice::UnlistedLeapSecond, text.into()));
        }
        warnings
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_wrong_offset_from_the_grandmaster_gets_a_warning_of_its_own() {
        let (mut leaps, now) = (
            LeapSeconds::new(LeapTable::built_in()),
            "1797811237".parse().unwrap(),
        );
        let warnings = [37, 36, 36, 37, 30].map(|offset| {
            let properties =
                Some(crate::clock::ptp::samples::announce(0x0C, offset, &[]).properties);
            leaps
                .update(
                    now,
                    Announcement {
                        properties,
                        ..Announcement::default()
                    },
                    None,
                )
                .len()
        });
        assert_eq!(warnings, [0, 1, 0, 0, 1]);
    }

    #[test]
    fn only_a_kernel_that_contradicts_the_table_is_warned_of() {
        let now = "1797811237".parse().unwrap();
        for (offset, warnings) in [(37, 0), (39, 1)] {
            let mut leaps = LeapSeconds::new(LeapTable::built_in());
            assert_eq!(
                leaps
                    .update(now, Announcement::default(), Some(offset))
                    .len(),
                warnings
            );
            assert_eq!(
                (leaps.announced.leaps().tai_minus_utc(now), leaps.source),
                (offset, "kernel")
            );
        }
    }
}
