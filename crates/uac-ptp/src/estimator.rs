//! Works out a master's time from the messages that the master and this host exchange.
//!
//! The *offset* is the master's time minus the local time. No message arrives before it is sent, so each
//! message limits the offset:
//!
//! - Sync: offset >= the master's send time - the local receive time
//! - Delay_Req: offset <= the master's receive time - the local send time
//!
//! These limits hold however slow, uneven or asymmetric the path is, and the error bound is worked out from
//! them alone. A lower and an upper limit that were measured some time apart also limit how fast the offset
//! can have changed, which is the drift.
//!
//! If a new measurement contradicts the limits, the master has stepped its clock or changed its rate, and
//! the estimator starts again.

use std::collections::VecDeque;

use uac_timecode::{Interval, PtpTime};

use crate::{Drift, Estimate};

/// The error bound assumes that the master's timestamps, and the corrections of any transparent clocks, are
/// accurate to within this time.
const TIMESTAMP_ERROR: Interval = Interval::from_nanos(1000);
/// This many recent messages are kept for each direction. The estimate uses the one with the shortest transit
/// time, because that message has waited least in network queues.
const RECENT: usize = 16;
const RECENT_SPAN: Interval = Interval::from_millis(8000);
/// The error bound uses only this many of the latest messages in each direction. If the master steps its
/// clock by less than the path delay, no measurement contradicts an earlier one, and the step goes
/// unnoticed. Keeping the number small means that the messages from before such a step are soon dropped,
/// after which the bound is right again.
const LATEST: usize = 4;
const LATEST_SPAN: Interval = Interval::from_millis(1000);
/// A landmark is the message that had the shortest transit time during one `LANDMARK_PERIOD`. This many
/// landmarks are kept in each direction, and new messages are compared with them to find the limits of the
/// drift.
const LANDMARKS: usize = 32;
const LANDMARK_PERIOD: Interval = Interval::from_millis(4000);
/// The drift counts as well measured once its lower and upper limits are within this distance of their
/// midpoint. The midpoint then becomes the estimated drift. Until then the previous estimate, which may come
/// from an earlier master, is kept, and is only clamped to the limits.
const WELL_MEASURED: Drift = Drift(20_000);
/// A Sync that arrives this much later than expected may mean that the master has stepped its clock back. A
/// delay in the network looks the same, so only a Delay_Req can prove the step.
const SUSPICIOUSLY_LATE: Interval = Interval::from_millis(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// A Sync gives a lower limit for the offset, which is the master's time minus the local time.
    AtLeast,
    /// A Delay_Req gives an upper limit for the offset.
    AtMost,
}

#[derive(Clone, Copy, Debug)]
pub struct Measurement {
    pub side: Side,
    pub local: Interval,
    pub offset: Interval,
}

/// Describes the last Sync that was measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LastSync {
    pub local: Interval,
    /// The estimate was this far ahead of the time that the Sync gave.
    pub offset: Interval,
    pub path_delay: Interval,
}

impl Measurement {
    fn offset_at(&self, local: Interval, drift: Drift) -> Interval {
        self.offset + drift.over(local - self.local)
    }

    /// Says whether this message had a shorter transit time than `other`, which travelled in the same
    /// direction. A shorter transit time gives a tighter limit on the offset.
    fn is_tighter_than(&self, other: &Self, drift: Drift) -> bool {
        let ahead = self.offset - other.offset_at(self.local, drift);
        (ahead > Interval::ZERO) == (self.side == Side::AtLeast)
    }
}

#[derive(Debug)]
struct Landmark {
    period_began: Interval,
    quickest: Measurement,
    /// This is the largest step that the master's clock could have made unnoticed since `period_began`. The
    /// measurements give a lower and an upper limit for the master's offset from local time. A step that stays
    /// between the two limits contradicts neither. This field therefore holds the widest gap between the limits
    /// since `period_began`.
    unnoticed_step: Interval,
}

/// Holds the measurements from one direction of the path: either the Syncs or the Delay_Req messages.
#[derive(Debug, Default)]
struct History {
    recent: VecDeque<Measurement>,
    landmarks: VecDeque<Landmark>,
}

