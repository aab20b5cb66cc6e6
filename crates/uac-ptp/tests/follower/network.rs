//! A simulated network. It makes PTP messages from IEEE 1588's tables, and knows the true time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use fastrand::Rng;
use uac_ptp::{Followed, Follower, Interface, Role, Trust};
use uac_timecode::Interval;

pub const MICROSECOND: i64 = 1000;
pub const MILLISECOND: i64 = 1_000_000;
pub const SECOND: i64 = 1_000_000_000;
const DOMAIN: u8 = 127;

#[derive(Clone, Copy, Debug)]
pub struct Master {
    pub identity: u8,
    pub grandmaster: u8,
    pub interface: u32,
    pub priority: u8,
    pub class: u8,
    pub flags: u8,
    pub log_announce: i8,
    pub log_sync: i8,
    pub log_request: i8,
    /// If this is set, Sync states it in place of its true interval.
    pub stated_log_sync: Option<i8>,
    pub is_two_step: bool,
    pub announces: bool,
    pub syncs: bool,
    pub answers: bool,
    /// The master's time minus the local time, in thousandths of a nanosecond, as of `offset_at`.
    pub offset_picos: i128,
    pub offset_at: i64,
    pub drift_ppb: i64,
}

impl Master {
    pub fn new(identity: u8) -> Self {
        Self {
            identity,
            grandmaster: identity,
            interface: 1,
            priority: 128,
            class: 6,
            flags: 0x3C,
            log_announce: -2,
            log_sync: -3,
            log_request: -3,
            stated_log_sync: None,
            is_two_step: true,
            announces: true,
            syncs: true,
            answers: true,
            offset_picos: 1_797_811_237 * 1000 * i128::from(SECOND),
            offset_at: 0,
            drift_ppb: 50_000,
        }
    }

    fn offset_picos_at(&self, local: i64) -> i128 {
        self.offset_picos
            + i128::from((local - self.offset_at) / 1000) * i128::from(self.drift_ppb) / 1000
    }

    pub fn time_at(&self, local: i64) -> i64 {
        local + (self.offset_picos_at(local) / 1000) as i64
    }

    pub fn set_drift(&mut self, local: i64, drift_ppb: i64) {
        (self.offset_picos, self.offset_at, self.drift_ppb) =
            (self.offset_picos_at(local), local, drift_ppb);
    }

    pub fn step(&mut self, nanos: i64) {
        self.offset_picos += 1000 * i128::from(nanos);
    }

    pub fn stop(&mut self) {
        (self.announces, self.syncs, self.answers) = (false, false, false);
    }

    fn message(
        &self,
        kind: u8,
        flags: [u8; 2],
        sequence: u16,
        log_interval: i8,
        body: &[u8],
    ) -> Vec<u8> {
        let mut bytes = vec![0; 34];
        bytes[..8].copy_from_slice(&[
            kind,
            2,
            0,
            34 + body.len() as u8,
            DOMAIN,
            0,
            flags[0],
            flags[1],
        ]);
        (bytes[27], bytes[29], bytes[33]) = (self.identity, 1, log_interval as u8);
        bytes[30..32].copy_from_slice(&sequence.to_be_bytes());
        bytes.extend(body);
        bytes
    }

    pub fn announce(&self, sequence: u16) -> Vec<u8> {
        let mut body = [0; 30];
        body[10..19].copy_from_slice(&[0, 37, 0, self.priority, self.class, 0x21, 0x4E, 0x5D, 128]);
        (body[26], body[28], body[29]) = (
            self.grandmaster,
            u8::from(self.identity != self.grandmaster),
            0x20,
        );
        self.message(0xB, [0, self.flags], sequence, self.log_announce, &body)
    }

    pub fn sync(&self, sequence: u16, local: i64) -> Vec<Vec<u8>> {
        let (log, time) = (
            self.stated_log_sync.unwrap_or(self.log_sync),
            timestamp(self.time_at(local)),
        );
        if !self.is_two_step {
            return vec![self.message(0, [0, 0], sequence, log, &time)];
        }
        vec![
            self.message(0, [2, 0], sequence, log, &[0; 10]),
            self.message(8, [0, 0], sequence, log, &time),
        ]
    }

    pub fn response(&self, request: &[u8], local: i64) -> Vec<u8> {
        let sequence = u16::from_be_bytes([request[30], request[31]]);
        let body = [&timestamp(self.time_at(local))[..], &request[20..30]].concat();
        self.message(9, [0, 0], sequence, self.log_request, &body)
    }
}

fn timestamp(time: i64) -> Vec<u8> {
    [
        &(time / SECOND).to_be_bytes()[2..],
        &((time % SECOND) as u32).to_be_bytes(),
    ]
    .concat()
}

fn period(log: i8) -> i64 {
    (SECOND << (log + 7)) >> 7
}

/// The delays are in nanoseconds.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub to_us: i64,
    pub from_us: i64,
    pub jitter: i64,
    /// One message in this many waits in a queue for up to 5 ms, and as many are lost.
    pub trouble_in: Option<u32>,
}

impl Link {
    pub const QUIET: Self = Self {
        to_us: 20 * MICROSECOND,
        from_us: 20 * MICROSECOND,
        jitter: 15 * MICROSECOND,
        trouble_in: None,
    };

