//! Defines how far two times may differ and still count as the same time.

use uac_timecode::Interval;

/// Rounding by a container can make a timestamp wrong by this much. Matroska, FLV and most edit lists
/// count in milliseconds.
pub const CONTAINER_ROUNDING: Interval = Interval::from_millis(1);

/// The distance between two timestamps may be this far out, because each of them was rounded.
pub const CONTAINER_ROUNDING_TWICE: Interval = Interval::from_millis(2);

/// Two calculated times count as equal if they differ by at most this much. The tolerance applies only
/// to times that were never stored in a container.
pub const CALCULATION_ROUNDING: Interval = Interval::from_nanos(1000);

/// This is the longest time that a frame is assumed to spend in transit; no real network takes so long. The
/// limit is well under TAI - UTC (37 s), so a clock that reads UTC is never mistaken for a clock that reads
/// PTP time.
pub const LONGEST_TRANSIT: Interval = Interval::from_millis(10_000);

/// If a live frame's instant is more than this far in the future, the instant comes from a wrong clock.
pub const FURTHEST_AHEAD: Interval = Interval::from_millis(1000);

/// Returns how far the timestamp of a frame may jitter. The margin is less than a whole frame, so
/// jitter is never mistaken for a lost or repeated frame.
pub fn jitter_margin(frame: Interval) -> Interval {
    Interval::from_nanos(frame.nanos().saturating_mul(3) / 4)
}
