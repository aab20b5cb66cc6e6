//! Reads the reference clock, and works out what time it is and how far that can be trusted.

use std::collections::VecDeque;
use std::sync::LazyLock;

use gst::prelude::*;
use uac_media::host::now as system_time;
use uac_timecode::{Error, Interval, PtpTime, UtcTime};

use super::health::{Health, Lock, Observation};
use super::leap_seconds::LeapSeconds;
use super::pipeline_clock_offset::read_at_once;
use super::timescale::{Evidence, Timescale, TimescaleChooser};
use super::{ClockEvent, ClockReading, ClockSettings, ReferenceClock, StepDetector, TimeQuality};
use crate::base::stats::Notice;
use crate::base::timestamps::interval;
use crate::clock::ptp::{MOST_CORRECTION, PtpSource, PtpStatus};
use crate::clock::{host, private_clock, seconds};

/// One reading of the clocks is reused for this much running time, because reading them takes locks that
/// all elements share. In this time a drift of 100 ppm comes to only 25 us.
pub const READING_LIFETIME: Interval = Interval::from_millis(250);
/// If the reference clock steps by more than this, the grandmaster's earlier announcements are
/// discarded, because they were made for a different date or time of day.
const LONG_STEP: Interval = seconds(60);
/// If the pipeline's clock is a `GstPtpClock` and differs from the grandmaster's time by more than this,
/// the pipeline's clock has failed to follow a step of the grandmaster.
const ASTRAY: Interval = Interval::from_millis(100);
/// After the first PTP lock, the element waits up to this long for three things: an Announce, an error bound
/// within `max-error`, and the grandmaster's time zone if that is wanted. The zone comes in the
/// Synchronization Metadata TLV (ST 2059-2), which is sent once a second.
const SETTLING: Interval = seconds(3);
const EPOCH: PtpTime = PtpTime::from_nanos(0);

static CLOCK_TAI: LazyLock<gst::SystemClock> = LazyLock::new(|| private_clock(gst::ClockType::Tai));

/// Says whether the element can begin to label frames. PTP has to be locked. In addition, either the
/// grandmaster's announcements have arrived and the error bound is within `max-error`, or [`SETTLING`] has
/// passed since the first lock.
pub fn is_ready(ptp: &PtpSource, settings: &ClockSettings) -> bool {
    let (status, now) = (ptp.status(), host::oscillator());
    let Some(first) = status.first_locked else {
        return false;
    };
    let heard = &status.announcement;
    let lacks_announcement = heard.properties.is_none() || settings.wants_zone && !heard.has_zone();
    let is_complete = (!lacks_announcement || ptp.listen_error().is_some())
        && settings.limits.allow(Some(status.bound_at(now)));
    status.is_locked_now() && (is_complete || now - first >= SETTLING)
}

/// Holds the readings of all the clocks at one moment.
struct Sample {
    monotonic: Interval,
    oscillator: Interval,
    /// The readings were taken within this time of each other.
    spread: Interval,
    /// This is the reading of a clock that runs at the reference's rate and never steps.
    steady: Interval,
    /// This is the raw reading of the reference clock. Despite its type, it may be in TAI, UTC or an
    /// arbitrary timescale.
    reference: PtpTime,
    host: UtcTime,
    pipeline_clock: Option<Interval>,
}

#[derive(Clone, Copy, Debug)]
pub struct TimeReading {
    pub time: PtpTime,
    pub monotonic: Interval,
    /// This is the reading of the pipeline's clock at the same moment as `time`. The field is set only for a
    /// pipeline clock that does not jitter, because the readings of any other clock have to be smoothed.
    pub pipeline_clock: Option<Interval>,
    pub has_stepped: bool,
}

#[derive(Debug)]
pub struct Timekeeper {
    pub reference: ReferenceClock,
    pub leap_seconds: LeapSeconds,
    /// Clock events wait here until the element takes them.
    pub events: VecDeque<ClockEvent>,
    pub ptp: Option<PtpSource>,
    pub health: Health,
    pub(super) status: PtpStatus,
    pub(super) timescale: TimescaleChooser,
    /// This was the PTP time at the last reading.
    pub(super) last: Option<PtpTime>,
    settings: ClockSettings,
    /// This is true until the first PTP lock.
    is_acquiring: bool,
    steps: StepDetector,
}