impl History {
    fn add(&mut self, new: Measurement, drift: Drift) {
        self.recent.push_back(new);
        if self.recent.len() > RECENT {
            self.recent.pop_front();
        }
        match self.landmarks.back_mut() {
            Some(last) if new.local - last.period_began < LANDMARK_PERIOD => {
                if new.is_tighter_than(&last.quickest, drift) {
                    last.quickest = new;
                }
            }
            _ => self.landmarks.push_back(Landmark {
                period_began: new.local,
                quickest: new,
                unnoticed_step: Interval::ZERO,
            }),
        }
        if self.landmarks.len() > LANDMARKS {
            self.landmarks.pop_front();
        }
    }

    /// Returns the latest `count` measurements, newest first. A measurement is left out if it is more than
    /// `span` older than the newest measurement.
    fn newest(&self, count: usize, span: Interval) -> impl Iterator<Item = &Measurement> {
        let newest = self
            .recent
            .back()
            .map(|newest| newest.local)
            .unwrap_or_default();
        self.recent
            .iter()
            .rev()
            .take(count)
            .filter(move |old| newest - old.local <= span)
    }
}

/// Holds a lower or an upper limit on the clock's drift. The limit is `drift`, and it applied at the
/// local time `local`.
#[derive(Clone, Copy, Debug)]
struct DriftLimit {
    local: Interval,
    drift: Drift,
    /// A small step of the master's clock can go unnoticed, and then looks like drift. Such a step could
    /// have made this limit too tight by as much as `doubt`.
    doubt: Drift,
}

#[derive(Debug, Default)]
pub struct Estimator {
    syncs: History,
    requests: History,
    least_drift: Option<DriftLimit>,
    most_drift: Option<DriftLimit>,
    /// This is the best estimate of the drift. Unlike the other fields, it is kept when the estimator
    /// restarts.
    drift: Drift,
    path_delays: VecDeque<Interval>,
}

impl Estimator {
    /// Forgets all measurements. They are useless once another master is followed, or the master's time has
    /// changed.
    pub fn restart(&mut self) {
        *self = Self {
            drift: self.drift,
            ..Self::default()
        };
    }

    /// Adds a measurement, and returns whether it agrees with the earlier measurements. If it does not, the
    /// estimator restarts from this measurement.
    pub fn add(&mut self, mut new: Measurement) -> bool {
        new.offset = match new.side {
            Side::AtLeast => new.offset - TIMESTAMP_ERROR,
            Side::AtMost => new.offset + TIMESTAMP_ERROR,
        };
        let (least, most) = self.offset_limits(new.local, Drift(0));
        let is_within_limits = match new.side {
            Side::AtLeast => most.is_none_or(|most| new.offset <= most),
            Side::AtMost => least.is_none_or(|least| new.offset >= least),
        };
        if let (Some(least), Some(most)) = (least, most) {
            for landmark in self
                .syncs
                .landmarks
                .iter_mut()
                .chain(&mut self.requests.landmarks)
            {
                landmark.unnoticed_step = landmark.unnoticed_step.max(most - least);
            }
        }
        self.limit_drift(&new);
        let (least, most) = self.drift_limits(new.local);
        let agrees = is_within_limits && least <= most;
        if !agrees {
            self.restart();
        } else if most - least < WELL_MEASURED + WELL_MEASURED {
            self.drift = Drift(least.0.midpoint(most.0));
        } else {
            self.drift = self.drift.clamp(least, most);
        }
        match new.side {
            Side::AtLeast => self.syncs.add(new, self.drift),
            Side::AtMost => {
                self.requests.add(new, self.drift);
                self.measure_path(&new);
            }
        }
        agrees
    }

    fn limit_drift(&mut self, new: &Measurement) {
        let opposite = match new.side {
            Side::AtLeast => &self.requests,
            Side::AtMost => &self.syncs,
        };
        let (mut least, mut most) = self.drift_limits(new.local);
        for landmark in &opposite.landmarks {
            let old = &landmark.quickest;
            let elapsed = new.local - old.local;
            if elapsed <= Interval::ZERO {
                continue;
            }
            let doubt = Drift::of(landmark.unnoticed_step, elapsed);
            let mean = Drift::of(new.offset - old.offset, elapsed);
            let (local, wander) = (new.local, Drift::mean_wander_in(elapsed));
            if new.side == Side::AtLeast && mean - wander > least {
                least = mean - wander;
                self.least_drift = Some(DriftLimit {
                    local,
                    drift: least,
                    doubt,
                });
            } else if new.side == Side::AtMost && mean + wander < most {
                most = mean + wander;
                self.most_drift = Some(DriftLimit {
                    local,
                    drift: most,
                    doubt,
                });
            }
        }
    }

