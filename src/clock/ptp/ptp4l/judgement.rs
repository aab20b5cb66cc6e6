//! Decides from ptp4l's data sets whether this host is locked to the facility's PTP time.

use uac_ptp::{LastSync, lock_patience};
use uac_timecode::ptp::{DataSet, PortState};
use uac_timecode::{Interval, PtpTime};

use super::client::Answers;
use crate::clock::ptp::PtpStatus;
use crate::clock::{LEAST_STEP, seconds};

/// A host that is further than this from its master is not locked.
const GREATEST_OFFSET: Interval = Interval::from_millis(1);
/// If a clock's `clockClass` is at least this value, the clock has no time reference of its own. A GNSS
/// receiver is an example of such a reference.
const FIRST_ORDINARY_CLASS: u8 = 128;
/// IEEE 1588 gives this number to the state of a port that stands by while a better clock leads.
const PASSIVE: PortState = PortState::Other(7);
/// This is the longest interval between Sync messages that any PTP profile uses. A longer gap between
/// two Syncs is an outage, so the measured Sync interval is capped at this value.
const LONGEST_SYNC_INTERVAL: Interval = seconds(2);

#[derive(Debug, Default)]
pub struct Judgement {
    pub status: PtpStatus,
    /// This completes a sentence that begins with "ptp4l", and says why there is no lock.
    pub diagnosis: String,
    /// This holds the arrival time that ptp4l reports for its last Sync, and the local time at which we first
    /// saw that value.
    last_ingress: Option<(PtpTime, Interval)>,
}

impl Judgement {
    pub fn take(&mut self, answers: &Answers, now: Interval) {
        let mut candidate = self.status.clone();
        let (mut ports, mut has_own_reference) = (Vec::new(), false);
        let (mut offset, mut ingress) = (Interval::ZERO, None);
        for data_set in &answers.data_sets {
            match *data_set {
                DataSet::Port(state) => ports.push(state),
                DataSet::Default(own) => has_own_reference = own.class < FIRST_ORDINARY_CLASS,
                DataSet::LastSync(time) => ingress = Some(time),
                DataSet::Current(from_master) => offset = from_master,
                DataSet::TimeProperties(properties) => {
                    candidate.announcement.properties = Some(properties)
                }
                DataSet::Parent {
                    master,
                    grandmaster,
                    quality,
                } => {
                    candidate.master = Some(master);
                    candidate.grandmaster = Some(grandmaster);
                    candidate.quality = Some(quality);
                }
                _ => {}
            }
        }
        let sync_interval = self.time_between_syncs(ingress, now);

        if ports.contains(&PortState::Following) {
            // ptp4l stays in this state for as long as Announces come, even if the Syncs have stopped.
            let Some(sync_interval) = sync_interval else {
                self.diagnosis =
                    "gets no Sync from its master; check that UDP port 319 is open".into();
                return;
            };
            let (local, path_delay) = (now, answers.path_delay);
            candidate.last_sync = Some(LastSync {
                local,
                offset,
                path_delay,
            });
            if offset.abs() <= GREATEST_OFFSET {
                return self.lock(candidate, now, sync_interval);
            }
            self.diagnosis = format!("is {offset} s from its master; wait for it to settle");
            self.status.last_sync = candidate.last_sync;
            // A single large offset may come from a delayed Sync, so a large offset is reported as a fault only
            // after the lock has expired. A fault clears the UAC flag at once, with no holdover period. Holdover is
            // meant only for a host whose time may still be right.
            let has_lost_lock = self.status.locked_until.is_some_and(|until| now > until);
            if has_lost_lock && offset.abs() > LEAST_STEP {
                self.status.fault = Some(format!(
                    "ptp4l has measured that this host is {offset} s from its master"
                ));
            }
        } else if has_own_reference
            && (ports.contains(&PortState::Leading) || ports.contains(&PASSIVE))
        {
            candidate.last_sync = None;
            self.lock(candidate, now, Interval::ZERO);
        } else {
            self.diagnosis =
                "follows no master (no port is in the SLAVE state), and its clockClass claims no reference \
                 of its own; check its interface and its log"
                    .into();
        }
    }

    /// Returns the time since the previous Sync, or `None` if no new Sync has come. If the daemon does
    /// not report when its last Sync came, Syncs are assumed to be arriving, and the result is zero.
    fn time_between_syncs(&mut self, ingress: Option<PtpTime>, now: Interval) -> Option<Interval> {
        let Some(ingress) = ingress else {
            return Some(Interval::ZERO);
        };
        let (last, seen_at) = *self.last_ingress.get_or_insert((ingress, now));
        if ingress == last || ingress.nanos() == 0 {
            return None;
        }
        self.last_ingress = Some((ingress, now));
        Some((now - seen_at).min(LONGEST_SYNC_INTERVAL))
    }

    fn lock(&mut self, status: PtpStatus, now: Interval, sync_interval: Interval) {
        self.status = PtpStatus {
            first_locked: status.first_locked.or(Some(now)),
            locked_until: Some(now + lock_patience(sync_interval)),
            fault: None,
            ..status
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::clock::ptp::samples::announce;

    struct Daemon {
        judgement: Judgement,
        now: Interval,
    }

    impl Daemon {
        fn new() -> Self {
            Self {
                judgement: Judgement::default(),
                now: Interval::ZERO,
            }
        }

        /// Feeds the `Judgement` the same ptp4l answers for three simulated seconds. Returns whether the host
        /// counts as locked at the end.
        fn is_locked(
            &mut self,
            port: PortState,
            own_class: u8,
            offset_ms: i64,
            gets_syncs: bool,
        ) -> bool {
            let mut own = announce(0, 0, &[]).quality;
            own.class = own_class;
            for _ in 0..12 {
                self.now = self.now + Interval::from_millis(250);
                let ingress = if gets_syncs {
                    self.now.nanos() as u64
                } else {
                    1
                };
                let data_sets = vec![
                    DataSet::Port(port),
                    DataSet::Default(own),
                    DataSet::LastSync(PtpTime::from_nanos(ingress)),
                    DataSet::Current(Interval::from_millis(offset_ms)),
                ];
                self.judgement.take(
                    &Answers {
                        data_sets,
                        ..Answers::default()
                    },
                    self.now,
                );
            }
            self.judgement
                .status
                .locked_until
                .is_some_and(|until| until > self.now)
        }
    }

    #[test]
    fn a_host_that_leads_or_stands_by_is_locked_only_with_a_reference_of_its_own() {
        for port in [PortState::Leading, PASSIVE] {
            assert!(!Daemon::new().is_locked(port, 248, 0, false));
            assert!(Daemon::new().is_locked(port, 6, 0, false));
        }
    }

    #[test]
    fn a_host_that_follows_is_locked_only_while_syncs_come() {
        let mut daemon = Daemon::new();
        for gets_syncs in [false, true, false] {
            assert_eq!(
                daemon.is_locked(PortState::Following, 255, 0, gets_syncs),
                gets_syncs
            );
        }
    }

    #[test]
    fn a_host_that_is_measured_far_out_has_a_fault_and_a_bound_to_match() {
        let mut daemon = Daemon::new();
        assert!(daemon.is_locked(PortState::Following, 255, 0, true));
        assert!(!daemon.is_locked(PortState::Following, 255, 500, true));
        let status = &daemon.judgement.status;
        assert!(
            status.fault.is_some() && status.bound_at(daemon.now) == Interval::from_millis(500)
        );
        assert!(daemon.is_locked(PortState::Following, 255, 0, true));
        assert_eq!(daemon.judgement.status.fault, None);
    }
}
