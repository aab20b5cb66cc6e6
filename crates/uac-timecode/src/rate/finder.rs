use super::{BaseRate, MULTIPLIERS};
use crate::{Rate, Ticks};

/// A step is the difference between the timestamps of two consecutive frames. This many steps are enough to
/// tell 120 fps from 119.88 fps despite jitter. A change of rate also has to last this many steps before it
/// is accepted.
const STEPS: usize = 16;

/// Finds a stream's frame rate from the steps between its 90 kHz timestamps.
#[derive(Clone, Debug, Default)]
pub struct RateFinder {
    rate: Option<Rate>,
    /// This holds the latest timestamp differences between frames, in 90 kHz ticks, that do not fit `rate`. A
    /// difference that does fit `rate` empties the list.
    steps: Vec<i64>,
}

impl RateFinder {
    /// Starts from a rate that the stream is said to have.
    pub(crate) fn expecting(rate: Option<Rate>) -> Self {
        Self {
            rate,
            steps: Vec::new(),
        }
    }

    /// Returns the rate, or `None` while it is still in doubt.
    pub fn rate(&self) -> Option<Rate> {
        self.rate
    }

    /// Records the time between two consecutive frames.
    pub fn step(&mut self, step: Ticks) {
        let step = step.0;
        if !(1..90_000).contains(&step) {
            return;
        }
        if self
            .rate
            .is_some_and(|rate| error(rate, step, 1) < 2 * SCALE)
        {
            return self.steps.clear();
        }
        self.steps.push(step);
        let (total, count) = (self.steps.iter().sum(), self.steps.len() as i64);
        // Keep the rates at which `count` frames last within one tick of `total`. The true rate must pass
        // this test, because rounding timestamps down to whole ticks changes the sum of consecutive steps by
        // less than one tick.
        let mut exact = all_rates().filter(|rate| error(*rate, total, count) < SCALE);
        match (exact.next(), exact.next()) {
            (Some(only), None) if self.rate.is_none() => self.rate = Some(only),
            _ if self.steps.len() < STEPS => return,
            _ => self.rate = self.best_guess().or(self.rate),
        }
        self.steps.clear();
    }

    /// Returns the rate that best fits the timestamp differences in `steps`, or `None` if no rate fits to
    /// within 1 %. If `steps` is empty, returns the current rate.
    pub(crate) fn best_guess(&self) -> Option<Rate> {
        let mut steps = self.steps.clone();
        steps.sort_unstable();
        let Some(&median) = steps.get(steps.len().saturating_sub(1) / 2) else {
            return self.rate;
        };
        steps.retain(|step| (step - median).abs() < median / 2 + 1);
        let (total, count) = (steps.iter().sum(), steps.len() as i64);
        let nearest = all_rates().min_by_key(|rate| error(*rate, total, count));
        nearest.filter(|rate| error(*rate, total, count) < total * SCALE / 100)
    }
}

/// The `error` function measures in thousandths of a tick.
const SCALE: i64 = 1000;

fn error(rate: Rate, ticks: i64, frames: i64) -> i64 {
    let (numerator, denominator) = rate.fraction();
    (ticks * SCALE - frames * 90_000 * SCALE * i64::from(denominator) / i64::from(numerator)).abs()
}

/// Returns every frame rate once. A rate that is a multiple of two base rates appears only with the
/// preferred base. For example, 120 fps appears as 4 x 30, and not as 5 x 24.
fn all_rates() -> impl Iterator<Item = Rate> {
    let rates = BaseRate::ALL.into_iter().flat_map(|base| {
        (MULTIPLIERS.into_iter()).flat_map(move |multiplier| {
            [false, true].map(|fractional| Rate::new(base, multiplier, fractional).ok())
        })
    });
    rates.flatten().filter(|rate| {
        Rate::from_nominal(rate.nominal().into(), rate.is_fractional()) == Some(*rate)
    })
}

impl Rate {
    /// Chooses the timecode rate for video whose frame rate, or mean frame rate, is
    /// `numerator / denominator`. The result is normally the nearest rate that timecode supports. If the
    /// video is slow and timecode supports a multiple of its rate, that multiple is chosen, so that each
    /// video frame has a label. For example, 12.5 fps video is labelled at 25 fps.
    pub fn nearest(numerator: u64, denominator: u64) -> Self {
        let millionths = |numerator: u64, denominator: u64| {
            u128::from(numerator) * 1_000_000 / u128::from(denominator.max(1))
        };
        let own = millionths(numerator, denominator);
        let nearest = |wanted: u128| {
            let distance = |rate: Rate| {
                millionths(rate.fraction().0.into(), rate.fraction().1.into()).abs_diff(wanted)
            };
            all_rates()
                .map(|rate| (distance(rate), rate))
                .min_by_key(|(distance, _)| *distance)
                .expect("there are rates")
        };
        let multiples = (1..=30)
            .map(|factor| own * factor)
            .take_while(|wanted| *wanted < 31_000_000);
        let fitting = multiples
            .map(|wanted| (nearest(wanted), wanted))
            .find(|((distance, _), wanted)| *distance < wanted / 200);
        fitting
            .map_or_else(|| nearest(own), |(nearest, _)| nearest)
            .1
    }
}