    fn drift_limits(&self, local: Interval) -> (Drift, Drift) {
        let wander = |limit: DriftLimit| Drift::wander_in(local - limit.local);
        let least = self.least_drift.map(|limit| limit.drift - wander(limit));
        let most = self.most_drift.map(|limit| limit.drift + wander(limit));
        (
            least.map_or(-Drift::GREATEST, |least| least.max(-Drift::GREATEST)),
            most.map_or(Drift::GREATEST, |most| most.min(Drift::GREATEST)),
        )
    }

    /// Returns the lower and upper limits of the master's offset at the local time `local`. The limits come
    /// from extrapolating the latest measurements at the least and the greatest possible drift. `doubt` widens
    /// that range of drift at both ends.
    fn offset_limits(&self, local: Interval, doubt: Drift) -> (Option<Interval>, Option<Interval>) {
        let (least, most) = self.drift_limits(local);
        let extremes = |old: &Measurement| {
            let margin = Drift::mean_wander_in(local - old.local) + doubt;
            [least - margin, most + margin].map(|drift| old.offset_at(local, drift))
        };
        let syncs = self.syncs.newest(LATEST, LATEST_SPAN).map(extremes);
        let requests = self.requests.newest(LATEST, LATEST_SPAN).map(extremes);
        (
            syncs.map(|[one, other]| one.min(other)).max(),
            requests.map(|[one, other]| one.max(other)).min(),
        )
    }

    fn offset_by_quickest_sync(&self, local: Interval) -> Option<Interval> {
        let syncs = self.syncs.newest(RECENT, RECENT_SPAN);
        syncs.map(|sync| sync.offset_at(local, self.drift)).max()
    }

    fn measure_path(&mut self, request: &Measurement) {
        if let Some(by_sync) = self.offset_by_quickest_sync(request.local) {
            self.path_delays
                .push_back(Interval::from_nanos((request.offset - by_sync).nanos() / 2));
        }
        if self.path_delays.len() > RECENT {
            self.path_delays.pop_front();
        }
    }

    /// Says whether there are enough measurements for an estimate. Two are needed in each direction,
    /// because a single one might be damaged.
    pub fn is_ready(&self) -> bool {
        self.syncs.recent.len() >= 2 && self.path_delays.len() >= 2
    }

    pub fn estimate(&self, local: Interval) -> Option<Estimate> {
        if !self.is_ready() {
            return None;
        }
        let drift_limits = self.least_drift.iter().chain(&self.most_drift);
        let doubt = drift_limits
            .map(|limit| limit.doubt)
            .max()
            .unwrap_or_default();
        let (Some(least), Some(most)) = self.offset_limits(local, doubt) else {
            return None;
        };
        let offset = self.offset_by_quickest_sync(local)? + *self.path_delays.iter().min()?;
        let offset = offset.max(least).min(most);
        let (least_drift, most_drift) = self.drift_limits(local);
        Some(Estimate {
            local,
            time: PtpTime::from_nanos(0) + (local + offset),
            bound: (offset - least).abs().max(most - offset),
            drift: self.drift,
            drift_bound: (self.drift - least_drift).max(most_drift - self.drift) + doubt,
        })
    }

    pub fn last_sync(&self) -> Option<LastSync> {
        let sync = self.syncs.recent.back()?;
        Some(LastSync {
            local: sync.local,
            offset: self.offset_by_quickest_sync(sync.local)? - sync.offset,
            path_delay: (*self.path_delays.iter().min()?).max(Interval::ZERO),
        })
    }

    /// Says whether a Delay_Req should be sent early, without waiting for the interval that the master
    /// asks for.
    pub fn wants_a_request(&self) -> bool {
        !self.is_ready()
            || self
                .last_sync()
                .is_some_and(|sync| sync.offset > SUSPICIOUSLY_LATE)
    }
}
