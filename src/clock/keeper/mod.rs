//! From a reading of the pipeline's clock to PTP time, and how far that can be trusted.

mod report;

pub use report::state_message;

use std::sync::LazyLock;

use gst::prelude::*;
use uac_timecode::ptp::{ClockIdentity, TimeProperties};
use uac_timecode::{Error, Interval, LeapTable, PtpTime, UtcTime};

use super::calendar::{Calendar, News};
use super::follower::{Follower, Reading};
use super::pairing::{Pairing, read_at_once};
use super::plant::{ClockState, Plant, View};
use super::timescale::{self, Timescale, TimescaleSetting, Verdict};
use super::{monotonic, private_clock, seconds};
use crate::element::outbox::{Item, Outbox};
use crate::element::stats::{Counter, Notice, Stats};
use crate::element::timestamps::interval;
use crate::host;

/// Of the stream. Reading the clocks takes locks that all stampers share, and in this time a drift of
/// 100 ppm makes only 25 us.
const STILL_FRESH: Interval = Interval::from_millis(250);
/// After a longer step, what was announced before it speaks of another time.
const LONG_STEP: Interval = seconds(60);
const ASTRAY: Interval = Interval::from_millis(100);
const EPOCH: PtpTime = PtpTime::from_nanos(0);

static CLOCK_TAI: LazyLock<gst::SystemClock> = LazyLock::new(|| private_clock(gst::ClockType::Tai));

/// The clock that knows the time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Basis {
    PipelineClock,
    System,
    Tai,
    Ptp,
}

#[derive(Clone, Debug)]
pub struct Policy {
    pub timescale: TimescaleSetting,
    pub holdover: Interval,
    pub leaps: LeapTable,
    pub wants_zone: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trust {
    Exact,
    /// The grandmaster has been gone for longer than `holdover`, or the pipeline's clock has lost it.
    Adrift,
    /// The time is no calendar time.
    Undated,
}

/// The clocks at one moment.
struct Sample {
    /// On the monotonic clock.
    now: Interval,
    /// On a clock that runs at the basis's rate and never steps.
    steady: Interval,
    raw: PtpTime,
    host: UtcTime,
}

#[derive(Debug)]
pub struct Keeper {
    pub basis: Basis,
    plant: Option<Plant>,
    policy: Policy,
    pairing: Pairing,
    follower: Follower,
    /// A reading of the pipeline's clock, and its PTP time.
    fix: Option<(Interval, PtpTime)>,
    /// The reading of the frame for which that was taken.
    fixed_for: Interval,
    /// Kept while its grounds last, so that a host clock on the edge cannot make it flap.
    verdict: Option<(Grounds, Timescale)>,
    view: View,
    state: ClockState,
    tai_minus_utc_source: &'static str,
    calendar: Calendar,
    calendar_second: Option<u64>,
    has_new_calendar: bool,
    has_heard_news: bool,
    is_pipeline_clock_astray: bool,
}

type Grounds = (
    Option<ClockIdentity>,
    Option<(bool, bool)>,
    Option<bool>,
    i64,
);

impl Keeper {
    pub fn new(basis: Basis, plant: Option<Plant>, policy: Policy) -> Self {
        Self {
            basis,
            plant,
            pairing: Pairing::default(),
            follower: Follower::default(),
            fix: None,
            fixed_for: Interval::ZERO,
            verdict: None,
            view: View::default(),
            state: ClockState::Acquiring,
            tai_minus_utc_source: "table",
            calendar: Calendar::new(policy.leaps.clone()),
            calendar_second: None,
            has_new_calendar: true,
            has_heard_news: false,
            is_pipeline_clock_astray: false,
            policy,
        }
    }

    /// Lets go of the plant. What was last seen of it stays readable.
    pub fn stop(&mut self) {
        self.plant = None;
    }

    /// The pipeline has a new clock or base time.
    pub fn forget_pipeline_clock(&mut self) {
        (self.fix, self.pairing) = (None, Pairing::default());
    }

    pub fn calendar(&self) -> &Calendar {
        &self.calendar
    }

    /// Whether the calendar has changed since this was last asked.
    pub fn take_calendar_change(&mut self) -> bool {
        std::mem::take(&mut self.has_new_calendar)
    }

    pub fn trust(&self) -> Trust {
        match (self.verdict, self.state) {
            (Some((_, Timescale::Arbitrary)), _) => Trust::Undated,
            (_, ClockState::Unlocked) => Trust::Adrift,
            _ if self.is_pipeline_clock_astray => Trust::Adrift,
            _ => Trust::Exact,
        }
    }

    /// The grandmaster's timeSource and clockAccuracy.
    pub fn source_and_accuracy(&self) -> Option<(u8, u8)> {
        Some((
            self.view.news.properties?.time_source,
            self.view.quality?.accuracy,
        ))
    }

