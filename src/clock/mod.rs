//! From the readings of clocks to PTP time.

pub mod posix;
pub mod system;
pub mod tracker;
