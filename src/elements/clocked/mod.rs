//! This module holds what the elements that follow a clock have in common.
//!
//! Such an element embeds a [`ClockedElement`], which holds the clock properties. The module `config` checks
//! them when the element starts. Buffers wait in `gate` until `acquisition` has seen a PTP lock and the
//! pipeline has a base time. The element then asks its [`StreamClock`] for the PTP time of each buffer's
//! running time. The answer allows for pauses and changes of speed, which the module `schedule` records. The
//! module `latency` finds how long after its running time a frame is shown. The module `timer` lets the
//! element raise alarms and post its `stats` even if no video flows.

mod acquisition;
mod clock;
mod config;
mod element;
mod gate;
mod latency;
mod plumbing;
mod properties;
mod schedule;
mod time_source;
mod timer;

pub use clock::{NoTime, StreamClock};
pub use config::ClockConfig;
pub use element::{ClockedElement, ClockedStream};
pub use latency::PipelineLatency;
pub(crate) use plumbing::{clocked_element_methods, clocked_object_methods};
pub use properties::ClockProperties;
pub use time_source::TimeSource;
