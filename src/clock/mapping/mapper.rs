//! Compares the pipeline's clock with the reference clock.

use std::collections::VecDeque;
use std::sync::LazyLock;

use gst::prelude::*;
use uac_media::host;
use uac_timecode::{Error, Interval, PtpTime, UtcTime};

use super::lag::LagWatch;
use super::leap_seconds::LeapSeconds;
use super::pipeline_clock_offset::{PipelineClockOffset, read_at_once};
use super::timescale::{Evidence, Timescale, TimescaleChooser};
use super::{
    ClockEvent, ClockReading, ClockSettings, MappedTime, Playout, ReferenceClock, StepDetector,
    TimeQuality,
};
use crate::base::stats::Notice;
use crate::base::timestamps::interval;
use crate::clock::ptp::{ClockState, PtpSource, PtpStatus};
use crate::clock::{private_clock, seconds};

/// A comparison of the clocks is reused for this much running time. Reading the clocks takes locks
/// that all stampers share, and in this time a drift of 100 ppm comes to only 25 us.
const STILL_FRESH: Interval = Interval::from_millis(250);
const LONG_STEP: Interval = seconds(60);
const ASTRAY: Interval = Interval::from_millis(100);
const EPOCH: PtpTime = PtpTime::from_nanos(0);

static CLOCK_TAI: LazyLock<gst::SystemClock> = LazyLock::new(|| private_clock(gst::ClockType::Tai));

/// The clocks at one moment.
struct Sample {
    monotonic: Interval,
    /// On a clock that runs at the reference's rate and never steps.
    steady: Interval,
    /// The reference's own number, in whatever timescale.
    reference: PtpTime,
    host: UtcTime,
}

/// One comparison of the clocks.
#[derive(Clone, Copy, Debug)]
pub(super) struct Comparison {
    pipeline_clock: Interval,
    pub time: PtpTime,
    /// The pipeline clock's reading for the frame that called for it.
    made_for: Interval,
}

#[derive(Debug)]
pub struct ClockMapper {
    pub reference: ReferenceClock,
    pub leap_seconds: LeapSeconds,
    /// What has happened since this was last emptied.
    pub events: VecDeque<ClockEvent>,
    pub(super) ptp: Option<PtpSource>,
    pub(super) settings: ClockSettings,
    pub(super) last: Option<Comparison>,
    pub(super) timescale: TimescaleChooser,
    pub(super) status: PtpStatus,
    pub(super) state: ClockState,
    playout: Option<Playout>,
    offset: PipelineClockOffset,
    steps: StepDetector,
    lag: LagWatch,
    is_pipeline_clock_astray: bool,
}

impl ClockMapper {
    pub fn new(reference: ReferenceClock, ptp: Option<PtpSource>, settings: ClockSettings) -> Self {
        Self {
            reference,
            leap_seconds: LeapSeconds::new(settings.leaps.clone()),
            events: VecDeque::new(),
            ptp,
            settings,
            last: None,
            timescale: TimescaleChooser::default(),
            status: PtpStatus::default(),
            state: ClockState::Acquiring,
            playout: None,
            offset: PipelineClockOffset::default(),
            steps: StepDetector::default(),
            lag: LagWatch::default(),
            is_pipeline_clock_astray: false,
        }
    }

    /// Lets go of PTP and of the clock. What was last seen of them stays readable.
    pub fn stop(&mut self) {
        (self.ptp, self.playout) = (None, None);
    }

    /// The pipeline's clock may have stood still meanwhile, whatever the base time says.
    pub fn forget_pipeline_clock(&mut self) {
        self.playout = None;
    }

    /// Where a running time becomes a PTP time: base time plus running time is a reading of the
    /// pipeline's clock, and that lies a measured distance from the reference.
    pub fn ptp_time(
        &mut self,
        running_time: Interval,
        playout: &Playout,
    ) -> Result<MappedTime, String> {
        let mut is_rebased = self.playout.as_ref() != Some(playout);
        if is_rebased {
            self.playout = Some(playout.clone());
            (self.last, self.offset) = (None, PipelineClockOffset::default());
            self.lag = LagWatch::default();
        }
        let reading = interval(playout.base_time) + running_time;
        let comparison = match self.last {
            Some(last)
                if (reading - last.made_for).abs() < STILL_FRESH && !self.offset.is_unsettled() =>
            {
                last
            }
            _ => {
                let (comparison, has_stepped) = self.compare(&playout.clock, reading)?;
                is_rebased |= has_stepped;
                let lost = self.lag.push(comparison.pipeline_clock, reading);
                self.events.extend(lost.map(ClockEvent::FallingBehind));
                *self.last.insert(comparison)
            }
        };
        let (properties, quality) = (self.status.announcement.properties, self.status.quality);
        Ok(MappedTime {
            time: comparison.time + (reading - comparison.pipeline_clock),
            quality: self.quality(),
            source_and_accuracy: (properties.zip(quality))
                .map(|(time, clock)| (time.time_source, clock.accuracy)),
            domain: self.ptp.as_ref().map(PtpSource::domain),
            is_rebased,
        })
    }

    pub(super) fn quality(&self) -> TimeQuality {
        match (self.timescale.chosen(), self.state) {
            (Some(Timescale::Arbitrary), _) => TimeQuality::Undated,
            (_, ClockState::Unlocked) => TimeQuality::FreeRunning,
            _ if self.is_pipeline_clock_astray => TimeQuality::FreeRunning,
            _ => TimeQuality::Exact,
        }
    }

    fn warn(&mut self, notice: Notice, text: impl Into<String>) {
        self.events
            .push_back(ClockEvent::Warning(notice, text.into()));
    }

