//! One PTP domain as it is heard: who leads it, what they say, and whether they are still there.

use uac_timecode::ptp::{Announce, Body, ClockIdentity, Message, SyncMetadata};
use uac_timecode::{Interval, PtpTime};

use super::announcements::Announcement;
use super::grandmaster_fit::{GrandmasterFit, Measurement};
use super::{CAT, PtpStatus};
use crate::clock::seconds;

/// Far more than a plant has on one link.
const MOST_SENDERS: usize = 32;
/// The lock is lost after this many Syncs are missed, but not within `LEAST_PATIENCE`.
const MISSED_SYNCS: i64 = 4;
const LEAST_PATIENCE: Interval = seconds(2);
const ELECTION_MARGIN: Interval = Interval::from_millis(400);
/// `GstPtpClock` alone may measure only every few seconds.
const PATIENCE_WITHOUT_SYNC: Interval = seconds(8);

/// The clock that `GstPtpClock` has chosen, and the grandmaster behind it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SelectedMaster {
    pub master: ClockIdentity,
    pub grandmaster: ClockIdentity,
}

#[derive(Debug)]
struct Sender {
    clock: ClockIdentity,
    last_heard: Interval,
    announce: Option<Announce>,
    /// One that gives the time a new meaning, until a measurement shows which time that is.
    unconfirmed: Option<Announce>,
    sync_metadata: Option<SyncMetadata>,
    sync_interval: Interval,
    announce_interval: Interval,
    /// A two-step Sync's arrival, and its Follow_Up's time. Two sockets deliver them in any order.
    arrival: Option<(u16, Interval)>,
    departure: Option<(u16, PtpTime)>,
}

impl Sender {
    fn new(clock: ClockIdentity, last_heard: Interval) -> Self {
        Self {
            clock,
            last_heard,
            announce: None,
            unconfirmed: None,
            sync_metadata: None,
            sync_interval: Interval::ZERO,
            announce_interval: Interval::ZERO,
            arrival: None,
            departure: None,
        }
    }
}

#[derive(Debug, Default)]
pub struct Domain {
    number: u8,
    pub is_listening: bool,
    other_domain: Option<u8>,
    senders: Vec<Sender>,
    selected: Option<SelectedMaster>,
    selected_at: Interval,
    /// The one whose time the fit has taken on. What a newly selected one says of its time
    /// must not be applied to its predecessor's.
    followed: Option<SelectedMaster>,
    fit: GrandmasterFit,
    first_locked: Option<Interval>,
    locked_until: Option<Interval>,
}

impl Domain {
    pub fn new(number: u8, is_listening: bool) -> Self {
        Self {
            number,
            is_listening,
            ..Self::default()
        }
    }

    pub fn select(&mut self, selected: SelectedMaster, now: Interval) {
        if self.selected.replace(selected) != Some(selected) {
            gst::debug!(CAT, "domain {}: selected {selected:?}", self.number);
            self.selected_at = now;
        }
    }

    /// Takes a datagram that arrived at `now`.
    pub fn hear(&mut self, datagram: &[u8], now: Interval) {
        let Some(message) = Message::parse(datagram) else {
            return;
        };
        gst::trace!(CAT, "heard {message:?}");
        if message.domain != self.number {
            self.other_domain = Some(message.domain);
            return;
        }
        let period = Interval::from_millis((1000 << (message.log_interval.clamp(-7, 5) + 7)) >> 7);
        let sender = self.sender_mut(message.source, now);
        match message.body {
            Body::Announce(announce) => {
                let meaning =
                    |announce: Announce| (announce.grandmaster, announce.properties.ptp_timescale);
                sender.announce_interval = period;
                sender.unconfirmed = sender
                    .announce
                    .filter(|old| meaning(*old) != meaning(announce))
                    .and(Some(announce));
                if sender.unconfirmed.is_none() {
                    sender.announce = Some(announce);
                }
            }
            Body::SyncMetadata(metadata) => sender.sync_metadata = Some(metadata),
            Body::Sync(departure) => {
                sender.sync_interval = period;
                sender.arrival = Some((message.sequence, now - message.correction));
                if let Some(time) = departure {
                    sender.departure = Some((message.sequence, time));
                }
            }
            Body::FollowUp(time) => {
                sender.departure = Some((message.sequence, time + message.correction))
            }
            _ => {}
        }
        // `GstPtpClock` ignores a master whose time has gone back. These see it through.
        if let (Some((sync, local)), Some((follow_up, time))) = (sender.arrival, sender.departure)
            && sync == follow_up
        {
            (sender.arrival, sender.departure) = (None, None);
            let measurement = Measurement {
                local,
                time,
                is_full: false,
            };
            self.measure(message.source, measurement, now);
        }
    }

