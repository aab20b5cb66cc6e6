//! Decides which master to follow, when to send a Delay_Req, and when the master's time can be believed.

use uac_timecode::Interval;
use uac_timecode::ptp::{Announce, Body, ClockIdentity, Message};

use crate::estimator::{Estimator, LastSync, Measurement, Side};
use crate::exchange::Exchange;
use crate::masters::{Interface, Masters, Path, Sender, stated_interval};
use crate::{Estimate, Trust, lock_patience};

/// Before it locks for the first time, the follower listens for two announce intervals plus this margin, in
/// case a better master has started a moment later than the first master heard.
const ELECTION_MARGIN: Interval = Interval::from_millis(400);
/// Delay_Req messages are sent at this interval until the master has stated the interval that it wants.
const USUAL_REQUEST_INTERVAL: Interval = Interval::from_millis(1000);
/// A few Delay_Req messages are sent at this short interval if the estimator has too few measurements,
/// or if it suspects that the master has stepped its clock. The interval that the master asks for is
/// ignored for those messages.
const PROMPT_REQUEST_INTERVAL: Interval = Interval::from_millis(125);
const MOST_PROMPT_REQUESTS: u8 = 8;
/// If Syncs or delay responses stop arriving by one path, other paths to the same grandmaster are preferred
/// for this long. After that, the silent path may be tried again.
const AVOIDANCE: Interval = Interval::from_millis(60_000);
/// This range of an Announce message holds the fields that the best master clock algorithm compares.
const COMPARED_BYTES: std::ops::Range<usize> = 47..63;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Role {
    /// The follower chooses the best master that it trusts, and measures that master's time.
    Measuring(Trust),
    /// Another program measures the master's time. The follower only records what the masters' messages
    /// say.
    Listening,
}

#[derive(Debug)]
pub struct DelayRequest {
    pub interface: Interface,
    pub bytes: Vec<u8>,
}

/// Describes the PTP master from which the current time estimate comes. The description is kept even after
/// that master has stopped sending.
#[derive(Clone, Copy, Debug)]
pub struct Followed {
    pub master: ClockIdentity,
    pub announce: Announce,
    pub estimate: Estimate,
    pub last_sync: LastSync,
    pub first_locked: Interval,
    pub locked_until: Interval,
}

/// Identifies whose time is being measured. Measurements can be combined only while all of these fields
/// stay the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct TimeOrigin {
    path: Path,
    grandmaster: ClockIdentity,
    is_ptp_timescale: bool,
}

impl TimeOrigin {
    fn new(path: Path, announce: &Announce) -> Self {
        Self {
            path,
            grandmaster: announce.grandmaster,
            is_ptp_timescale: announce.properties.ptp_timescale,
        }
    }
}

/// Holds the schedule of the Delay_Req messages to one master.
#[derive(Debug)]
struct Requests {
    interval: Interval,
    due: Interval,
    last_sent: Option<Interval>,
    prompt_ones_left: u8,
    unanswered: u32,
}

impl Requests {
    fn starting(now: Interval) -> Self {
        Self {
            interval: USUAL_REQUEST_INTERVAL,
            due: now,
            last_sent: None,
            prompt_ones_left: MOST_PROMPT_REQUESTS,
            unanswered: 0,
        }
    }
}

pub struct Follower {
    domain: u8,
    identity: ClockIdentity,
    role: Role,
    random: fastrand::Rng,
    masters: Masters,
    other_domain: Option<u8>,
    /// The follower does not lock for the first time before this local time, so that every master has had
    /// time to announce itself.
    election_ends: Option<Interval>,
    /// This lists the masters that took part in the last run of the best master clock algorithm, so that a
    /// change can be noticed. Each entry holds the master's path and the `COMPARED_BYTES` of its Announce.
    last_candidates: Vec<(Path, Vec<u8>)>,
    exchange: Option<Exchange>,
    /// This is the local time at which the current master was chosen. The time is updated whenever a Sync
    /// from that master gives a measurement.
    last_progress: Interval,
    requests: Requests,
    estimator: Estimator,
    /// This identifies the network path, the grandmaster and the timescale from which the estimator's
    /// measurements come. If any of the three changes, the estimator restarts.
    measured: Option<TimeOrigin>,
    followed: Option<(TimeOrigin, Followed)>,
}