    /// The PTP time at which `clock` reads `reading`, and whether that has just stepped.
    pub fn map(
        &mut self,
        clock: &gst::Clock,
        reading: Interval,
        stats: &mut Stats,
        out: &mut Outbox,
    ) -> Result<(PtpTime, bool), String> {
        if let Some((then, time)) = self.fix
            && (reading - self.fixed_for).abs() < STILL_FRESH
            && !self.pairing.is_unsettled()
        {
            return Ok((time + (reading - then), false));
        }
        let sample = self
            .sample(clock)
            .ok_or("the grandmaster's time is not yet known")?;
        self.watch_plant(sample.now, stats, out);
        let (time, has_stepped) = self
            .interpret(&sample, stats, out)
            .map_err(|cause| cause.to_string())?;
        let then = match self.basis {
            Basis::PipelineClock => sample.steady,
            _ => self.pairing.reading_at(clock, sample.now),
        };
        self.is_pipeline_clock_astray = self.basis == Basis::Ptp
            && clock.is::<gst_net::PtpClock>()
            && (EPOCH + then - sample.raw).abs() > ASTRAY;
        if self.is_pipeline_clock_astray {
            let warning = || {
                "the pipeline's GstPtpClock has not followed a step of the grandmaster, so video may race or \
                 stall, and the UAC flag is clear until it settles; time-source=ptp offers a clock that never steps".into()
            };
            stats.once(Notice::PipelineClockAstray, warning, out);
        }
        (self.fix, self.fixed_for) = (Some((then, time)), reading);
        Ok((time + (reading - then), has_stepped))
    }

    fn sample(&self, clock: &gst::Clock) -> Option<Sample> {
        let line = self
            .plant
            .as_ref()
            .filter(|_| self.basis == Basis::Ptp)
            .and_then(|plant| plant.view().line);
        let smooth_clock = self.plant.as_ref().and_then(Plant::smooth_clock);
        let (now, (host, other)) = read_at_once(|| {
            let other = match self.basis {
                Basis::PipelineClock => Some(clock.time()),
                // Unlike `time`, this can go back.
                Basis::Tai => Some(CLOCK_TAI.internal_time()),
                Basis::Ptp => smooth_clock.map(|clock| clock.time()),
                Basis::System => None,
            };
            (host::now(), other.map(interval))
        });
        let (steady, raw) = match self.basis {
            Basis::PipelineClock => (other?, EPOCH + other?),
            Basis::Tai => (now, EPOCH + other?),
            Basis::Ptp => (other?, line?.at(now)),
            Basis::System => (now, EPOCH + Interval::from_nanos(host.unix_nanos())),
        };
        Some(Sample {
            now,
            steady,
            raw,
            host,
        })
    }

    fn watch_plant(&mut self, now: Interval, stats: &mut Stats, out: &mut Outbox) {
        let Some(plant) = &self.plant else {
            return;
        };
        let view = plant.view();
        let state = view.state(now, self.policy.holdover);
        if (state, view.grandmaster) != (self.state, self.view.grandmaster) {
            out.push(Item::Message(state_message(
                state,
                Some(self.state),
                view.grandmaster,
            )));
        }
        if view.news != self.view.news {
            self.calendar_second = None;
        }
        (self.view, self.state) = (view, state);
        if let Some(cause) = plant.deafness() {
            let warning = || {
                format!(
                    "{cause}, so the grandmaster's announcements go unheard: leap seconds come from \
                     the table, and time-zone=ptp gives UTC"
                )
            };
            stats.once(Notice::Deaf, warning, out);
        }
    }

    fn interpret(
        &mut self,
        sample: &Sample,
        stats: &mut Stats,
        out: &mut Outbox,
    ) -> Result<(PtpTime, bool), Error> {
        let ahead_of_host = sample.raw - (EPOCH + Interval::from_nanos(sample.host.unix_nanos()));
        let whole_seconds_ahead = (ahead_of_host + Interval::from_millis(500))
            .nanos()
            .div_euclid(seconds(1).nanos());
        let kernel_offset = (self.basis == Basis::Tai).then_some(whole_seconds_ahead as i32);
        let timescale = self.timescale(sample, kernel_offset, stats, out);
        let reading = match timescale {
            Timescale::Utc => {
                Reading::Posix(UtcTime::from_unix_nanos((sample.raw - EPOCH).nanos()))
            }
            Timescale::Tai | Timescale::Arbitrary => Reading::Ptp(sample.raw),
        };
        if timescale != Timescale::Arbitrary {
            // TAI - UTC is needed to read a UTC clock; a second's error does not change it.
            let about_now = reading
                .ptp_time(self.calendar.leaps())
                .unwrap_or(sample.raw);
            if self
                .follower
                .expected(sample.steady)
                .is_some_and(|time| (time - about_now).abs() > LONG_STEP)
            {
                self.calendar.restart(self.policy.leaps.clone());
                self.has_new_calendar = true;
            }
            let news = match timescale {
                Timescale::Utc if self.basis == Basis::Ptp => {
                    self.view.news.read_as_utc(self.calendar.leaps())
                }
                _ => self.view.news,
            };
            // What a lost grandmaster said last is no news of today, but better than none.
            let age = self
                .view
                .locked_until
                .map_or(Interval::ZERO, |until| sample.now - until);
            if age <= Interval::ZERO || !self.has_heard_news {
                let heard = about_now - age.max(Interval::ZERO);
                self.update_calendar(
                    heard,
                    &news,
                    kernel_offset.filter(|offset| *offset != 0),
                    stats,
                    out,
                );
            }
        }
        let (time, step) = self
            .follower
            .follow(sample.steady, reading, self.calendar.leaps())?;
        if let Some(step) = step {
            stats.count(Counter::ClockSteps);
            let message = gst::Structure::builder("uactimecode-clock-step")
                .field("step", step.by.nanos())
                .field("leap-second", step.is_leap_second);
            out.push(Item::Message(message.build()));
        }
        Ok((time, step.is_some_and(|step| !step.is_leap_second)))
    }

