//! Leap seconds, zone and jams as a grandmaster announces them.
//!
//! Announcements speak of now and of the next change, and are refreshed some time after it. Labels
//! need the last change too: frames lag the clock, and zones west of Greenwich take a leap second
//! hours after UTC.

use uac_timecode::ptp::{AlternateOffset, SyncMetadata, TimeProperties};
use uac_timecode::{
    DailyJam, Interval, Jam, LeapTable, LocalOffset, PtpTime, UtcOffset, UtcTime, Zone,
};

use crate::clock::seconds;

const DAY: Interval = seconds(86_400);
/// An announcement may still describe the time before a leap second for this long after it.
const LAG: Interval = seconds(600);
/// TAI - UTC has never been less. A grandmaster that says so has not been told.
const LEAST_TAI_MINUS_UTC: i32 = 10;
const GREATEST_TAI_MINUS_UTC: i32 = 200;

/// What a grandmaster says at one time.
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

    /// The same with its times in TAI, from a grandmaster whose time is UTC. The offsets' share of
    /// TAI - UTC is rounded away in any case.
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

    /// TAI - UTC, if the grandmaster vouches for it.
    pub fn tai_minus_utc(&self) -> Option<i32> {
        let properties = self
            .properties
            .filter(|properties| properties.offset_is_valid)?;
        Some(properties.tai_minus_utc.into())
            .filter(|offset| (LEAST_TAI_MINUS_UTC..=GREATEST_TAI_MINUS_UTC).contains(offset))
    }
}

pub type Change = (PtpTime, LocalOffset);

/// All that it has said so far.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Announcements {
    /// The table, with what has been announced and has come to pass.
    settled: LeapTable,
    /// The same, with the leap second that is announced and the instant by which it has passed.
    pending: Option<(LeapTable, PtpTime)>,
    zone: Option<AnnouncedZone>,
    jams: Vec<Jam>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct AnnouncedZone {
    before: LocalOffset,
    last: Option<Change>,
    next: Option<Change>,
    /// Left over from before a step; the next announcement replaces it outright.
    is_provisional: bool,
}

impl Announcements {
    pub fn new(table: LeapTable) -> Self {
        Self {
            settled: table,
            pending: None,
            zone: None,
            jams: Vec::new(),
        }
    }

    /// After a long step of the time. Only the offset in force still means anything.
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

    pub fn jam(&self) -> Option<DailyJam> {
        DailyJam::listed(self.jams.clone())
    }

    /// Takes what a grandmaster says at `now`, with TAI - UTC from it or from the kernel.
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
        }
    }

    fn update_leaps(
        &mut self,
        now: PtpTime,
        announcement: &Announcement,
        stated: Option<i32>,
    ) -> Option<()> {
        // One that is withdrawn before its time is forgotten.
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
                // When it changed is not said; far enough back to be yesterday's in every zone.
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
            // The jump is at UTC midnight, give or take the leap second itself.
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
        // From just before the leap second on, it is too late to withdraw it.
        let passed = table.ptp(midnight).ok()? - seconds(3);
        self.pending = Some((table, passed));
        Some(())
    }

    /// The offset that a TLV gives, and its next change.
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
                (None, Some(tlv)) => (tlv.local_offset, tlv.jump_seconds, tlv.next_jump, None),
                (None, None) => return None,
            };
        let current = utc_offset(offset, tai_minus_utc)?;
        let next = time.zip(utc_offset(offset.saturating_add(jump), tai_minus_utc));
        // Without flags, a coming jump back means summer, and no jump means no change.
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
            // Unannounced. On the next whole second, receivers have a chance to agree.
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
                Some(Jam { time, local })
            }
            None => metadata.next_jam.and_then(|next| in_zone(next - DAY)),
        };
        let next = metadata.next_jam.and_then(in_zone);
        // Frames from before the last jam may still be on their way.
        let earlier = self
            .jams
            .iter()
            .rfind(|jam| previous.is_some_and(|previous| jam.time < previous.time));
        let jams = [earlier.copied(), previous, next];
        self.jams = jams.into_iter().flatten().collect();
        Some(())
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

/// Rounded to 15 minutes, since a TLV and the Announce take a leap second at different moments.
fn utc_offset(local_minus_ptp: i32, tai_minus_utc: i32) -> Option<UtcOffset> {
    let seconds = local_minus_ptp.checked_add(tai_minus_utc + 450)?;
    UtcOffset::from_seconds(seconds.div_euclid(900).checked_mul(900)?).ok()
}

#[cfg(test)]
mod tests;