    /// Also says whether the reference has just stepped.
    fn compare(
        &mut self,
        clock: &gst::Clock,
        made_for: Interval,
    ) -> Result<(Comparison, bool), String> {
        let sample = self
            .sample(clock)
            .ok_or("the grandmaster's time is not yet known")?;
        self.watch_ptp(sample.monotonic);
        let (time, has_stepped) = self.interpret(&sample).map_err(|cause| cause.to_string())?;
        let pipeline_clock = match self.reference {
            ReferenceClock::PipelineClock => sample.steady,
            _ => self.offset.reading_at(clock, sample.monotonic),
        };
        self.is_pipeline_clock_astray = self.reference == ReferenceClock::Ptp
            && clock.is::<gst_net::PtpClock>()
            && (EPOCH + pipeline_clock - sample.reference).abs() > ASTRAY;
        if self.is_pipeline_clock_astray {
            let text = "the pipeline's GstPtpClock has not followed a step of the grandmaster, so video may race or \
                        stall, and the UAC flag is clear until it settles; time-source=ptp offers a clock that never steps";
            self.warn(Notice::PipelineClockAstray, text);
        }
        Ok((
            Comparison {
                pipeline_clock,
                time,
                made_for,
            },
            has_stepped,
        ))
    }

    fn sample(&self, clock: &gst::Clock) -> Option<Sample> {
        let ptp = self
            .ptp
            .as_ref()
            .filter(|_| self.reference == ReferenceClock::Ptp);
        let line = ptp.and_then(|ptp| ptp.status().line);
        let (monotonic, (host, other)) = read_at_once(|| {
            let other = match self.reference {
                ReferenceClock::PipelineClock => Some(clock.time()),
                // Unlike `time`, this can go back.
                ReferenceClock::Tai => Some(CLOCK_TAI.internal_time()),
                ReferenceClock::Ptp => ptp
                    .and_then(PtpSource::smooth_clock)
                    .map(|clock| clock.time()),
                ReferenceClock::System => None,
            };
            (host::now(), other.map(interval))
        });
        let (steady, reference) = match self.reference {
            ReferenceClock::PipelineClock => (other?, EPOCH + other?),
            ReferenceClock::Tai => (monotonic, EPOCH + other?),
            ReferenceClock::Ptp => (other?, line?.at(monotonic)),
            ReferenceClock::System => (monotonic, EPOCH + Interval::from_nanos(host.unix_nanos())),
        };
        Some(Sample {
            monotonic,
            steady,
            reference,
            host,
        })
    }

    fn watch_ptp(&mut self, now: Interval) {
        let Some(ptp) = &self.ptp else {
            return;
        };
        let status = ptp.status();
        let (state, grandmaster) = (
            status.state(now, self.settings.holdover),
            status.grandmaster,
        );
        if (state, grandmaster) != (self.state, self.status.grandmaster) {
            let previous = Some(self.state);
            self.events.push_back(ClockEvent::State {
                state,
                previous,
                grandmaster,
            });
        }
        (self.status, self.state) = (status, state);
        if let Some(cause) = ptp.listen_error() {
            let text = format!(
                "{cause}, so the grandmaster's announcements go unheard: leap seconds come from \
                 the table, and time-zone=ptp gives UTC"
            );
            self.warn(Notice::CannotHearPtp, text);
        }
    }

    /// The reference's number as PTP time, and whether that has stepped.
    fn interpret(&mut self, sample: &Sample) -> Result<(PtpTime, bool), Error> {
        let evidence = Evidence {
            reference: self.reference,
            reading: sample.reference,
            steady: sample.steady,
            host: sample.host,
            ptp: self.ptp.as_ref().map(|_| &self.status),
        };
        let kernel_offset = evidence.kernel_offset().filter(|offset| *offset != 0);
        let (timescale, doubt) = self.timescale.choose(&evidence, &self.settings);
        if let Some(doubt) = doubt {
            self.warn(timescale.notice(), doubt);
        }
        let reading = timescale.reading(sample.reference);
        if timescale != Timescale::Arbitrary {
            self.follow_announcements(sample, reading, kernel_offset);
        }
        let (time, step) =
            self.steps
                .read(sample.steady, reading, self.leap_seconds.announced.leaps())?;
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
        // TAI - UTC is needed to read a UTC clock; a second's error does not change it.
        let about_now = reading
            .ptp_time(leaps.announced.leaps())
            .unwrap_or(sample.reference);
        let expected = self.steps.expected(sample.steady);
        if expected.is_some_and(|time| (time - about_now).abs() > LONG_STEP) {
            leaps.restart();
        }
        let heard = match (reading, self.reference) {
            (ClockReading::Posix(_), ReferenceClock::Ptp) => self
                .status
                .announcement
                .read_as_utc(leaps.announced.leaps()),
            _ => self.status.announcement,
        };
        // What a lost grandmaster said last is out of date, but better than nothing.
        let age = (self.status.locked_until).map_or(Interval::ZERO, |until| {
            (sample.monotonic - until).max(Interval::ZERO)
        });
        if age > Interval::ZERO && leaps.has_been_updated() {
            return;
        }
        self.events
            .extend(leaps.update(about_now - age, heard, kernel_offset));
        let is_listening = self
            .ptp
            .as_ref()
            .is_some_and(|ptp| ptp.listen_error().is_none());
        if self.settings.wants_zone && is_listening && leaps.announced.zone().is_none() {
            let text = "the grandmaster gives no local offset, so labels run in UTC until it does; set time-zone to a name";
            self.warn(Notice::NoZone, text);
        }
    }
}
