//! Turns a buffer's running time into PTP time. [`ClockMapper::ptp_time`] is where that happens.
//!
//! The `timekeeper` reads the clock that knows the time, which is called the reference clock:
//!
//! - `timescale` decides whether that clock's numbers are TAI or UTC,
//! - `leap_seconds` follows what is announced about TAI - UTC,
//! - `step_detector` notices when the clock steps, and
//! - `health` judges how far the clock can be trusted.
//!
//! The `mapper` compares the pipeline's clock with the reference clock, and `pipeline_clock_offset`
//! smooths a pipeline clock that jitters. A frame that has a reference timestamp needs no clock at all,
//! and gets its time from the `reference` module. Wherever the time came from, the `frame_aligner` then
//! picks the matching frame of the epoch grid, which is the series of frames counted from the PTP epoch.

mod frame_aligner;
mod health;
mod lag;
mod leap_seconds;
mod mapper;
mod pipeline_clock_offset;
mod reference;
mod stats;
mod step_detector;
mod timekeeper;
pub mod timescale;

pub use frame_aligner::FrameAligner;
use gst::prelude::*;
pub use health::{ClockState, Limits};
pub use mapper::ClockMapper;
pub use reference::{ByReference, REFERENCE_LIFETIME, Reference, ReferenceMapper, ReferencedFrame};
use step_detector::StepDetector;
pub use step_detector::{ClockReading, ClockStep};
pub use timekeeper::is_ready;
use uac_timecode::ptp::ClockIdentity;
use uac_timecode::{Interval, LeapTable, PtpTime};

use crate::base::stats::Notice;
use crate::base::timestamps::interval;
use timescale::TimescaleSetting;

/// Selects the clock from which the time of day is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReferenceClock {
    PipelineClock,
    System,
    Tai,
    Ptp,
}

#[derive(Clone, Debug)]
pub struct ClockSettings {
    pub timescale: TimescaleSetting,
    pub limits: Limits,
    pub leaps: LeapTable,
    /// This is true if the zone is to come from the grandmaster.
    pub wants_zone: bool,
    /// This is true if the host's clock stands in until PTP has locked.
    pub starts_unlocked: bool,
}

/// Holds what is needed to turn a running time into a reading of the pipeline's clock.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Playout {
    pub clock: gst::Clock,
    pub base_time: gst::ClockTime,
}

impl Playout {
    /// Returns the pipeline's current running time.
    pub fn running_time(&self) -> Interval {
        interval(self.clock.time()) - interval(self.base_time)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimeQuality {
    /// The time is good enough to be presented as UTC, so the timecode may have the UAC (UTC-aligned count)
    /// flag.
    Exact,
    /// The time has a date, but its clock is not locked.
    FreeRunning,
    /// The time is not a calendar time.
    Undated,
}

#[derive(Clone, Copy, Debug)]
pub struct MappedTime {
    pub time: PtpTime,
    /// This is the largest error that the time source may have. The value is `None` if the source states no
    /// such limit.
    pub bound: Option<Interval>,
    pub quality: TimeQuality,
    /// This pair holds the `timeSource` and the `clockAccuracy` that the grandmaster announces.
    pub source_and_accuracy: Option<(u8, u8)>,
    pub domain: Option<u8>,
    /// This is true if the time is discontinuous with that of the previous frame, for example because the
    /// clock has stepped.
    pub is_rebased: bool,
}

impl MappedTime {
    pub fn exact(time: PtpTime) -> Self {
        Self {
            time,
            bound: Some(Interval::ZERO),
            quality: TimeQuality::Exact,
            source_and_accuracy: None,
            domain: None,
            is_rebased: false,
        }
    }
}

/// Describes something that has happened to the clock, and that the element reports to the application.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ClockEvent {
    State {
        state: ClockState,
        previous: Option<ClockState>,
        grandmaster: Option<ClockIdentity>,
    },
    Step(ClockStep),
    /// The source's timestamps keep falling behind the pipeline's clock, and have lost this much so far.
    FallingBehind(Interval),
    /// The event reports a lasting condition. The user is warned of that condition only once.
    Notice(Notice, String),
    /// This describes a change, which gets a warning each time that it happens.
    Alarm(String),
}
