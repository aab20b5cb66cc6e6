//! Measures a video's frame rate from the durations of its frames.

use std::collections::BTreeMap;

/// Returns the mean rate as numerator and denominator, and whether the rate is constant.
///
/// Each item of `runs` is a number of frames and the duration of each frame, at `timescale` ticks a second.
/// Durations that differ by no more than `rounding` ticks count as equal. For example, timestamps in
/// milliseconds give durations of both 33 and 34 at a constant 30 fps.
#[doc(hidden)]
pub fn measure_rate(
    mut runs: Vec<(u64, u64)>,
    timescale: u64,
    rounding: u64,
) -> Option<((u64, u64), bool)> {
    // The last frame is ignored if it forms a run of its own in `runs`. That frame may have been cut short
    // or held for longer, so its duration says nothing about the rate.
    if runs.len() > 1 {
        runs.pop_if(|(count, _)| *count == 1);
    }
    let mut counts = BTreeMap::<u64, u64>::new();
    for (count, duration) in &runs {
        *counts.entry(*duration).or_default() += count;
    }
    let is_constant = counts.last_key_value()?.0 - counts.first_key_value()?.0 <= rounding;
    // A few dropped frames must not change the rate. So this code finds the most common frame duration,
    // `usual`. If about three quarters of the frames or more have that duration, all other frames are left
    // out of the mean.
    let (usual, _) = counts.iter().max_by_key(|(_, count)| **count)?;
    let near = counts.range(usual.saturating_sub(rounding)..=usual.saturating_add(rounding));
    let time = |(duration, count): (&u64, &u64)| u128::from(*duration) * u128::from(*count);
    // The other frames are left out only if the frames of the usual duration take up at least an eighth of
    // the total time. Without this test, a burst that has many frames but takes almost no time, such as a
    // phone's slow motion, would set the rate.
    let fills_the_time =
        near.clone().map(time).sum::<u128>() >= counts.iter().map(time).sum::<u128>() / 8;
    if fills_the_time
        && near.map(|(_, count)| count).sum::<u64>() / 3 >= counts.values().sum::<u64>() / 4
    {
        runs.retain(|(_, duration)| duration.abs_diff(*usual) <= rounding);
    }
    let (mut frames, mut ticks) = (0_u64, 0_u64);
    for (count, duration) in runs {
        frames = frames.saturating_add(count);
        ticks = ticks.saturating_add(count.saturating_mul(duration));
    }
    (ticks > 0).then_some(((frames.checked_mul(timescale)?, ticks), is_constant))
}