impl Follower {
    /// Makes a follower. The follower's clock identity is derived from `seed`, so each process needs a
    /// random seed of its own.
    pub fn new(domain: u8, role: Role, seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        // The identity's first byte is FEh, which marks the identity as locally administered. FEh is also a high
        // value. The best master clock algorithm prefers the lower identity, so we lose any tie with a real
        // master.
        let identity = ClockIdentity(0xFE << 56 | random.u64(..1 << 56));
        Self {
            domain,
            identity,
            role,
            random,
            masters: Masters::default(),
            other_domain: None,
            election_ends: None,
            last_candidates: Vec::new(),
            exchange: None,
            last_progress: Interval::ZERO,
            requests: Requests::starting(Interval::ZERO),
            estimator: Estimator::default(),
            measured: None,
            followed: None,
        }
    }

    pub fn masters(&self) -> &Masters {
        &self.masters
    }

    pub fn followed(&self) -> Option<Followed> {
        self.followed.map(|(_, followed)| followed)
    }

    /// Takes a datagram from port 319 or 320. For the error bound to hold, `arrival` must not be earlier
    /// than the true arrival. It may be later.
    pub fn hear(&mut self, datagram: &[u8], interface: Interface, arrival: Interval) {
        let Some(message) = Message::parse(datagram) else {
            return;
        };
        if message.domain != self.domain {
            self.other_domain = Some(message.domain);
            return;
        }
        let path = Path::of(&message, interface);
        self.masters.hear(&message, datagram, path, arrival);
        if let Body::Announce(announce) = message.body {
            return self.take_announce(path, announce, arrival);
        }
        let Some(exchange) = self
            .exchange
            .as_mut()
            .filter(|exchange| exchange.path == path)
        else {
            return;
        };
        if matches!(message.body, Body::DelayResponse(_, requester) if requester == self.identity) {
            self.requests.unanswered = 0;
            self.requests.interval = stated_interval(&message).unwrap_or(self.requests.interval);
        }
        exchange.hear(&message, datagram, arrival);
        self.take_measurements(arrival);
    }

    fn take_announce(&mut self, path: Path, announce: Announce, now: Interval) {
        if let Some(heard) = self
            .masters
            .by_path(path)
            .and_then(|master| master.announce)
        {
            self.election_ends
                .get_or_insert(now + heard.interval + heard.interval + ELECTION_MARGIN);
        }
        // The stored Announce is replaced only if the new one has the same path, grandmaster and timescale.
        // Any other Announce does not describe the time estimate that is in use. It takes effect later, in
        // `follow_estimate`, once the new time has been measured.
        if let Some((origin, followed)) = &mut self.followed
            && *origin == TimeOrigin::new(path, &announce)
        {
            followed.announce = announce;
        }
        self.hold_election_if_needed(now);
    }

    /// Checks for masters that have timed out, and returns a Delay_Req if one is due. The caller sends the
    /// request, and then calls [`Self::note_departure`]. `tick` has to be called several times a second.
    pub fn tick(&mut self, now: Interval) -> Option<DelayRequest> {
        self.avoid_a_silent_path(now);
        self.hold_election_if_needed(now);
        if now < self.next_request()? {
            return None;
        }
        let requests = &mut self.requests;
        if now < requests.due {
            requests.prompt_ones_left -= 1;
        }
        // IEEE 1588 spreads the requests at random, with the master's interval as their mean.
        let mean = requests.interval.nanos();
        requests.due = now + Interval::from_nanos(self.random.i64(mean / 2..=mean + mean / 2));
        requests.last_sent = Some(now);
        requests.unanswered = requests.unanswered.saturating_add(1);
        let exchange = self.exchange.as_mut()?;
        Some(DelayRequest {
            interface: exchange.path.interface,
            bytes: exchange.make_request()?,
        })
    }

