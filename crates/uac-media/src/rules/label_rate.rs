//! Converts labels from one rate to another, as is needed when LTC at 25 fps goes with video at 50 fps.

use uac_timecode::{Error, Interval, Label, Rate};

/// Returns how many frames at `fast` one frame at `slow` spans, if that is a whole number.
pub fn frames_spanned(slow: Rate, fast: Rate) -> Option<u32> {
    (slow.is_fractional() == fast.is_fractional() && fast.nominal().is_multiple_of(slow.nominal()))
        .then(|| fast.nominal() / slow.nominal())
}

/// Returns the label at `rate` that lies in the same second as `label`, and at the same fraction of it.
pub fn label_at(label: Label, rate: Rate) -> Result<Label, Error> {
    let frames = u32::from(label.frames()) * rate.nominal() / label.rate().nominal();
    let (hours, minutes, seconds) = (label.hours(), label.minutes(), label.seconds());
    Label::new(hours, minutes, seconds, frames as u16, rate)
}

/// Returns the number of labels from the first frame to a frame that is shown `elapsed` later.
///
/// A frame may start half way between two labels, as happens with fields and pull-down. Such a frame takes
/// the earlier label, and an eighth of a frame is allowed for the rounding of its timestamp.
pub fn frames_after(elapsed: Interval, rate: Rate) -> i64 {
    rate.nearest_frames(elapsed - Interval::from_nanos(rate.duration(1).nanos() / 8))
}
