//! What the elements that follow a clock have in common.
//!
//! Such an element embeds a [`ClockedElement`], which holds the clock `properties` that `config` checks
//! at the start. It keeps buffers at the `gate` until `acquisition` has a PTP lock and the pipeline has a
//! base time. The element's stream then asks its `clock` for the PTP time of a running time. That clock
//! allows for the pauses and changes of speed that `schedule` remembers. `latency` says how long after
//! its running time a frame is shown. A `timer` raises alarms and posts `stats` even if no video flows.

mod acquisition;
mod clock;
mod config;
mod element;
mod gate;
mod latency;
mod properties;
mod schedule;
mod time_source;
mod timer;

pub use clock::{NoTime, StreamClock};
pub use config::ClockConfig;
pub use element::{ClockedElement, ClockedStream};
pub use properties::ClockProperties;
pub use time_source::TimeSource;