    fn timescale(
        &mut self,
        sample: &Sample,
        kernel_offset: Option<i32>,
        stats: &mut Stats,
        out: &mut Outbox,
    ) -> Timescale {
        let properties = self.view.news.properties;
        let claims =
            |properties: TimeProperties| (properties.ptp_timescale, properties.tai_minus_utc == 0);
        let grounds: Grounds = (
            self.view.grandmaster,
            properties.map(claims),
            kernel_offset.map(|offset| offset == 0),
            // Changes with a step of the basis, and with little else.
            (sample.raw - (EPOCH + sample.steady)).nanos() / seconds(10).nanos(),
        );
        if let Some((_, timescale)) = self.verdict.filter(|(old, _)| *old == grounds) {
            return timescale;
        }
        let forced = self.policy.timescale.forced();
        let unsteered = self
            .plant
            .as_ref()
            .and_then(|_| timescale::of_steered_host(sample.raw));
        let (timescale, remark): Verdict = match self.basis {
            Basis::PipelineClock => {
                forced.unwrap_or(timescale::of_ptp_reading(sample.raw, sample.host))
            }
            Basis::System => unsteered.unwrap_or((Timescale::Utc, None)),
            Basis::Tai => forced
                .or(unsteered)
                .unwrap_or(timescale::of_clock_tai(kernel_offset.unwrap_or(0))),
            Basis::Ptp => forced.unwrap_or_else(|| {
                timescale::of_grandmaster(sample.raw, properties, sample.host, &self.policy.leaps)
            }),
        };
        if let Some(remark) = remark {
            let notice = match timescale {
                Timescale::Tai => Notice::TakenAsTai,
                Timescale::Utc => Notice::TakenAsUtc,
                Timescale::Arbitrary => Notice::TakenAsUndated,
            };
            stats.once(notice, || remark.into(), out);
        }
        self.verdict = Some((grounds, timescale));
        timescale
    }

    fn update_calendar(
        &mut self,
        now: PtpTime,
        news: &News,
        kernel_offset: Option<i32>,
        stats: &mut Stats,
        out: &mut Outbox,
    ) {
        let second = now.nanos() / seconds(1).nanos() as u64;
        if self.calendar_second.replace(second) == Some(second) {
            return;
        }
        self.has_heard_news = true;
        let (stated, source) = match (news.tai_minus_utc(), kernel_offset) {
            (Some(offset), _) => (Some(offset), "grandmaster"),
            (None, Some(offset)) => (Some(offset), "kernel"),
            (None, None) => (None, "table"),
        };
        self.tai_minus_utc_source = source;
        let old = self.calendar.clone();
        self.calendar.update(now, news, stated);
        self.has_new_calendar |= self.calendar != old;

        let [before, after] =
            [&old, &self.calendar].map(|calendar| calendar.leaps().tai_minus_utc(now));
        if before != after {
            let warning = || {
                format!(
                    "the {source} gives TAI - UTC as {after} s, and is followed; the leap-second \
                     table has {before} s, so update whichever is wrong, on readers too"
                )
            };
            stats.once(Notice::TableOverruled, warning, out);
        }
        let leap_ahead = |leaps: &LeapTable| {
            leaps.tai_minus_utc(now + seconds(86_400)) - leaps.tai_minus_utc(now)
        };
        if leap_ahead(self.calendar.leaps()) != leap_ahead(&self.policy.leaps) {
            let warning = || {
                "the grandmaster announces a leap second that the table lacks, and is followed; update the \
                 table on readers, or their instants will be a second off".into()
            };
            stats.once(Notice::UnlistedLeapSecond, warning, out);
        }
        if self.policy.wants_zone
            && self.calendar.zone().is_none()
            && self
                .plant
                .as_ref()
                .is_some_and(|plant| plant.deafness().is_none())
        {
            let warning = || {
                "the grandmaster gives no local offset, so labels run in UTC until it does; set time-zone to a name".into()
            };
            stats.once(Notice::NoZone, warning, out);
        }
    }
}