impl Timekeeper {
    pub fn new(reference: ReferenceClock, ptp: Option<PtpSource>, settings: ClockSettings) -> Self {
        Self {
            reference,
            leap_seconds: LeapSeconds::new(settings.leaps.clone()),
            events: VecDeque::new(),
            health: Health::new(settings.limits, ptp.is_some()),
            is_acquiring: ptp.is_some(),
            ptp,
            status: PtpStatus::default(),
            timescale: TimescaleChooser::default(),
            last: None,
            settings,
            steps: StepDetector::default(),
        }
    }

    pub fn quality(&self) -> TimeQuality {
        if self.timescale.chosen() == Some(Timescale::Arbitrary) {
            TimeQuality::Undated
        } else if self.health.allows_uac_flag() {
            TimeQuality::Exact
        } else {
            TimeQuality::FreeRunning
        }
    }

    /// Says whether the element is still waiting for its first PTP lock. Returns false if `start-unlocked`
    /// lets the host's clock stand in until the lock.
    pub fn is_waiting(&self) -> bool {
        let is_ready = self
            .ptp
            .as_ref()
            .is_none_or(|ptp| is_ready(ptp, &self.settings));
        self.is_acquiring && !self.settings.starts_unlocked && !is_ready
    }

    pub fn read(&mut self, pipeline_clock: Option<&gst::Clock>) -> Result<TimeReading, String> {
        if let Some(ptp) = &self.ptp {
            if self.is_acquiring
                && (!self.settings.starts_unlocked || is_ready(ptp, &self.settings))
            {
                self.is_acquiring = false;
            }
            if !self.is_acquiring {
                self.status = ptp.status();
            }
        }
        let sample = self
            .sample(pipeline_clock)
            .ok_or("the clock's time is not yet known")?;
        self.warn_if_deaf();
        let interpreted = self.interpret(&sample);
        self.update_health(&sample, pipeline_clock);
        let (time, has_stepped) = interpreted.map_err(|cause| cause.to_string())?;
        self.last = Some(time);
        Ok(TimeReading {
            time,
            monotonic: sample.monotonic,
            pipeline_clock: sample.pipeline_clock,
            has_stepped,
        })
    }

    /// Returns the reference clock to read now. With `start-unlocked`, the system clock stands in for PTP
    /// until PTP has locked.
    fn clock_in_use(&self) -> ReferenceClock {
        if self.is_acquiring && self.reference == ReferenceClock::Ptp {
            return ReferenceClock::System;
        }
        self.reference
    }

    fn sample(&self, pipeline_clock: Option<&gst::Clock>) -> Option<Sample> {
        let in_use = self.clock_in_use();
        let smooth_clock = self.ptp.as_ref().and_then(PtpSource::smooth_clock);
        // The pipeline clock is read without smoothing in three cases: it is the reference clock, it is our
        // `SmoothClock`, or it is a `GstPtpClock`. Such a clock does not jitter, and a smoothed reading would
        // only lag behind the clock's drift.
        let is_read_directly = |clock: &&gst::Clock| {
            in_use == ReferenceClock::PipelineClock
                || Some(*clock) == smooth_clock
                || clock.is::<gst_net::PtpClock>()
        };
        let pipeline_clock = pipeline_clock.filter(is_read_directly);
        let read = |clock: Option<&gst::Clock>| clock.map(|clock| interval(clock.time()));
        let (monotonic, spread, (oscillator, host, tai, smooth, pipeline_clock)) =
            read_at_once(|| {
                // CLOCK_TAI is read with `internal_time`, because `gst::Clock::time` never goes backwards,
                // and so would hide a backward step of the clock.
                let tai =
                    (in_use == ReferenceClock::Tai).then(|| interval(CLOCK_TAI.internal_time()));
                (
                    host::oscillator(),
                    system_time(),
                    tai,
                    read(smooth_clock),
                    read(pipeline_clock),
                )
            });
        let (steady, reference) = match in_use {
            ReferenceClock::PipelineClock => (pipeline_clock, EPOCH + pipeline_clock?),
            ReferenceClock::Tai => (None, EPOCH + tai?),
            ReferenceClock::Ptp => (smooth, self.status.estimate?.time_at(oscillator)),
            ReferenceClock::System => (smooth, EPOCH + Interval::from_nanos(host.unix_nanos())),
        };
        Some(Sample {
            monotonic,
            oscillator,
            spread,
            steady: steady.unwrap_or(monotonic),
            reference,
            host,
            pipeline_clock,
        })
    }