    /// Returns when the next Delay_Req is due, if there is a master to send it to.
    pub fn next_request(&self) -> Option<Interval> {
        self.exchange.as_ref()?;
        let requests = &self.requests;
        match requests.last_sent {
            Some(last) if requests.prompt_ones_left > 0 && self.estimator.wants_a_request() => {
                Some(requests.due.min(last + PROMPT_REQUEST_INTERVAL))
            }
            _ => Some(requests.due),
        }
    }

    /// Takes the time at which the last Delay_Req left. For the error bound to hold, `departure` must not
    /// be later than the true departure. It may be earlier.
    pub fn note_departure(&mut self, departure: Interval) {
        if let Some(exchange) = &mut self.exchange {
            exchange.note_departure(departure);
        }
        self.take_measurements(departure);
    }

    /// Says whether more than two Delay_Req messages in a row have had no answer from the chosen master.
    pub fn is_unanswered(&self) -> bool {
        self.requests.unanswered > 2
    }

    fn is_trusted(&self, announce: &Announce) -> bool {
        match &self.role {
            Role::Measuring(trust) => trust
                .refusal(announce.grandmaster, Some(announce.quality.class))
                .is_none(),
            Role::Listening => false,
        }
    }

    /// Returns the masters that are alive and trusted. A master is left out if its network path has recently
    /// gone silent and another path leads to the same grandmaster.
    fn candidates(&self, now: Interval) -> impl Iterator<Item = &Sender> {
        let grandmaster_of = move |master: &Sender| {
            let announce = &master.candidacy(now)?.announce;
            self.is_trusted(announce).then_some(announce.grandmaster)
        };
        let is_avoided =
            move |master: &Sender| master.avoided_until.is_some_and(|until| now < until);
        let all = &self.masters.senders;
        all.iter().filter(move |master| {
            let grandmaster = grandmaster_of(master);
            let is_another_path =
                |other: &Sender| !is_avoided(other) && grandmaster_of(other) == grandmaster;
            grandmaster.is_some() && !(is_avoided(master) && all.iter().any(is_another_path))
        })
    }

    fn hold_election_if_needed(&mut self, now: Interval) {
        let compared = self.candidates(now).filter_map(|master| {
            Some((
                master.path,
                &master.announce.as_ref()?.bytes[COMPARED_BYTES],
            ))
        });
        if !compared.eq(self
            .last_candidates
            .iter()
            .map(|(path, bytes)| (*path, &bytes[..])))
        {
            self.hold_election(now);
        }
        let Some(path) = self.exchange.as_ref().map(|exchange| exchange.path) else {
            return;
        };
        let origin = self
            .announce_on(path)
            .map(|announce| TimeOrigin::new(path, &announce));
        if std::mem::replace(&mut self.measured, origin) != origin {
            self.estimator.restart();
            self.requests.prompt_ones_left = MOST_PROMPT_REQUESTS;
        }
    }

    fn hold_election(&mut self, now: Interval) {
        let candidates: Vec<&Sender> = self.candidates(now).collect();
        let winner = Exchange::with_the_best(&candidates, self.identity, self.domain);
        self.last_candidates = (candidates.iter())
            .filter_map(|master| {
                Some((master.path, master.announce?.bytes[COMPARED_BYTES].to_vec()))
            })
            .collect();
        let path_of = |exchange: &Option<Exchange>| exchange.as_ref().map(|exchange| exchange.path);
        if path_of(&winner) != path_of(&self.exchange) {
            (self.exchange, self.requests, self.last_progress) =
                (winner, Requests::starting(now), now);
        }
    }

    fn announce_on(&self, path: Path) -> Option<Announce> {
        Some(self.masters.by_path(path)?.announce?.announce)
    }

