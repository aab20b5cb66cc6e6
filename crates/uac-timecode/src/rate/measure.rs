//! A video's frame rate from the durations of its frames.

use std::collections::BTreeMap;

/// The mean rate as numerator and denominator, and whether it is constant.
///
/// Each run is a number of frames and the duration of each, at `timescale` ticks a second. Durations
/// within `rounding` ticks are the same: milliseconds make 33 and 34 of one rate.
#[doc(hidden)]
pub fn measure_rate(
    mut runs: Vec<(u64, u64)>,
    timescale: u64,
    rounding: u64,
) -> Option<((u64, u64), bool)> {
    // A last frame that is cut short, or held, says nothing of the rate.
    if runs.len() > 1 {
        runs.pop_if(|(count, _)| *count == 1);
    }
    let mut counts = BTreeMap::<u64, u64>::new();
    for (count, duration) in &runs {
        *counts.entry(*duration).or_default() += count;
    }
    let is_constant = counts.last_key_value()?.0 - counts.first_key_value()?.0 <= rounding;
    // A few dropped frames do not change the rate.
    let (usual, _) = counts.iter().max_by_key(|(_, count)| **count)?;
    let near = counts.range(usual.saturating_sub(rounding)..=usual.saturating_add(rounding));
    let time = |(duration, count): (&u64, &u64)| u128::from(*duration) * u128::from(*count);
    // Bursts of frames, as a phone's slow motion has, are many and take no time.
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
