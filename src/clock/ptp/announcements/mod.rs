//! Keeps track of the leap seconds, the time zone and the daily jams that a grandmaster announces.
//!
//! An announcement describes only the present state and the next change. Some time after a change, the
//! grandmaster updates its announcement. This module also remembers the previous change, which is still
//! needed to label frames for two reasons. First, frames lag behind the clock. Second, zones west of
//! Greenwich apply a leap second hours after UTC does.

use uac_timecode::ptp::{AlternateOffset, SyncMetadata, TimeProperties};
use uac_timecode::{
    DailyJam, Interval, Jam, LeapTable, LocalOffset, PtpTime, Rate, UtcOffset, UtcTime, Zone,
};

use crate::clock::seconds;

const DAY: Interval = seconds(86_400);
/// For this long after a leap second, a grandmaster may still announce the values from before the leap
/// second.
const LAG: Interval = seconds(600);
/// TAI - UTC has never been less than this many seconds. If a grandmaster announces a smaller value, the
/// grandmaster does not know the true value.
const LEAST_TAI_MINUS_UTC: i32 = 10;
const GREATEST_TAI_MINUS_UTC: i32 = 200;

/// Holds what a grandmaster says at one time.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Announcement {
    pub properties: Option<TimeProperties>,
    pub sync_metadata: Option<SyncMetadata>,
    pub alternate_offset: Option<AlternateOffset>,
}

impl Announcement {
    pub fn has_zone(&self) -> bool {
        self.sync_metadata.is_some() || self.alternate_offset.is_some()
    }

    /// Converts the times in an announcement from UTC to TAI. Use this if the grandmaster's time is UTC. The
    /// local offsets need no conversion, because `utc_offset` later rounds them to a multiple of 15 minutes.
    pub fn read_as_utc(mut self, leaps: &LeapTable) -> Self {
        let metadata = self
            .sync_metadata
            .iter_mut()
            .flat_map(|tlv| [&mut tlv.next_jump, &mut tlv.next_jam, &mut tlv.previous_jam]);
        for time in metadata.chain(
            self.alternate_offset
                .iter_mut()
                .map(|tlv| &mut tlv.next_jump),
        ) {
            *time = time.and_then(|time| {
                leaps
                    .ptp(UtcTime::from_unix_nanos(time.nanos().try_into().ok()?))
                    .ok()
            });
        }
        self
    }

    /// Returns TAI - UTC, if the grandmaster vouches for it.
    pub fn tai_minus_utc(&self) -> Option<i32> {
        let properties = self
            .properties
            .filter(|properties| properties.offset_is_valid)?;
        Some(properties.tai_minus_utc.into())
            .filter(|offset| (LEAST_TAI_MINUS_UTC..=GREATEST_TAI_MINUS_UTC).contains(offset))
    }
}

pub type Change = (PtpTime, LocalOffset);

/// Holds all that the grandmaster has said so far.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Announcements {
    /// This is the leap-second table, extended by any announced leap seconds that have already happened.
    settled: LeapTable,
    /// This is set while the grandmaster announces a coming leap second. The table is a copy of `settled`
    /// with that leap second added. The time is the point after which the grandmaster can no longer withdraw
    /// the leap second.
    pending: Option<(LeapTable, PtpTime)>,
    zone: Option<AnnouncedZone>,
    jams: Vec<Jam>,
    has_next_jam: bool,
    /// This is the drop-frame flag of the Synchronization Metadata TLV (ST 2059-2). It is `None` unless the
    /// frame rate in that TLV is one at which drop-frame counting exists.
    counts_drop_frame: Option<bool>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct AnnouncedZone {
    before: LocalOffset,
    last: Option<Change>,
    next: Option<Change>,
    /// This is true if the zone was announced before the clock stepped a long way. The next announcement then
    /// replaces the zone.
    is_provisional: bool,
}

impl Announcements {
    pub fn new(table: LeapTable) -> Self {
        Self {
            settled: table,
            pending: None,
            zone: None,
            jams: Vec::new(),
            has_next_jam: false,
            counts_drop_frame: None,
        }
    }