    fn notice(&mut self, notice: Notice, text: impl Into<String>) {
        self.events
            .push_back(ClockEvent::Notice(notice, text.into()));
    }

    fn warn_if_deaf(&mut self) {
        if let Some(cause) = self.ptp.as_ref().and_then(PtpSource::listen_error) {
            let text = format!(
                "{cause}, so the grandmaster's announcements go unheard: leap seconds come from \
                 the table, and time-zone=ptp gives UTC"
            );
            self.notice(Notice::CannotHearPtp, text);
        }
    }

    fn update_health(&mut self, sample: &Sample, pipeline_clock: Option<&gst::Clock>) {
        let mut fault = self.status.fault.clone();
        if self.clock_in_use() == ReferenceClock::Ptp
            && pipeline_clock.is_some_and(|clock| clock.is::<gst_net::PtpClock>())
            && let Some(reading) = sample.pipeline_clock
            && (EPOCH + reading - sample.reference).abs() > ASTRAY
        {
            let text = "the pipeline's GstPtpClock has not followed a step of the grandmaster, so video may race or \
                        stall until it settles; time-source=ptp offers a clock that never steps";
            fault = Some(text.into());
        }
        let lock = match self.status.locked_until {
            Some(end) => Lock::Until(end),
            None if self.ptp.is_some() => Lock::Awaited,
            None => Lock::NotNeeded,
        };
        let seen = Observation {
            now: sample.oscillator,
            lock,
            bound: self.bound(sample),
            fault,
            grandmaster: self.status.grandmaster,
            is_traceable: self.status.is_traceable(),
        };
        let why_not_locked = || {
            self.ptp
                .as_ref()
                .map(PtpSource::why_not_locked)
                .unwrap_or_default()
        };
        self.events
            .extend(self.health.update(&seen, why_not_locked));
    }

    /// Returns the largest possible error of the time in `sample`. The time is reused for
    /// `READING_LIFETIME`, and the bound holds for that whole period.
    fn bound(&mut self, sample: &Sample) -> Option<Interval> {
        let against_grandmaster = self.status.bound_at(sample.oscillator + READING_LIFETIME);
        match self.clock_in_use() {
            ReferenceClock::PipelineClock => None,
            ReferenceClock::Ptp => {
                Some(against_grandmaster + sample.spread + MOST_CORRECTION.over(READING_LIFETIME))
            }
            ReferenceClock::System | ReferenceClock::Tai => Some(
                against_grandmaster + self.bound_of_host() + self.doubt_about_utc_offset(sample),
            ),
        }
    }

    fn bound_of_host(&mut self) -> Interval {
        let bound = host::error_bound();
        // Warn of an unsynchronised host only if its labels still claim to be UTC. The labels make no such claim
        // if `max-error` is set, or while `start-unlocked` waits for PTP. In those two cases the UAC flag is
        // already clear, and a different warning is given.
        let is_claimed_as_utc = self.settings.limits.max_error.is_none() && !self.is_acquiring;
        if bound == host::UNSYNCHRONISED && is_claimed_as_utc {
            let text = "this host's clock is not synchronised, says its kernel, so the labels may be wrong by any \
                        amount; run NTP or phc2sys, or set max-error to have the UAC flag cleared";
            self.notice(Notice::HostUnsynchronised, text);
        }
        bound
    }

