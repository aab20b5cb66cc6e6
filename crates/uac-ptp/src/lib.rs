//! Follows a PTP grandmaster, and gives the grandmaster's time with a bound on the error.
//!
//! This crate does no I/O, and neither reads nor adjusts any clock. The caller hands datagrams and their
//! arrival times to a [`Follower`], and sends the Delay_Req messages that the follower asks for. All local
//! times are readings of one oscillator that nothing adjusts, such as `CLOCK_MONOTONIC_RAW`.
//!
//! 1. The `masters` module remembers the masters that send Announce messages on the network. [`Trust`] says
//!    which masters may be followed.
//! 2. The `exchange` module uses the `statime` crate to choose the best of those masters, and to pair PTP
//!    messages into measurements.
//! 3. The `estimator` module turns the measurements into an [`Estimate`] of the master's time.
//!
//! The crate is internal to the plugin, and its interface may change in any release.

#![forbid(unsafe_code)]
#![allow(missing_docs)]

mod estimate;
mod estimator;
mod exchange;
mod follower;
mod masters;
mod trust;

pub use estimate::{Drift, Estimate};
pub use estimator::LastSync;
pub use follower::{DelayRequest, Followed, Follower, Role};
pub use masters::{Interface, Masters, StatedTime};
pub use trust::Trust;

use uac_timecode::Interval;

/// Returns how long a PTP lock stays valid after the last Sync message. The result is four times
/// `sync_interval`, but never less than two seconds.
pub fn lock_patience(sync_interval: Interval) -> Interval {
    Interval::from_nanos(sync_interval.nanos().saturating_mul(4)).max(Interval::from_millis(2000))
}
