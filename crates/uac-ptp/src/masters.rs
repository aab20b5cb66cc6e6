//! Remembers the clocks that send on one PTP domain, and what each of them has said.

use uac_timecode::ptp::{Announce, Body, ClockIdentity, Message, SyncMetadata};
use uac_timecode::{Interval, PtpTime};

use crate::lock_patience;

/// At most this many senders of PTP messages are remembered. The limit is far above the number of
/// senders on a broadcast plant's network links.
const MOST_SENDERS: usize = 64;
/// An Announce is this long without its TLVs.
const ANNOUNCE_BYTES: usize = 64;
/// By default, IEEE 1588 treats a master as gone once this many of its Announce messages in a row are
/// missing.
const MISSED_ANNOUNCES: i64 = 3;
/// An Announce may be this much overdue before it counts as missing, because the sender or the receiver
/// may be busy.
const LATENESS: Interval = Interval::from_millis(250);
/// This is the time between Announce messages in IEEE 1588's default profile.
const USUAL_ANNOUNCE_INTERVAL: Interval = Interval::from_millis(2000);

/// Holds the index of a network interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Interface(pub u32);

/// Identifies a route by which PTP messages reach us: the sending clock, its port, and the local interface on
/// which the messages arrive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Path {
    pub interface: Interface,
    pub clock: ClockIdentity,
    pub port: u16,
}