    fn delay(&self, least: i64, random: &mut Rng) -> Option<i64> {
        let queue = match self.trouble_in.map(|count| random.u32(..count)) {
            Some(0) => return None,
            Some(1) => random.i64(0..5 * MILLISECOND),
            _ => 0,
        };
        Some(least + random.i64(0..=self.jitter) + queue)
    }
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Announce(usize, u16),
    Sync(usize, u16),
    ToUs(u32, Vec<u8>),
    FromUs(u32, Vec<u8>),
}

pub struct Network {
    pub now: i64,
    pub masters: Vec<Master>,
    pub link: Link,
    pub follower: Follower,
    pub random: Rng,
    pub requests: u64,
    /// This counts the answers of each master that have reached the follower.
    pub answers: [u64; 256],
    events: BinaryHeap<Reverse<(i64, Event)>>,
}

impl Network {
    pub fn new(seed: u64, trust: Trust) -> Self {
        Self {
            now: 0,
            masters: Vec::new(),
            link: Link::QUIET,
            follower: Follower::new(DOMAIN, Role::Measuring(trust), seed),
            random: Rng::with_seed(seed),
            requests: 0,
            answers: [0; 256],
            events: BinaryHeap::new(),
        }
    }

    pub fn with(masters: &[Master]) -> Self {
        let mut network = Self::new(1, Trust::default());
        for master in masters {
            network.add(*master);
        }
        network
    }

    pub fn add(&mut self, master: Master) {
        let place = self.masters.len();
        self.masters.push(master);
        for event in [Event::Announce(place, 0), Event::Sync(place, 0)] {
            let time = self.now + self.random.i64(0..100 * MILLISECOND);
            self.events.push(Reverse((time, event)));
        }
    }

    pub fn followed(&self) -> Followed {
        self.follower.followed().expect("there has been no lock")
    }

    pub fn is_locked(&self) -> bool {
        self.follower
            .followed()
            .is_some_and(|followed| self.now <= followed.locked_until.nanos())
    }

    /// Returns how far the follower's time is ahead of a master's, and the follower's bound.
    pub fn error_and_bound(&self, master: usize) -> (i64, i64) {
        let (estimate, now) = (self.followed().estimate, Interval::from_nanos(self.now));
        (
            estimate.time_at(now).nanos() as i64 - self.masters[master].time_at(self.now),
            estimate.bound_at(now).nanos(),
        )
    }

    pub fn run(&mut self, duration: i64) {
        self.run_watching(duration, |_| {});
    }

    /// Calls `watch` just before every event, when the last measurement is oldest.
    pub fn run_watching(&mut self, duration: i64, mut watch: impl FnMut(&Self)) {
        let end = self.now + duration;
        while self.now < end {
            let next_event = self.events.peek().map_or(end, |Reverse((time, _))| *time);
            let next_request = self.follower.next_request().map_or(end, Interval::nanos);
            self.now = next_event.min(next_request).min(end).max(self.now);
            watch(self);
            if next_event <= self.now
                && let Some(Reverse((_, event))) = self.events.pop()
            {
                self.handle(event);
            }
            if let Some(request) = self.follower.tick(Interval::from_nanos(self.now)) {
                self.follower.note_departure(Interval::from_nanos(self.now));
                self.requests += 1;
                self.send(
                    self.link.from_us,
                    Event::FromUs(request.interface.0, request.bytes),
                );
            }
        }
    }

    fn send(&mut self, least_delay: i64, event: Event) {
        if let Some(delay) = self.link.delay(least_delay, &mut self.random) {
            self.events.push(Reverse((self.now + delay, event)));
        }
    }

    fn handle(&mut self, event: Event) {
        let (master, messages) = match event {
            Event::ToUs(interface, bytes) => {
                let is_from_the_followed = self
                    .follower
                    .followed()
                    .is_some_and(|followed| followed.master.0 == u64::from(bytes[27]));
                self.answers[usize::from(bytes[27]) - 1] +=
                    u64::from(bytes[0] == 9 && is_from_the_followed);
                return self.follower.hear(
                    &bytes,
                    Interface(interface),
                    Interval::from_nanos(self.now),
                );
            }
            Event::FromUs(interface, request) => {
                for master in self.masters.clone() {
                    if master.answers && master.interface == interface {
                        self.send(
                            self.link.to_us,
                            Event::ToUs(interface, master.response(&request, self.now)),
                        );
                    }
                }
                return;
            }
            Event::Announce(place, sequence) => {
                let master = self.masters[place];
                let next = Event::Announce(place, sequence.wrapping_add(1));
                self.events
                    .push(Reverse((self.now + period(master.log_announce), next)));
                (
                    master,
                    Vec::from_iter(master.announces.then(|| master.announce(sequence))),
                )
            }
            Event::Sync(place, sequence) => {
                let master = self.masters[place];
                let next = Event::Sync(place, sequence.wrapping_add(1));
                self.events
                    .push(Reverse((self.now + period(master.log_sync), next)));
                (
                    master,
                    if master.syncs {
                        master.sync(sequence, self.now)
                    } else {
                        Vec::new()
                    },
                )
            }
        };
        for bytes in messages {
            self.send(self.link.to_us, Event::ToUs(master.interface, bytes));
        }
    }
}
