//! Works out a master's time from the messages that pass between it and us.
//!
//! The *offset* is the master's time minus the local time. No message arrives before it is sent. So a
//! Sync proves that the offset is at least its departure time minus its arrival time, and a Delay_Req
//! proves that the offset is at most its arrival time minus its departure time. These limits hold however
//! slow, uneven or asymmetric the path is, and the error bound is worked out from them alone. A lower and
//! an upper limit that were measured some time apart also limit how fast the offset can have changed,
//! which is the drift.
//!
//! If a measurement breaks the limits, the master has stepped or changed its rate, and the estimator
//! starts again.

use std::collections::VecDeque;

use uac_timecode::{Interval, PtpTime};

use crate::{Drift, Estimate};

/// The bound assumes that the master's timestamps, and any transparent clocks, are right to within this.
const TIMESTAMP_ERROR: Interval = Interval::from_nanos(1000);
/// The estimate uses the quickest of this many recent messages, because that one has waited least in
/// queues.
const RECENT: usize = 16;
const RECENT_SPAN: Interval = Interval::from_millis(8000);
/// The bound uses only this many of the latest messages in each direction. A step of the master that is
/// smaller than the path delay breaks no limit and so goes unnoticed. With few messages, those from
/// before such a step are soon dropped, and the bound is right again.
const LATEST: usize = 4;
const LATEST_SPAN: Interval = Interval::from_millis(1000);
/// A landmark is the quickest message of one `LANDMARK_PERIOD`. This many landmarks are kept in each
/// direction, and new messages are compared with them to find the limits of the drift.
const LANDMARKS: usize = 32;
const LANDMARK_PERIOD: Interval = Interval::from_millis(4000);
/// Once the limits give the drift to within this, their midpoint becomes the estimate. Until then the
/// previous estimate, which may come from an earlier master, is kept as far as the limits allow.
const WELL_MEASURED: Drift = Drift(20_000);
/// A Sync that comes this late may be the first sign of a step back, which only a Delay_Req can prove.
const SUSPICIOUSLY_LATE: Interval = Interval::from_millis(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// A Sync gives a lower limit.
    AtLeast,
    /// A Delay_Req gives an upper limit.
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

    /// Says whether this message was quicker than another that went the same way.
    fn is_tighter_than(&self, other: &Self, drift: Drift) -> bool {
        let ahead = self.offset - other.offset_at(self.local, drift);
        (ahead > Interval::ZERO) == (self.side == Side::AtLeast)
    }
}

/// Holds the measurements of one direction.
#[derive(Debug, Default)]
struct History {
    recent: VecDeque<Measurement>,
    /// Each landmark is stored with the start of its period.
    landmarks: VecDeque<(Interval, Measurement)>,
}

impl History {
    fn add(&mut self, new: Measurement, drift: Drift) {
        self.recent.push_back(new);
        if self.recent.len() > RECENT {
            self.recent.pop_front();
        }
        match self.landmarks.back_mut() {
            Some((began, quickest)) if new.local - *began < LANDMARK_PERIOD => {
                if new.is_tighter_than(quickest, drift) {
                    *quickest = new;
                }
            }
            _ => self.landmarks.push_back((new.local, new)),
        }
        if self.landmarks.len() > LANDMARKS {
            self.landmarks.pop_front();
        }
    }

    /// Returns up to `count` of the newest measurements, if they lie within `span` of the very newest.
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

/// Says that the drift was at least, or at most, `drift` at the local time `local`.
#[derive(Clone, Copy, Debug)]
struct DriftLimit {
    local: Interval,
    drift: Drift,
}

#[derive(Debug, Default)]
pub struct Estimator {
    syncs: History,
    requests: History,
    least_drift: Option<DriftLimit>,
    most_drift: Option<DriftLimit>,
    /// This is the best estimate of the drift. It outlives a restart.
    drift: Drift,
    path_delays: VecDeque<Interval>,
}

impl Estimator {
    /// Forgets all measurements, because they were of another master or of another time.
    pub fn restart(&mut self) {
        *self = Self {
            drift: self.drift,
            ..Self::default()
        };
    }

    /// Takes a measurement, and says whether it agrees with the earlier ones.
    pub fn add(&mut self, mut new: Measurement) -> bool {
        new.offset = match new.side {
            Side::AtLeast => new.offset - TIMESTAMP_ERROR,
            Side::AtMost => new.offset + TIMESTAMP_ERROR,
        };
        let is_within_limits = match new.side {
            Side::AtLeast => self
                .most_offset(new.local)
                .is_none_or(|most| new.offset <= most),
            Side::AtMost => self
                .least_offset(new.local)
                .is_none_or(|least| new.offset >= least),
        };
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
        let landmarks = opposite.landmarks.iter().map(|(_, landmark)| landmark);
        for old in landmarks.filter(|old| old.local < new.local) {
            let elapsed = new.local - old.local;
            let mean = Drift::of(new.offset - old.offset, elapsed);
            let (local, wander) = (new.local, Drift::mean_wander_in(elapsed));
            if new.side == Side::AtLeast && mean - wander > least {
                least = mean - wander;
                self.least_drift = Some(DriftLimit {
                    local,
                    drift: least,
                });
            } else if new.side == Side::AtMost && mean + wander < most {
                most = mean + wander;
                self.most_drift = Some(DriftLimit { local, drift: most });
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

    /// Extrapolates each of the latest measurements in one direction to the time `local`. Each gives two
    /// offsets: one at the least possible drift, and one at the greatest.
    fn carried_limits(
        &self,
        history: &History,
        local: Interval,
    ) -> impl Iterator<Item = [Interval; 2]> {
        let (least, most) = self.drift_limits(local);
        history.newest(LATEST, LATEST_SPAN).map(move |old| {
            let wander = Drift::mean_wander_in(local - old.local);
            [least - wander, most + wander].map(|drift| old.offset_at(local, drift))
        })
    }

    fn least_offset(&self, local: Interval) -> Option<Interval> {
        self.carried_limits(&self.syncs, local)
            .map(|[one, other]| one.min(other))
            .max()
    }

    fn most_offset(&self, local: Interval) -> Option<Interval> {
        self.carried_limits(&self.requests, local)
            .map(|[one, other]| one.max(other))
            .min()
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
        let (least, most) = (self.least_offset(local)?, self.most_offset(local)?);
        let offset = self.offset_by_quickest_sync(local)? + *self.path_delays.iter().min()?;
        let offset = offset.max(least).min(most);
        let (least_drift, most_drift) = self.drift_limits(local);
        Some(Estimate {
            local,
            time: PtpTime::from_nanos(0) + (local + offset),
            bound: (offset - least).abs().max(most - offset),
            drift: self.drift,
            drift_bound: (self.drift - least_drift).max(most_drift - self.drift),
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