    pub fn measure(&mut self, master: ClockIdentity, measurement: Measurement, now: Interval) {
        let Some(selected) = self.selected.filter(|selected| selected.master == master) else {
            return;
        };
        let sender = self.sender(master);
        // Until it has said what its time means, that is of no use.
        if self.is_listening && sender.is_none_or(|sender| sender.announce.is_none()) {
            return;
        }
        // The first master to be heard twice is selected, though a better one may be a beat behind.
        let election =
            sender.map_or(Interval::ZERO, |sender| sender.announce_interval) + ELECTION_MARGIN;
        if self.followed.is_none() && now - self.selected_at < election {
            return;
        }
        let patience = match sender {
            Some(sender) => LEAST_PATIENCE.max(Interval::from_nanos(
                sender.sync_interval.nanos() * MISSED_SYNCS,
            )),
            None => PATIENCE_WITHOUT_SYNC,
        };
        let is_locked =
            self.followed == Some(selected) && self.locked_until.is_some_and(|until| now <= until);
        // A late measurement still shows that the master is there.
        let agrees = self.fit.add(measurement);
        gst::log!(CAT, "{measurement:?}, agrees: {agrees}");
        if agrees && self.is_listening {
            let sender = self.sender_mut(master, now);
            sender.announce = sender.unconfirmed.take().or(sender.announce);
        }
        if agrees || is_locked {
            if !is_locked {
                gst::debug!(CAT, "domain {}: locked to {selected:?}", self.number);
            }
            self.followed = Some(selected);
            self.first_locked.get_or_insert(now);
            self.locked_until = Some(now + patience);
        }
    }

    pub fn status(&self) -> PtpStatus {
        let announce = self
            .followed
            .and_then(|selected| self.sender(selected.master)?.announce);
        // Behind a boundary clock the grandmaster can change while the master stays.
        let grandmaster = announce
            .map(|announce| announce.grandmaster)
            .or(self.followed.map(|selected| selected.grandmaster));
        let master = self.followed.map(|selected| selected.master);
        PtpStatus {
            first_locked: self.first_locked,
            locked_until: self.locked_until,
            master,
            grandmaster,
            quality: announce.map(|announce| announce.quality),
            announcement: master
                .zip(grandmaster)
                .map(|(master, root)| self.announcement_of(master, root))
                .unwrap_or_default(),
            line: self.fit.line(),
        }
    }

    /// A boundary clock passes a management message on with its source unchanged.
    pub fn announcement_of(
        &self,
        master: ClockIdentity,
        grandmaster: ClockIdentity,
    ) -> Announcement {
        let announce = self.sender(master).and_then(|sender| sender.announce);
        let in_management = || {
            [grandmaster, master]
                .into_iter()
                .find_map(|clock| self.sender(clock)?.sync_metadata)
        };
        Announcement {
            properties: announce.map(|announce| announce.properties),
            sync_metadata: announce
                .and_then(|announce| announce.sync_metadata)
                .or_else(in_management),
            alternate_offset: announce.and_then(|announce| announce.alternate_offset),
        }
    }

    pub fn diagnosis(&self) -> String {
        match (self.selected, self.other_domain) {
            (Some(selected), _) => format!(
                "grandmaster {} was selected, but its time did not come; check that it answers \
                 end-to-end delay requests, and that multicast is routed to its interface",
                selected.grandmaster
            ),
            (None, Some(other)) => format!("there is PTP on domain {other} only; check ptp-domain"),
            (None, None) => "no grandmaster was heard; check ptp-domain, ptp-interface, and that \
                             UDP ports 319 and 320 are open"
                .into(),
        }
    }

    fn sender(&self, clock: ClockIdentity) -> Option<&Sender> {
        self.senders.iter().find(|sender| sender.clock == clock)
    }

    fn sender_mut(&mut self, clock: ClockIdentity, now: Interval) -> &mut Sender {
        let known = self.senders.iter().position(|sender| sender.clock == clock);
        if known.is_none() && self.senders.len() == MOST_SENDERS {
            let masters = [self.followed, self.selected].into_iter().flatten();
            let matters: Vec<_> = masters.flat_map(|it| [it.master, it.grandmaster]).collect();
            (self.senders)
                .sort_by_key(|sender| (matters.contains(&sender.clock), sender.last_heard));
            self.senders.remove(0);
        }
        let place = known.unwrap_or(self.senders.len());
        self.senders
            .extend(known.is_none().then(|| Sender::new(clock, now)));
        self.senders[place].last_heard = now;
        &mut self.senders[place]
    }
}

