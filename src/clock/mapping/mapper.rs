//! Converts running times to PTP times, by comparing the pipeline's clock with the reference clock.

use gst::prelude::*;
use uac_timecode::{Interval, PtpTime};

use super::lag::LagWatch;
use super::pipeline_clock_offset::PipelineClockOffset;
use super::timekeeper::{READING_LIFETIME, Timekeeper};
use super::{ClockEvent, ClockSettings, MappedTime, Playout, ReferenceClock};
use crate::base::timestamps::interval;
use crate::clock::host;
use crate::clock::ptp::PtpSource;

/// A pipeline that is not live can process seconds of video in a millisecond. To avoid needless clock
/// readings, an expired comparison is reused until the monotonic clock or the pipeline's clock has advanced
/// this far.
const LEAST_AGE: Interval = Interval::from_millis(1);

/// Says that the PTP time was `time` when the pipeline's clock read `pipeline_clock`.
#[derive(Clone, Copy, Debug)]
struct Comparison {
    pipeline_clock: Interval,
    /// The monotonic clock had this reading when the comparison was made.
    monotonic: Interval,
    time: PtpTime,
    bound: Option<Interval>,
    /// The comparison was made for a frame that is due at this reading of the pipeline's clock.
    made_for: Interval,
}

#[derive(Debug)]
pub struct ClockMapper {
    pub timekeeper: Timekeeper,
    last: Option<Comparison>,
    /// This is true if the reference clock has stepped since the last frame.
    has_stepped: bool,
    playout: Option<Playout>,
    offset: PipelineClockOffset,
    lag: LagWatch,
}

impl ClockMapper {
    pub fn new(reference: ReferenceClock, ptp: Option<PtpSource>, settings: ClockSettings) -> Self {
        Self {
            timekeeper: Timekeeper::new(reference, ptp, settings),
            last: None,
            has_stepped: false,
            playout: None,
            offset: PipelineClockOffset::default(),
            lag: LagWatch::default(),
        }
    }

    /// Releases the PTP source and the pipeline's clock. Their last known state stays readable in `stats`.
    pub fn stop(&mut self) {
        (self.timekeeper.ptp, self.playout) = (None, None);
    }

    /// Makes the mapper compare the pipeline's clock with the reference clock again at the next frame. Call
    /// this method after a pause. The pipeline's clock may have stood still during the pause, even if the
    /// base time has not changed.
    pub fn forget_pipeline_clock(&mut self) {
        self.playout = None;
    }

    pub fn has_been_used(&self) -> bool {
        self.timekeeper.last.is_some()
    }

    /// Reads the reference clock between frames, so that its changes are noticed even if no video flows.
    pub fn watch(&mut self, pipeline_clock: Option<&gst::Clock>) {
        let keeper = &mut self.timekeeper;
        // A pipeline clock that serves as the reference has no lock state and no error bound, so there is
        // nothing to watch.
        if keeper.reference == ReferenceClock::PipelineClock || keeper.is_waiting() {
            return;
        }
        let quality = keeper.quality();
        let has_stepped = keeper
            .read(pipeline_clock)
            .is_ok_and(|reading| reading.has_stepped);
        self.has_stepped |= has_stepped;
        if has_stepped || keeper.quality() != quality {
            self.last = None;
        }
    }

    /// Returns the PTP time of a running time. The running time plus the base time is a reading of the
    /// pipeline's clock. That reading is converted to PTP time by means of the latest `Comparison` between
    /// the pipeline's clock and the reference clock.
    #[inline]
    pub fn ptp_time(
        &mut self,
        running_time: Interval,
        playout: &Playout,
    ) -> Result<MappedTime, String> {
        let is_new_playout = self.playout.as_ref() != Some(playout);
        if is_new_playout {
            self.playout = Some(playout.clone());
            (self.last, self.offset) = (None, PipelineClockOffset::default());
            self.lag = LagWatch::default();
        }
        let due = interval(playout.base_time) + running_time;
        let comparison = match self.last {
            Some(last)
                if (due - last.made_for).abs() < READING_LIFETIME
                    && !self.offset.is_unsettled() =>
            {
                last
            }
            _ => self.renew_comparison(&playout.clock, due)?,
        };
        let keeper = &self.timekeeper;
        let (properties, quality) = (keeper.status.announcement.properties, keeper.status.quality);
        Ok(MappedTime {
            time: comparison.time + (due - comparison.pipeline_clock),
            bound: comparison.bound.max(keeper.health.bound),
            quality: keeper.quality(),
            source_and_accuracy: (properties.zip(quality))
                .map(|(time, clock)| (time.time_source, clock.accuracy)),
            domain: keeper.ptp.as_ref().map(PtpSource::domain),
            is_rebased: std::mem::take(&mut self.has_stepped) || is_new_playout,
        })
    }

    #[cold]
    fn renew_comparison(
        &mut self,
        clock: &gst::Clock,
        made_for: Interval,
    ) -> Result<Comparison, String> {
        if let Some(last) = &mut self.last
            && !self.offset.is_unsettled()
            && host::monotonic() - last.monotonic < LEAST_AGE
            && (interval(clock.time()) - last.pipeline_clock).abs() < LEAST_AGE
        {
            last.made_for = made_for;
            return Ok(*last);
        }
        self.compare(clock, made_for)
    }

    fn compare(&mut self, clock: &gst::Clock, made_for: Interval) -> Result<Comparison, String> {
        let reading = self.timekeeper.read(Some(clock))?;
        self.has_stepped |= reading.has_stepped;
        let pipeline_clock = match reading.pipeline_clock {
            Some(exact) => exact,
            None => self.offset.reading_at(clock, reading.monotonic),
        };
        if let Some(lost) = self.lag.push(pipeline_clock, made_for) {
            self.timekeeper
                .events
                .push_back(ClockEvent::FallingBehind(lost));
        }
        Ok(*self.last.insert(Comparison {
            pipeline_clock,
            monotonic: reading.monotonic,
            time: reading.time,
            bound: self.timekeeper.health.bound,
            made_for,
        }))
    }
}
