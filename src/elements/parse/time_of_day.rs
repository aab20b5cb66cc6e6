//! Reads an undated label as the time of day on a clock, which is how phones and contribution encoders write labels.

use uac_media::rules::tolerances::LONGEST_TRANSIT;
use uac_timecode::{Interval, Label, LeapTable, PtpTime, UtcOffset, UtcTime, Zone};

const SECOND: i64 = 1_000_000_000;
const DAY: i64 = 86_400 * SECOND;
const QUARTER_HOUR: i64 = 900 * SECOND;

/// Holds an instant at which the local time of day in a zone matches a given label. A match happens once
/// a day, and this struct holds the match that is nearest to the current time.
#[derive(Clone, Copy, Debug)]
pub struct Nearest {
    pub instant: PtpTime,
    /// This is the current time minus `instant`.
    pub age: Interval,
    offset: UtcOffset,
}

fn since_midnight(label: Label) -> Interval {
    let rate = label.rate();
    // A drop-frame label is converted as a count of frames, because its digits match the clock only on average.
    if rate.is_drop_frame() {
        return rate.duration(label.index().0.into());
    }
    let seconds = (i64::from(label.hours()) * 60 + i64::from(label.minutes())) * 60
        + i64::from(label.seconds());
    Interval::from_nanos(seconds * SECOND) + rate.duration(label.frames().into())
}

/// Adds or subtracts whole days until a time difference is at most 12 hours either way.
fn within_half_a_day(nanos: i64) -> i64 {
    (nanos + DAY / 2).rem_euclid(DAY) - DAY / 2
}

impl Nearest {
    pub fn to(now: PtpTime, label: Label, zone: &Zone, leaps: &LeapTable) -> Option<Self> {
        let unix_now = leaps.utc(now).unix_nanos();
        let with_the_offset_at = |time: PtpTime| {
            let offset = zone.offset_at(time, leaps).ok()?.offset;
            let local_now = unix_now + i64::from(offset.seconds()) * SECOND;
            let ahead =
                within_half_a_day(since_midnight(label).nanos() - local_now.rem_euclid(DAY));
            let instant = leaps.ptp(UtcTime::from_unix_nanos(unix_now + ahead)).ok()?;
            let age = now - instant;
            Some(Self {
                instant,
                age,
                offset,
            })
        };
        // Two UTC offsets are tried: the zone's offset shortly before `now`, and its offset shortly after `now`.
        // DST may have changed while the frame was in transit. Alternatively, the sender's clock may be ahead of
        // ours, and may already have passed the DST change.
        let candidates = [now - LONGEST_TRANSIT, now + LONGEST_TRANSIT]
            .into_iter()
            .filter_map(with_the_offset_at);
        candidates.min_by_key(|candidate| candidate.age.abs())
    }

    pub fn is_near(&self) -> bool {
        self.age.abs() <= LONGEST_TRANSIT
    }

    /// Returns the UTC offset, in whole quarter hours, at which the label would be close to the current
    /// local time. Returns `None` if there is no such offset.
    pub fn fitting_offset(&self) -> Option<UtcOffset> {
        let exact = i64::from(self.offset.seconds()) * SECOND - self.age.nanos();
        let rounded = (exact + QUARTER_HOUR / 2).div_euclid(QUARTER_HOUR) * QUARTER_HOUR;
        if (exact - rounded).abs() > LONGEST_TRANSIT.nanos() {
            return None;
        }
        // Two offsets that are 24 hours apart, such as -10:00 and +14:00, give the same time of day. Of
        // these, the offset in the range from -10:00 to +13:45 is returned.
        let most_western = -10 * 3600 * SECOND;
        let in_use = (rounded - most_western).rem_euclid(DAY) + most_western;
        UtcOffset::from_seconds((in_use / SECOND) as i32).ok()
    }
}