    /// Marks the network path to the current master as one to avoid, if Syncs or the answers to our Delay_Req
    /// messages have stopped arriving by it. The best master clock algorithm would not notice that, because a
    /// boundary clock may go on sending Announces while the other messages are blocked.
    fn avoid_a_silent_path(&mut self, now: Interval) {
        let Some(path) = self.exchange.as_ref().map(|exchange| exchange.path) else {
            return;
        };
        if let Some(master) = self
            .masters
            .senders
            .iter_mut()
            .find(|master| master.path == path)
        {
            let is_silent = now - self.last_progress > lock_patience(master.sync_interval);
            if is_silent || self.requests.unanswered > u32::from(MOST_PROMPT_REQUESTS) {
                master.avoided_until = Some(now + AVOIDANCE);
            }
        }
    }

    fn take_measurements(&mut self, now: Interval) {
        while let Some(measurement) = self.exchange.as_ref().and_then(Exchange::next_measurement) {
            let agrees = self.estimator.add(measurement);
            if !agrees || !self.estimator.wants_a_request() {
                self.requests.prompt_ones_left = MOST_PROMPT_REQUESTS;
            }
            if measurement.side == Side::AtLeast {
                self.last_progress = now;
            }
            if self.follow_estimate(now).is_none() {
                self.widen_bound_to(&measurement);
            }
        }
    }

    /// Stores the estimator's latest result, so that `followed` returns it from now on. Returns `None` if the
    /// estimator has no result. Before the first lock, the method also returns `None` while the follower is
    /// still waiting for masters to announce themselves.
    fn follow_estimate(&mut self, now: Interval) -> Option<()> {
        if self.followed.is_none() && now < self.election_ends? {
            return None;
        }
        let (origin, last_sync) = (self.measured?, self.estimator.last_sync()?);
        let master = self.masters.by_path(origin.path)?;
        let followed = Followed {
            master: origin.path.clock,
            announce: master.announce?.announce,
            estimate: self.estimator.estimate(now)?,
            last_sync,
            first_locked: self
                .followed()
                .map_or(now, |followed| followed.first_locked),
            locked_until: last_sync.local + lock_patience(master.sync_interval),
        };
        self.followed = Some((origin, followed));
        Some(())
    }

    /// Widens the error bound of the current estimate until the bound covers `measurement`. After the master
    /// steps its clock, the old estimate stays in use until further measurements confirm the new time. The
    /// error bound of the old estimate has to stay true during that wait.
    fn widen_bound_to(&mut self, measurement: &Measurement) {
        if let Some((origin, followed)) = &mut self.followed
            && Some(*origin) == self.measured
        {
            let estimate = &mut followed.estimate;
            let stated =
                uac_timecode::PtpTime::from_nanos(0) + (measurement.local + measurement.offset);
            let miss = (estimate.time_at(measurement.local) - stated).abs();
            estimate.bound = estimate.bound.max(miss + miss);
        }
    }

    /// Says why there is no lock, and what to check.
    pub fn diagnosis(&self, now: Interval) -> String {
        if let Some(announce) = self
            .exchange
            .as_ref()
            .and_then(|exchange| self.announce_on(exchange.path))
        {
            return format!(
                "grandmaster {} was selected, but its time did not come; check that UDP port 319 is open, and \
                 that it answers end-to-end delay requests",
                announce.grandmaster
            );
        }
        let refusal = |master: &Sender| {
            let (Role::Measuring(trust), announce) = (&self.role, master.candidacy(now)?.announce)
            else {
                return None;
            };
            trust.refusal(announce.grandmaster, Some(announce.quality.class))
        };
        match (self.masters.senders.iter().find_map(refusal), self.other_domain) {
            (Some(refusal), _) => refusal,
            (None, Some(other)) if self.followed.is_none() => format!("there is PTP on domain {other} only; check ptp-domain"),
            _ if self.followed.is_some() => "the grandmaster is no longer heard; check it, and the network".into(),
            _ => "no grandmaster was heard; check ptp-domain, ptp-interface, and that UDP ports 319 and 320 are open".into(),
        }
    }
}
