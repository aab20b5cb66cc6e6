//! Judges how far a clock can be trusted. The lock state, the UAC flag and the alarms all come from here.

use uac_timecode::Interval;
use uac_timecode::ptp::ClockIdentity;

use super::ClockEvent;
use crate::clock::host::UNSYNCHRONISED;
use crate::clock::seconds;

/// The clock's error bound grows between measurements, and shrinks at each measurement. So that the state
/// does not flap, the bound has to stay within `max-error` for this long before the clock counts as locked
/// again.
const RECOVERY: Interval = seconds(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ClockState {
    Acquiring,
    Locked,
    Holdover,
    Unlocked,
}

impl ClockState {
    pub fn name(self) -> &'static str {
        match self {
            Self::Acquiring => "acquiring",
            Self::Locked => "locked",
            Self::Holdover => "holdover",
            Self::Unlocked => "unlocked",
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    pub holdover: Interval,
    pub max_error: Option<Interval>,
}

impl Limits {
    /// Says whether a time whose error bound is `bound` may be claimed to be UTC. If `max-error` is set and
    /// the bound is unknown, the answer is false.
    pub fn allow(&self, bound: Option<Interval>) -> bool {
        match (self.max_error, bound) {
            (None, _) => true,
            (Some(limit), Some(bound)) => bound <= limit && bound < UNSYNCHRONISED,
            (Some(_), None) => false,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lock {
    /// The time source does not use PTP.
    NotNeeded,
    Awaited,
    /// The lock holds until this time, unless it is renewed.
    Until(Interval),
}

/// Holds what has been seen of a clock at one moment.
#[derive(Clone, Debug)]
pub struct Observation {
    pub now: Interval,
    pub lock: Lock,
    pub bound: Option<Interval>,
    /// If the time is known not to be right, this says why.
    pub fault: Option<String>,
    pub grandmaster: Option<ClockIdentity>,
    pub is_traceable: Option<bool>,
}

#[derive(Debug)]
pub struct Health {
    /// This is the clock's current state. It is `None` if the clock does not use PTP and `max-error` is not
    /// set.
    pub state: Option<ClockState>,
    pub bound: Option<Interval>,
    limits: Limits,
    grandmaster: Option<ClockIdentity>,
    is_traceable: Option<bool>,
    /// This is the last time at which the clock's error bound was above the `max-error` property.
    last_excess: Option<Interval>,
}

impl Health {
    pub fn new(limits: Limits, uses_ptp: bool) -> Self {
        Self {
            state: uses_ptp.then_some(ClockState::Acquiring),
            bound: None,
            limits,
            grandmaster: None,
            is_traceable: None,
            last_excess: None,
        }
    }

    pub fn allows_uac_flag(&self) -> bool {
        !matches!(
            self.state,
            Some(ClockState::Acquiring | ClockState::Unlocked)
        )
    }

    /// Updates the clock's state from `seen`, and returns the state changes and alarms to report.
    /// `why_not_locked` is called for the text of an alarm if the PTP lock has been lost.
    pub fn update(
        &mut self,
        seen: &Observation,
        why_not_locked: impl Fn() -> String,
    ) -> Vec<ClockEvent> {
        self.bound = seen.bound;
        if seen.lock == Lock::Awaited {
            return Vec::new();
        }
        if !self.limits.allow(seen.bound) {
            self.last_excess = Some(seen.now);
        }
        let (previous, state) = (self.state, self.judge(seen));
        let mut events = Vec::new();
        if let Some(state) = state
            && (Some(state), seen.grandmaster) != (previous, self.grandmaster)
        {
            let grandmaster = seen.grandmaster;
            events.push(ClockEvent::State {
                state,
                previous,
                grandmaster,
            });
        }
        let mut alarm = |text: String| events.push(ClockEvent::Alarm(text));
        if state != previous && state == Some(ClockState::Holdover) {
            alarm(format!(
                "the PTP lock is lost, and labels run on in holdover; on {}",
                why_not_locked()
            ));
        }
        if state != previous && state == Some(ClockState::Unlocked) {
            let cause = self.why_unlocked(seen, why_not_locked);
            alarm(format!(
                "the clock is unlocked, and the UAC flag is clear: {cause}"
            ));
        }
        if let Some(new) = seen.grandmaster {
            if let Some(old) = self.grandmaster.filter(|old| *old != new) {
                alarm(format!("the grandmaster has changed from {old} to {new}"));
            }
            if (self.is_traceable, seen.is_traceable) == (Some(true), Some(false)) {
                alarm(format!(
                    "the time is no longer traceable to UTC, says grandmaster {new}; check its reference, \
                     such as GNSS"
                ));
            }
        }
        (self.state, self.grandmaster) = (state, seen.grandmaster);
        self.is_traceable = seen.is_traceable;
        events
    }

    fn judge(&self, seen: &Observation) -> Option<ClockState> {
        let is_beyond_limit = self
            .last_excess
            .is_some_and(|then| seen.now - then < RECOVERY);
        if is_beyond_limit || seen.fault.is_some() || self.has_outlasted_holdover(seen) {
            return Some(ClockState::Unlocked);
        }
        match seen.lock {
            Lock::Until(end) if seen.now > end => Some(ClockState::Holdover),
            Lock::NotNeeded if self.limits.max_error.is_none() => None,
            _ => Some(ClockState::Locked),
        }
    }

    fn has_outlasted_holdover(&self, seen: &Observation) -> bool {
        matches!(seen.lock, Lock::Until(end) if seen.now - end > self.limits.holdover)
    }

    fn why_unlocked(&self, seen: &Observation, why_not_locked: impl Fn() -> String) -> String {
        if let Some(fault) = &seen.fault {
            return fault.clone();
        }
        if self.has_outlasted_holdover(seen) {
            return format!(
                "PTP has been lost for longer than holdover; on {}",
                why_not_locked()
            );
        }
        match seen.bound {
            Some(bound) if bound < UNSYNCHRONISED => {
                format!("it may be wrong by {bound} s, which is more than max-error")
            }
            _ => "max-error is set, and nothing says how wrong this clock can be; check NTP or PTP"
                .into(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn health(max_error_ms: Option<i64>, uses_ptp: bool) -> Health {
        let max_error = max_error_ms.map(Interval::from_millis);
        Health::new(
            Limits {
                holdover: seconds(60),
                max_error,
            },
            uses_ptp,
        )
    }

    fn locked_until_2(second: i64) -> Observation {
        Observation {
            now: seconds(second),
            lock: Lock::Until(seconds(2)),
            bound: Some(Interval::from_millis(second)),
            fault: None,
            grandmaster: Some(ClockIdentity(1)),
            is_traceable: Some(true),
        }
    }

    /// Updates `health` with `seen`. Returns the name of the resulting state, followed by the first words
    /// of each alarm that the update raised.
    fn after(health: &mut Health, seen: Observation) -> String {
        let events = health.update(&seen, String::new);
        let alarms = events.iter().filter_map(|event| match event {
            ClockEvent::Alarm(text) => Some(format!(", {}", &text[..15])),
            _ => None,
        });
        health.state.map_or("none", ClockState::name).to_owned() + &alarms.collect::<String>()
    }

    #[test]
    fn holdover_and_its_end_each_raise_one_alarm() {
        let health = &mut health(None, true);
        assert_eq!(
            [2, 3, 62, 63, 64].map(|second| after(health, locked_until_2(second))),
            [
                "locked",
                "holdover, the PTP lock is",
                "holdover",
                "unlocked, the clock is un",
                "unlocked"
            ]
        );
    }

    #[test]
    fn max_error_cuts_holdover_short() {
        let health = &mut health(Some(10), true);
        after(health, locked_until_2(10));
        assert!(health.allows_uac_flag());
        assert_eq!(
            after(health, locked_until_2(11)),
            "unlocked, the clock is un"
        );
        assert!(!health.allows_uac_flag());
    }

    #[test]
    fn a_new_grandmaster_and_the_loss_of_traceability_raise_alarms() {
        let health = &mut health(None, true);
        let from = |grandmaster, is_traceable| Observation {
            grandmaster: Some(ClockIdentity(grandmaster)),
            is_traceable: Some(is_traceable),
            ..locked_until_2(1)
        };
        assert_eq!(
            [from(1, true), from(2, true), from(2, false), from(2, false)]
                .map(|seen| after(health, seen)),
            [
                "locked",
                "locked, the grandmaster",
                "locked, the time is no ",
                "locked"
            ]
        );
    }

    #[test]
    fn a_host_clock_has_a_state_only_under_max_error_and_does_not_flap() {
        let host = |ms, bound_ms: Option<i64>| Observation {
            now: Interval::from_millis(ms),
            lock: Lock::NotNeeded,
            bound: bound_ms.map(Interval::from_millis),
            grandmaster: None,
            ..locked_until_2(0)
        };
        assert_eq!(
            after(&mut health(None, false), host(0, Some(16_000))),
            "none"
        );
        for unknown in [None, Some(16_000)] {
            assert!(
                after(&mut health(Some(20_000), false), host(0, unknown)).starts_with("unlocked")
            );
        }
        let health = &mut health(Some(5), false);
        assert_eq!(
            [(0, 5), (250, 6), (500, 4), (750, 6), (1750, 4)]
                .map(|(ms, bound)| after(health, host(ms, Some(bound)))),
            [
                "locked",
                "unlocked, the clock is un",
                "unlocked",
                "unlocked",
                "locked"
            ]
        );
    }
}