    /// Discards the grandmaster's announcements after its time has made a large step. Only the local time
    /// offset that is currently in force is kept.
    pub fn restart(&mut self, table: LeapTable) {
        let zone = self.zone.map(|zone| AnnouncedZone {
            before: zone.in_force(),
            last: None,
            next: None,
            is_provisional: true,
        });
        *self = Self {
            zone,
            ..Self::new(table)
        };
    }

    pub fn leaps(&self) -> &LeapTable {
        self.pending
            .as_ref()
            .map_or(&self.settled, |(table, _)| table)
    }

    pub fn zone(&self) -> Option<Zone> {
        let zone = self.zone?;
        Some(Zone::listed(
            zone.before,
            zone.last.into_iter().chain(zone.next).collect(),
        ))
    }

    pub fn next_change(&self) -> Option<Change> {
        self.zone?.next
    }

    /// Returns the daily jams that the grandmaster has announced. A jam is a time at which the timecode
    /// count is reset to the time of day.
    ///
    /// Returns `None` if no next jam is scheduled and `rate` is an integer rate. When no next jam is
    /// scheduled, the announced time of the previous jam may be arbitrary. A count at an integer rate never
    /// drifts from the time of day, and so needs no jam.
    pub fn jam(&self, rate: Rate) -> Option<DailyJam> {
        if !self.has_next_jam && !is_fractional(rate) {
            return None;
        }
        DailyJam::listed(self.jams.clone())
    }

    /// Says whether the PTP grandmaster announces drop-frame counting. Returns `None` if the grandmaster has
    /// announced neither way of counting, or if drop-frame counting does not exist at `rate`.
    pub fn counts_drop_frame_at(&self, rate: Rate) -> Option<bool> {
        self.counts_drop_frame
            .filter(|_| rate.with_drop_frame(true).is_drop_frame())
    }

    /// Records what a grandmaster announces at the time `now`. `tai_minus_utc` is the value that the
    /// grandmaster or the kernel states, if either does.
    pub fn update(
        &mut self,
        now: PtpTime,
        announcement: &Announcement,
        tai_minus_utc: Option<i32>,
    ) {
        self.update_leaps(now, announcement, tai_minus_utc);
        let offset = self.leaps().tai_minus_utc(now);
        if let Some((current, next)) = self.stated_zone(announcement, offset) {
            self.update_zone(now, current, next);
        }
        if let Some(metadata) = &announcement.sync_metadata {
            self.update_jams(metadata, offset);
            let (numerator, denominator) = metadata.frame_rate;
            let has_choice = denominator == 1001 && numerator.is_multiple_of(30_000);
            self.counts_drop_frame = has_choice.then_some(metadata.drop_frame);
        }
    }

