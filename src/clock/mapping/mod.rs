//! From a buffer's running time to PTP time, which is [`ClockMapper::ptp_time`].
//!
//! The `mapper` compares the pipeline's clock with a reference clock. `pipeline_clock_offset` smooths
//! the former; for the latter `timescale` says what its numbers mean, `leap_seconds` follows what is
//! announced, and `step_detector` sees it through steps.
//! A frame that has a `reference` timestamp needs no clock. The `frame_aligner` then picks the frame.

mod frame_aligner;
mod lag;
mod leap_seconds;
mod mapper;
mod pipeline_clock_offset;
mod reference;
mod stats;
mod step_detector;
pub mod timescale;

pub use frame_aligner::FrameAligner;
use gst::prelude::*;
pub use mapper::ClockMapper;
pub use reference::{ByReference, REFERENCE_LIFETIME, Reference, ReferenceMapper, ReferencedFrame};
use step_detector::StepDetector;
pub use step_detector::{ClockReading, ClockStep};
use uac_timecode::ptp::ClockIdentity;
use uac_timecode::{Interval, LeapTable, PtpTime};

use super::ptp::ClockState;
use crate::base::stats::Notice;
use crate::base::timestamps::interval;
use timescale::TimescaleSetting;

/// The clock that knows the time.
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
    pub holdover: Interval,
    pub leaps: LeapTable,
    /// Whether the zone is the grandmaster's.
    pub wants_zone: bool,
}

/// What turns running time into a reading of the pipeline's clock.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Playout {
    pub clock: gst::Clock,
    pub base_time: gst::ClockTime,
}

impl Playout {
    /// That of this moment.
    pub fn running_time(&self) -> Interval {
        interval(self.clock.time()) - interval(self.base_time)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TimeQuality {
    Exact,
    /// The grandmaster has been gone for longer than `holdover`, or the pipeline's clock has lost it.
    FreeRunning,
    /// The time is no calendar time.
    Undated,
}

#[derive(Clone, Copy, Debug)]
pub struct MappedTime {
    pub time: PtpTime,
    pub quality: TimeQuality,
    /// The grandmaster's timeSource and clockAccuracy.
    pub source_and_accuracy: Option<(u8, u8)>,
    pub domain: Option<u8>,
    /// Whether the time has lost its phase against that of earlier frames.
    pub is_rebased: bool,
}

impl MappedTime {
    pub fn exact(time: PtpTime) -> Self {
        Self {
            time,
            quality: TimeQuality::Exact,
            source_and_accuracy: None,
            domain: None,
            is_rebased: false,
        }
    }
}

/// What the application should hear of.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ClockEvent {
    State {
        state: ClockState,
        previous: Option<ClockState>,
        grandmaster: Option<ClockIdentity>,
    },
    Step(ClockStep),
    /// By this much, frames come later than they did.
    FallingBehind(Interval),
    Warning(Notice, String),
}
