//! Holds the rules that the plugin and `uactc` share, one in each module. Only [`start_time`] depends on
//! the host, for its clock and its time zones.

pub mod continuity;
pub mod display_order;
pub mod frame_rate;
pub mod label_rate;
pub mod look_ahead;
pub mod misb;
pub mod start_time;
pub mod tolerances;