    fn update_leaps(
        &mut self,
        now: PtpTime,
        announcement: &Announcement,
        stated: Option<i32>,
    ) -> Option<()> {
        // Remove the pending leap second, so that it is forgotten if the grandmaster has withdrawn it. The code
        // below adds the leap second again if it is still announced. If the deadline for a withdrawal has passed,
        // the leap second moves into `settled` and becomes permanent.
        if let Some((table, _)) = self.pending.take().filter(|(_, passed)| now >= *passed) {
            self.settled = table;
        }
        let today = self.settled.utc(now).day().ok()?;
        let days_on = |days: i64| today.plus(days).ok();
        if let Some(stated) = stated {
            let is_known = [-LAG, LAG]
                .map(|by| self.settled.tai_minus_utc(now + by))
                .contains(&stated);
            if !is_known {
                // The grandmaster does not say when TAI - UTC changed. The change is dated two days back,
                // so that it has already taken effect in every time zone.
                self.settled = self.settled.amended(days_on(-2)?, stated);
            }
            self.settled = self.settled.extended_to(days_on(2)?);
        }

        let offset = self.settled.tai_minus_utc(now);
        let by_flag = || {
            let leap = announcement.properties?.leap? as i32;
            let is_stale = self.settled.utc(now - LAG).day() != Ok(today);
            (!is_stale).then_some((days_on(1)?, leap))
        };
        let by_metadata = || {
            let metadata = announcement
                .sync_metadata
                .filter(|metadata| metadata.jump_is_leap_second)?;
            let time = metadata.next_jump.filter(|time| *time > now)?;
            // Find the UTC day that begins at the jump. The jump's time may differ from UTC midnight by the leap
            // second itself, so the day is looked up `LAG` after the jump.
            let day = self
                .settled
                .utc(time + LAG)
                .day()
                .ok()
                .filter(|day| *day > today)?;
            (metadata.jump_seconds.unsigned_abs() == 1).then_some((day, -metadata.jump_seconds))
        };
        let (day, leap) = by_flag().or_else(by_metadata)?;
        let table = self.settled.amended(day, offset + leap);
        let midnight = UtcTime::from_unix_nanos(i64::from(day.number()) * DAY.nanos());
        // `passed` lies just before the leap second. From that time on, the grandmaster can no longer withdraw the
        // leap second.
        let passed = table.ptp(midnight).ok()? - seconds(3);
        self.pending = Some((table, passed));
        Some(())
    }

    /// Returns the local UTC offset and the next change of that offset. Both come from the announcement's
    /// Synchronization Metadata TLV or, if that is absent, from its alternate time offset TLV.
    fn stated_zone(
        &self,
        announcement: &Announcement,
        tai_minus_utc: i32,
    ) -> Option<(LocalOffset, Option<Change>)> {
        let (offset, jump, time, dst) =
            match (announcement.sync_metadata, announcement.alternate_offset) {
                (Some(tlv), _) => (
                    tlv.local_offset,
                    tlv.jump_seconds,
                    tlv.next_jump,
                    Some((tlv.dst, tlv.dst_after_jump)),
                ),
                (None, Some(tlv)) => {
                    let time = tlv
                        .next_jump
                        .map(|time| jump_in_ptp_time(time, tai_minus_utc));
                    (tlv.local_offset, tlv.jump_seconds, time, None)
                }
                (None, None) => return None,
            };
        let current = utc_offset(offset, tai_minus_utc)?;
        let next = time.zip(utc_offset(offset.saturating_add(jump), tai_minus_utc));
        // The alternate time offset TLV has no DST flag, so the flag is inferred. If the offset is about to
        // decrease, DST is in force now. If no change is coming, the flag stays as it was.
        let (dst, dst_after) = dst.unwrap_or_else(|| match next {
            Some((_, after)) if after != current => (after < current, after > current),
            _ => {
                let changes = self.zone.iter().flat_map(|zone| [zone.next, zone.last]);
                let changes = changes.flatten().map(|(_, local)| local);
                let mut known = changes.chain(self.zone.map(|zone| zone.before));
                let same = known.find(|local| local.offset == current);
                let dst = same.is_some_and(|local| local.dst);
                (dst, dst)
            }
        });
        let local = |offset: UtcOffset, dst: bool| LocalOffset { offset, dst };
        let next = next.filter(|(_, offset)| *offset != current);
        let next = next.map(|(time, offset)| (time, local(offset, dst_after)));
        Some((local(current, dst), next))
    }

    fn update_zone(&mut self, now: PtpTime, current: LocalOffset, next: Option<Change>) {
        self.zone.take_if(|zone| zone.is_provisional);
        let zone = self.zone.get_or_insert(AnnouncedZone {
            before: current,
            last: None,
            next,
            is_provisional: false,
        });
        let has_passed = |(time, _): &Change| *time <= now;
        if let Some(change) = zone.next.filter(has_passed) {
            zone.change(change);
        }
        let current = next.filter(has_passed).map_or(current, |(_, local)| local);
        if current != zone.in_force() {
            // The grandmaster changed the offset without announcing the change in advance. The change is applied at
            // the next whole second, so that all receivers have a chance to apply it at the same instant.
            let second = now.nanos().next_multiple_of(seconds(1).nanos() as u64);
            zone.change((PtpTime::from_nanos(second), current));
        }
        zone.next = next.filter(|change| !has_passed(change));
    }

