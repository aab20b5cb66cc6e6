//! Reads this host's clocks, and the kernel's estimate of how wrong they may be. Nothing in this module
//! adjusts a clock.

use nix::libc;
use nix::time::ClockId;
use uac_timecode::Interval;

use super::seconds;

/// The kernel reports this error bound (`maxerror`) for a system clock that is not synchronised.
/// `maxerror` starts at this value and never grows beyond it. A host that reports this value has either
/// never been synchronised since it booted, or was last synchronised at least nine hours ago.
pub const UNSYNCHRONISED: Interval = seconds(16);

/// Reads `CLOCK_MONOTONIC`. This clock never steps, but NTP and `phc2sys` change its rate together with
/// that of the system clock.
pub fn monotonic() -> Interval {
    read(ClockId::CLOCK_MONOTONIC)
}

/// Reads `CLOCK_MONOTONIC_RAW`. Nothing ever adjusts this clock, so a grandmaster's drift is measured
/// against it.
pub fn oscillator() -> Interval {
    read(ClockId::CLOCK_MONOTONIC_RAW)
}

fn read(clock: ClockId) -> Interval {
    // The call cannot fail, because Linux has had `CLOCK_MONOTONIC` and `CLOCK_MONOTONIC_RAW` since 2.6.
    clock.now().map(interval_of).unwrap_or_default()
}

pub fn interval_of(time: nix::sys::time::TimeSpec) -> Interval {
    Interval::from_nanos(nix::sys::time::TimeValLike::num_nanoseconds(&time))
}

/// Returns the most by which the system clock can be wrong, as the program that steers it has told the
/// kernel. `STA_UNSYNC` is not consulted, because chrony leaves that flag set while it is in sync.
#[allow(unsafe_code)]
pub fn error_bound() -> Interval {
    // SAFETY: `timex` holds only integers, so all zeros is a valid value. Because `modes` is zero,
    // `adjtimex` only reads the clock's state and changes nothing. The call is made directly because no
    // crate exposes the `maxerror` field.
    let (state, timex) = unsafe {
        let mut timex: libc::timex = std::mem::zeroed();
        (libc::adjtimex(&mut timex), timex)
    };
    if state < 0 {
        return UNSYNCHRONISED;
    }
    // The conversion is needed because `maxerror` is only 32 bits wide on some targets.
    #[allow(clippy::useless_conversion)]
    let micros = i64::from(timex.maxerror);
    Interval::from_nanos(micros.saturating_mul(1000)).clamp(Interval::ZERO, UNSYNCHRONISED)
}
