//! A label at another rate than its own, as where LTC at 25 goes with video at 50.

use uac_timecode::{Error, Interval, Label, Rate};

/// How many frames at `fast` one frame at `slow` spans, if that is a whole number.
pub fn frames_spanned(slow: Rate, fast: Rate) -> Option<u32> {
    (slow.is_fractional() == fast.is_fractional() && fast.nominal().is_multiple_of(slow.nominal()))
        .then(|| fast.nominal() / slow.nominal())
}

/// The same second, and the same part of it.
pub fn label_at(label: Label, rate: Rate) -> Result<Label, Error> {
    let frames = u32::from(label.frames()) * rate.nominal() / label.rate().nominal();
    let (hours, minutes, seconds) = (label.hours(), label.minutes(), label.seconds());
    Label::new(hours, minutes, seconds, frames as u16, rate)
}

/// Returns how many labels after the first frame's label a frame gets that is shown `elapsed` later.
///
/// A frame may start half way between two labels, as fields and pull-down do. It then takes the
/// earlier label, and an eighth of a frame is allowed for the rounding of its timestamp.
pub fn frames_after(elapsed: Interval, rate: Rate) -> i64 {
    rate.nearest_frames(elapsed - Interval::from_nanos(rate.duration(1).nanos() / 8))
}
