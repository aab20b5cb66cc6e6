//! This module holds what the elements that follow a clock have in common.
//!
//! Such an element embeds a [`ClockedElement`]. That holds the clock `properties`, which `config` checks
//! when the element starts. Buffers wait at the `gate` until `acquisition` has seen a PTP lock and the
//! pipeline has a base time. The element's stream then asks its [`StreamClock`] for the PTP time of each
//! running time. The answer allows for pauses and changes of speed, which `schedule` remembers. `latency`
//! says how long after its running time a frame is shown. A `timer` raises alarms and posts `stats` even
//! if no video flows.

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