    fn update_jams(&mut self, metadata: &SyncMetadata, tai_minus_utc: i32) -> Option<()> {
        let zone = self.zone()?;
        let in_zone = |time: PtpTime| {
            Some(Jam {
                time,
                local: zone.offset_at(time, self.leaps()).ok()?,
            })
        };
        let previous = match metadata.previous_jam {
            Some(time) => {
                let offset = utc_offset(metadata.previous_jam_local_offset, tai_minus_utc)?;
                let dst = metadata.dst_at_previous_jam;
                let local = LocalOffset { offset, dst };
                Some(self.on_ten_minutes(Jam { time, local }))
            }
            None => metadata.next_jam.and_then(|next| in_zone(next - DAY)),
        };
        let next = metadata.next_jam.and_then(in_zone);
        // The last jam before `previous` is kept too, because frames that were captured before `previous` may
        // still be in the pipeline.
        let earlier = self
            .jams
            .iter()
            .rfind(|jam| previous.is_some_and(|previous| jam.time < previous.time));
        let jams = [earlier.copied(), previous, next];
        self.jams = jams.into_iter().flatten().collect();
        self.has_next_jam = next.is_some();
        Some(())
    }

    /// Moves a daily jam back to the last multiple of ten minutes in local time, where ST 2059-1 requires it
    /// to be. A jam sets the timecode count to the first label of a minute, and in drop-frame counting that
    /// label exists only in every tenth minute. A grandmaster may still announce another time, such as when
    /// it started.
    fn on_ten_minutes(&self, jam: Jam) -> Jam {
        let utc_seconds = self.leaps().utc(jam.time).unix_nanos() / seconds(1).nanos();
        let past = (utc_seconds + i64::from(jam.local.offset.seconds())).rem_euclid(600);
        // A jam that lies one second before or after a multiple of ten minutes is not moved. Such a jam is
        // legal: the grandmaster has calculated it with the value of TAI - UTC that applies on the other side of
        // a leap second.
        if [0, 1, 599].contains(&past) {
            return jam;
        }
        Jam {
            time: jam.time - seconds(past),
            ..jam
        }
    }
}

impl AnnouncedZone {
    fn in_force(&self) -> LocalOffset {
        self.last.map_or(self.before, |(_, local)| local)
    }

    fn change(&mut self, change: Change) {
        (self.before, self.last) = (self.in_force(), Some(change));
    }
}

fn is_fractional(rate: Rate) -> bool {
    rate.fraction().1 != 1
}

/// Converts the announced time of a change of UTC offset to PTP time. The time should be PTP time already,
/// but linuxptp's `tz2alt` sends Unix time. Zones change on whole minutes of UTC, which are never whole
/// minutes of PTP time. So a stated time on a whole minute must be Unix time, and TAI - UTC is added to it.
fn jump_in_ptp_time(stated: PtpTime, tai_minus_utc: i32) -> PtpTime {
    if stated
        .nanos()
        .is_multiple_of(seconds(60).nanos().unsigned_abs())
    {
        return stated + seconds(tai_minus_utc.into());
    }
    stated
}

/// Converts a TLV's local time offset, which is relative to PTP time, into an offset from UTC. The
/// result is the sum of `local_minus_ptp` and `tai_minus_utc`. Around a leap second, those two values
/// are updated at different moments, so their sum can be a second off. The result is therefore rounded
/// to 15 minutes.
fn utc_offset(local_minus_ptp: i32, tai_minus_utc: i32) -> Option<UtcOffset> {
    let seconds = local_minus_ptp.checked_add(tai_minus_utc + 450)?;
    UtcOffset::from_seconds(seconds.div_euclid(900).checked_mul(900)?).ok()
}

#[cfg(test)]
mod tests;