    /// Returns the extra error that the host's clock may have because of a wrong TAI - UTC. A grandmaster may
    /// announce a wrong value without marking the value as valid. We ignore an unmarked value. However, ptp4l
    /// passes the value to phc2sys, and phc2sys may use it to set the system clock.
    fn doubt_about_utc_offset(&mut self, sample: &Sample) -> Interval {
        let announcement = self.status.announcement;
        let Some(properties) = announcement.properties else {
            return Interval::ZERO;
        };
        let stated = i32::from(properties.tai_minus_utc);
        let in_use = self
            .leap_seconds
            .announced
            .leaps()
            .tai_minus_utc(sample.reference);
        if !properties.ptp_timescale || announcement.tai_minus_utc().is_some() || stated == in_use {
            return Interval::ZERO;
        }
        let text = format!(
            "ptp4l gives TAI - UTC as {stated} s, and it is {in_use} s: if phc2sys has applied that, this host's \
             clock and the labels are wrong by the difference; correct the grandmaster, or give phc2sys -O"
        );
        self.notice(Notice::WrongOffsetFromPtp4l, text);
        seconds((stated - in_use).abs().into())
    }

    /// Converts the reference clock's raw reading, which may be TAI or UTC, to PTP time. Also returns whether
    /// that time has stepped.
    fn interpret(&mut self, sample: &Sample) -> Result<(PtpTime, bool), Error> {
        let evidence = Evidence {
            reference: self.clock_in_use(),
            reading: sample.reference,
            steady: sample.steady,
            host: sample.host,
            ptp: self.status.locked_until.map(|_| &self.status),
        };
        let kernel_offset = evidence.kernel_offset().filter(|offset| *offset != 0);
        let (timescale, doubt) = self.timescale.choose(&evidence, &self.settings);
        if let Some(doubt) = doubt {
            self.notice(timescale.notice(), doubt);
        }
        let reading = timescale.reading(sample.reference);
        if timescale != Timescale::Arbitrary {
            self.follow_announcements(sample, reading, kernel_offset);
        }
        let leaps = self.leap_seconds.announced.leaps();
        let (time, step) = self.steps.read(sample.steady, reading, leaps)?;
        self.events.extend(step.map(ClockEvent::Step));
        Ok((time, step.is_some_and(|step| !step.is_leap_second)))
    }

    fn follow_announcements(
        &mut self,
        sample: &Sample,
        reading: ClockReading,
        kernel_offset: Option<i32>,
    ) {
        let leaps = &mut self.leap_seconds;
        // The update of TAI - UTC below needs the current PTP time, but converting a UTC reading to PTP time
        // itself needs TAI - UTC. The old value is used for the conversion, because an error of a second does
        // no harm here.
        let about_now = reading
            .ptp_time(leaps.announced.leaps())
            .unwrap_or(sample.reference);
        let expected = self.steps.expected(sample.steady);
        if expected.is_some_and(|time| (time - about_now).abs() > LONG_STEP) {
            leaps.restart();
        }
        let mut heard = self.status.announcement;
        if matches!(reading, ClockReading::Posix(_)) && self.reference == ReferenceClock::Ptp {
            heard = heard.read_as_utc(leaps.announced.leaps());
        }
        // Once the PTP lock is lost, the grandmaster's last announcement is out of date. The announcement is then
        // skipped, unless `leaps` has never been updated. In that case, `leaps` is updated as if the announcement
        // had been heard at the moment when the lock ended.
        let lost_for = self.status.locked_until.map(|end| sample.oscillator - end);
        let age = lost_for.unwrap_or_default().max(Interval::ZERO);
        if age > Interval::ZERO && leaps.has_been_updated() {
            return;
        }
        self.events
            .extend(leaps.update(about_now - age, heard, kernel_offset));
        let can_hear = self
            .ptp
            .as_ref()
            .is_some_and(|ptp| ptp.listen_error().is_none());
        if self.settings.wants_zone
            && can_hear
            && !self.is_acquiring
            && leaps.announced.zone().is_none()
        {
            let text = "the grandmaster gives no local offset, so labels run in UTC until it does; set time-zone to a name";
            self.notice(Notice::NoZone, text);
        }
    }
}
