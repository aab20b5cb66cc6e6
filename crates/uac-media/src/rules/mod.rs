//! The rules that plugin and tool share, a file for each. None does any I/O.

pub mod continuity;
pub mod display_order;
pub mod frame_rate;
pub mod label_rate;
pub mod look_ahead;
pub mod start_time;
pub mod tolerances;