#[cfg(test)]
mod tests {
    use super::super::ClockState;
    use super::super::samples::{announce_bytes, sync_metadata};
    use super::*;

    fn announce_from(clock: u8, domain: u8, flags: u8, tlv: &[u8]) -> Vec<u8> {
        let mut bytes = announce_bytes(flags, 37, tlv);
        (bytes[4], bytes[27], bytes[60]) = (domain, clock, clock);
        bytes
    }

    fn lead(domain: &mut Domain, clock: u64, from_ms: i64, offset_s: i64, measurements: i64) {
        gst::init().unwrap();
        let clock = ClockIdentity(clock);
        domain.select(
            SelectedMaster {
                master: clock,
                grandmaster: clock,
            },
            seconds(-2),
        );
        for count in 0..measurements {
            let local = Interval::from_millis(from_ms + 125 * count);
            let time = PtpTime::from_nanos(1 << 60) + local + seconds(offset_s);
            domain.measure(
                clock,
                Measurement {
                    local,
                    time,
                    is_full: true,
                },
                local,
            );
        }
    }

    fn locked() -> Domain {
        gst::init().unwrap();
        let mut domain = Domain::new(127, true);
        domain.hear(&announce_from(1, 127, 0x0C, &[]), Interval::ZERO);
        lead(&mut domain, 1, 0, 0, 2);
        domain
    }

    #[test]
    fn the_states_in_turn() {
        let state = |domain: &Domain, second| domain.status().state(seconds(second), seconds(60));
        let mut unannounced = Domain::new(127, true);
        lead(&mut unannounced, 1, 0, 0, 8);
        assert_eq!(state(&unannounced, 1), ClockState::Acquiring);

        let mut domain = locked();
        assert_eq!(
            [2, 3, 62, 63].map(|second| state(&domain, second).name()),
            ["locked", "holdover", "holdover", "unlocked"]
        );
        lead(&mut domain, 1, 70_000, 0, 1);
        assert_eq!(state(&domain, 71), ClockState::Locked);
    }

    #[test]
    fn the_first_lock_waits_for_a_better_master_to_be_heard() {
        gst::init().unwrap();
        let (mut domain, clock) = (Domain::new(127, true), ClockIdentity(1));
        domain.hear(&announce_from(1, 127, 0x0C, &[]), Interval::ZERO);
        domain.select(
            SelectedMaster {
                master: clock,
                grandmaster: clock,
            },
            Interval::ZERO,
        );
        lead(&mut domain, 1, 0, 0, 8);
        assert_eq!(domain.status().grandmaster, None);
        lead(&mut domain, 1, 1500, 0, 2);
        assert_eq!(domain.status().grandmaster, Some(clock));
    }

    #[test]
    fn other_domains_other_masters_and_cut_packets_change_nothing() {
        let mut domain = locked();
        let before = format!("{:?}", domain.status());
        let tlv = sync_metadata(3563, 0, 0, 0, None);
        let own = announce_from(1, 127, 0x0D, &tlv);
        domain.hear(&announce_from(1, 0, 0x01, &tlv), seconds(1));
        for clock in 2..=255 {
            domain.hear(&announce_from(clock, 127, 0x01, &tlv), seconds(1));
        }
        for length in 0..own.len() {
            domain.hear(&own[..length], seconds(1));
        }
        assert_eq!(format!("{:?}", domain.status()), before);
        domain.hear(&own, seconds(1));
        assert!(domain.status().announcement.has_zone());
    }

    fn is_tai(domain: &Domain) -> bool {
        domain
            .status()
            .announcement
            .properties
            .unwrap()
            .ptp_timescale
    }

    #[test]
    fn a_change_of_timescale_waits_for_the_time_that_goes_with_it() {
        let mut domain = locked();
        domain.hear(&announce_from(1, 127, 0x00, &[]), seconds(1));
        lead(&mut domain, 1, 1000, -37, 4);
        assert!(is_tai(&domain));
        lead(&mut domain, 1, 1500, -37, 1);
        assert!(!is_tai(&domain));
    }

    #[test]
    fn a_new_masters_timescale_comes_with_its_time_and_not_before() {
        let mut domain = locked();
        domain.hear(&announce_from(2, 127, 0x00, &[]), seconds(1));
        lead(&mut domain, 2, 1000, -37, 4);
        assert!(is_tai(&domain));
        lead(&mut domain, 2, 1500, -37, 1);
        assert!(!is_tai(&domain));
        assert_eq!(
            domain.status().line.unwrap().at(seconds(37)),
            PtpTime::from_nanos(1 << 60)
        );
    }
}
