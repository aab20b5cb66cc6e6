//! Describes what is known about a grandmaster. The description has the same form no matter which
//! program has measured the grandmaster's time.

use uac_ptp::{Estimate, LastSync, Masters};
use uac_timecode::Interval;
use uac_timecode::ptp::{Announce, ClockIdentity, ClockQuality};

use super::announcements::Announcement;
use crate::clock::UNMEASURED_DRIFT;
use crate::clock::host::oscillator;

/// Holds what is known of the grandmaster and of our lock to it. All the local times in this struct are
/// readings of [`oscillator`].
#[derive(Clone, Debug, Default)]
pub struct PtpStatus {
    pub first_locked: Option<Interval>,
    /// The lock counts as lost from this time on.
    pub locked_until: Option<Interval>,
    /// This is the clock that sends us the time. It is a boundary clock, or the grandmaster itself.
    pub master: Option<ClockIdentity>,
    pub grandmaster: Option<ClockIdentity>,
    pub quality: Option<ClockQuality>,
    pub announcement: Announcement,
    /// This is the estimate of the grandmaster's time. It is `None` with ptp4l, which steers the host's own
    /// clock instead.
    pub estimate: Option<Estimate>,
    pub last_sync: Option<LastSync>,
    /// If the time is known not to be right, this says why.
    pub fault: Option<String>,
}

impl PtpStatus {
    /// Returns the most by which the measured clock can differ from the grandmaster's clock at the local time
    /// `now`.
    pub fn bound_at(&self, now: Interval) -> Interval {
        if let Some(estimate) = &self.estimate {
            return estimate.bound_at(now);
        }
        // A ptp4l with a reference of its own, such as GNSS, follows no master, so it has no offset to
        // add to the bound.
        let Some(sync) = self.last_sync else {
            return Interval::ZERO;
        };
        sync.offset.abs() + sync.path_delay.abs() + UNMEASURED_DRIFT.over(now - sync.local)
    }

    pub fn is_locked_now(&self) -> bool {
        self.locked_until.is_some_and(|end| oscillator() <= end)
    }

    pub fn is_traceable(&self) -> Option<bool> {
        Some(self.announcement.properties?.is_traceable)
    }

    /// Sets the `grandmaster`, `quality` and `announcement` fields from `announce`, which is our master's
    /// Announce message.
    pub(super) fn take_announce(&mut self, announce: &Announce, masters: &Masters) {
        self.grandmaster = Some(announce.grandmaster);
        self.quality = Some(announce.quality);
        self.announcement = self.announcement_with(announce, masters);
    }

    /// Looks up our master in `masters`, and returns what that master has announced.
    pub(super) fn announcement_in(&self, masters: &Masters) -> Announcement {
        let announce = self.master.and_then(|master| masters.announce_of(master));
        announce.map_or_else(Announcement::default, |announce| {
            self.announcement_with(&announce, masters)
        })
    }

    fn announcement_with(&self, announce: &Announce, masters: &Masters) -> Announcement {
        let in_management = || masters.sync_metadata_of(self.master?, announce.grandmaster);
        Announcement {
            properties: Some(announce.properties),
            sync_metadata: announce.sync_metadata.or_else(in_management),
            alternate_offset: announce.alternate_offset,
        }
    }
}