impl Path {
    pub fn of(message: &Message, interface: Interface) -> Self {
        Self {
            interface,
            clock: message.source,
            port: message.source_port,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct HeardAnnounce {
    pub announce: Announce,
    /// This is the raw Announce message without its TLVs. The bytes are passed to `statime`, which compares the
    /// Announces in order to choose a master.
    pub bytes: [u8; ANNOUNCE_BYTES],
    pub interval: Interval,
    heard_at: Interval,
    /// This is true if the sender's previous Announce had not timed out when this Announce arrived.
    /// IEEE 1588 accepts a master only once it has been heard twice.
    is_repeated: bool,
}

impl HeardAnnounce {
    fn is_current(&self, now: Interval) -> bool {
        now - self.heard_at
            <= Interval::from_nanos(self.interval.nanos() * MISSED_ANNOUNCES) + LATENESS
    }
}

#[derive(Debug)]
pub(crate) struct Sender {
    pub path: Path,
    last_heard: Interval,
    pub announce: Option<HeardAnnounce>,
    sync_metadata: Option<SyncMetadata>,
    /// This holds the sequence number and the local arrival time of the last Sync message.
    last_sync: Option<(u16, Interval)>,
    /// This is the interval that the master states in its Syncs. Some masters put 7Fh in
    /// `logMessageInterval`, which states no interval. For those masters, the time between consecutive
    /// Syncs is measured.
    pub sync_interval: Interval,
    /// This pair describes the master's last timestamp, which came in a Sync or a Follow_Up. The first value
    /// is the local time of arrival, and the second value is the timestamp.
    last_stated_time: Option<(Interval, PtpTime)>,
    /// This is set when Syncs or delay responses have stopped arriving by this path. Until this local time,
    /// other paths to the same grandmaster are preferred.
    pub avoided_until: Option<Interval>,
}

impl Sender {
    /// Returns the sender's last Announce if the sender qualifies as a master, which means that it has
    /// announced at least twice and has not timed out.
    pub fn candidacy(&self, now: Interval) -> Option<&HeardAnnounce> {
        self.announce
            .as_ref()
            .filter(|heard| heard.is_repeated && heard.is_current(now))
    }
}

#[derive(Debug, Default)]
pub struct Masters {
    pub(crate) senders: Vec<Sender>,
}

impl Masters {
    pub(crate) fn hear(&mut self, message: &Message, datagram: &[u8], path: Path, now: Interval) {
        let sender = self.find_or_add(path, now);
        match message.body {
            Body::Announce(announce) => {
                let Some(mut bytes) = datagram.first_chunk().copied() else {
                    return;
                };
                set_length(&mut bytes);
                sender.announce = Some(HeardAnnounce {
                    announce,
                    bytes,
                    interval: stated_interval(message).unwrap_or(USUAL_ANNOUNCE_INTERVAL),
                    heard_at: now,
                    is_repeated: sender.announce.is_some_and(|last| last.is_current(now)),
                });
            }
            Body::SyncMetadata(metadata) => sender.sync_metadata = Some(metadata),
            Body::Sync(departure) => {
                if let Some((sequence, then)) = sender.last_sync.replace((message.sequence, now))
                    && message.sequence == sequence.wrapping_add(1)
                {
                    // A measured Sync interval is capped at twice the previous interval plus two seconds. Without the cap, one
                    // long silence would be taken for the interval. The next loss of Syncs would then go unnoticed for several
                    // times the length of that silence.
                    let longest =
                        sender.sync_interval + sender.sync_interval + USUAL_ANNOUNCE_INTERVAL;
                    sender.sync_interval =
                        stated_interval(message).unwrap_or((now - then).min(longest));
                }
                if let Some(time) = departure {
                    sender.last_stated_time = Some((now, time));
                }
            }
            Body::FollowUp(time) => sender.last_stated_time = Some((now, time)),
            _ => {}
        }
    }

    fn find_or_add(&mut self, path: Path, now: Interval) -> &mut Sender {
        let place = self
            .senders
            .iter()
            .position(|sender| sender.path == path)
            .unwrap_or_else(|| {
                if self.senders.len() == MOST_SENDERS {
                    self.senders
                        .sort_by_key(|sender| (sender.candidacy(now).is_some(), sender.last_heard));
                    self.senders.remove(0);
                }
                self.senders.push(Sender {
                    path,
                    last_heard: now,
                    announce: None,
                    sync_metadata: None,
                    last_sync: None,
                    sync_interval: Interval::ZERO,
                    last_stated_time: None,
                    avoided_until: None,
                });
                self.senders.len() - 1
            });
        self.senders[place].last_heard = now;
        &mut self.senders[place]
    }

    pub(crate) fn by_path(&self, path: Path) -> Option<&Sender> {
        self.senders.iter().find(|sender| sender.path == path)
    }

    /// Applies `said` to each sender that belongs to `clock`, and returns the value from the most recently
    /// heard sender that gives one. A clock has several senders if it is heard on several ports or
    /// interfaces.
    fn latest<T>(&self, clock: ClockIdentity, said: impl Fn(&Sender) -> Option<T>) -> Option<T> {
        let ports = self
            .senders
            .iter()
            .filter(|sender| sender.path.clock == clock);
        let statements = ports.filter_map(|sender| Some((sender.last_heard, said(sender)?)));
        Some(statements.max_by_key(|(heard, _)| *heard)?.1)
    }

    pub fn announce_of(&self, master: ClockIdentity) -> Option<Announce> {
        self.latest(master, |sender| Some(sender.announce?.announce))
    }

    /// Returns the Synchronization Metadata TLV (ST 2059-2) that has arrived in management messages. A
    /// boundary clock forwards those messages with the grandmaster as their source. A TLV from `grandmaster`
    /// is therefore looked for first, and a TLV from `master` second.
    pub fn sync_metadata_of(
        &self,
        master: ClockIdentity,
        grandmaster: ClockIdentity,
    ) -> Option<SyncMetadata> {
        let from = |clock: ClockIdentity| self.latest(clock, |sender| sender.sync_metadata);
        from(grandmaster).or_else(|| from(master))
    }

    pub fn last_time_of(&self, master: ClockIdentity) -> Option<StatedTime> {
        self.latest(master, |sender| {
            let (local, time) = sender.last_stated_time?;
            let locked_until = local + lock_patience(sender.sync_interval);
            Some(StatedTime {
                local,
                time,
                locked_until,
            })
        })
    }
}

/// Holds the time that a master stated in a Sync or a Follow_Up. The time is not corrected for the path
/// delay, and is accurate to some milliseconds.
#[derive(Clone, Copy, Debug)]
pub struct StatedTime {
    /// The message arrived at this local time.
    pub local: Interval,
    pub time: PtpTime,
    /// If no other Sync comes, the master counts as lost from this local time on.
    pub locked_until: Interval,
}

fn set_length(announce: &mut [u8; ANNOUNCE_BYTES]) {
    announce[2..4].copy_from_slice(&(ANNOUNCE_BYTES as u16).to_be_bytes());
}

/// Returns a message's `logMessageInterval` as a length of time. Returns `None` for 7Fh, which states no
/// interval, and for any other value that no PTP profile allows.
pub(crate) fn stated_interval(message: &Message) -> Option<Interval> {
    const SHORTEST_NANOS: i64 = 1_000_000_000 >> 7;
    let log = message.log_interval;
    (-7..=6)
        .contains(&log)
        .then(|| Interval::from_nanos(SHORTEST_NANOS << (log + 7)))
}
