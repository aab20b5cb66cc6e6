//! This module holds the code that is shared by the elements that follow a clock.
//!
//! Such an element embeds a [`ClockedElement`], which holds the clock properties. The module `config`
//! checks those properties when the element starts. Buffers wait in the module `gate` until the module
//! `acquisition` has seen a PTP lock and the pipeline has a base time. The element then asks its
//! [`StreamClock`] to convert each buffer's running time to PTP time. The conversion takes account of
//! pauses and changes of speed, which the module `schedule` records. The module `latency` finds the
//! delay between a frame's running time and the time at which the frame is shown. The module `timer`
//! lets the element raise alarms and post its `stats` even if no video flows.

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
