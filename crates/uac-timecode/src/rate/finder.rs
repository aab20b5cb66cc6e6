use super::{BaseRate, MULTIPLIERS};
use crate::{Rate, Ticks};

/// Enough to tell 120 from 119.88 through jitter; also how long a change of rate has to last.
const STEPS: usize = 16;

/// Finds a stream's frame rate from the steps between its 90 kHz timestamps.
#[derive(Clone, Debug, Default)]
pub struct RateFinder {
    rate: Option<Rate>,
    /// The latest steps, as long as they disagree with `rate`.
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

    /// The rate, once there is no doubt.
    pub fn rate(&self) -> Option<Rate> {
        self.rate
    }

    /// Takes the time from one frame to the very next.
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
        // Timestamps are rounded down, so over any run they are less than a tick out.
        let mut exact = all_rates().filter(|rate| error(*rate, total, count) < SCALE);
        match (exact.next(), exact.next()) {
            (Some(only), None) if self.rate.is_none() => self.rate = Some(only),
            _ if self.steps.len() < STEPS => return,
            _ => self.rate = self.best_guess().or(self.rate),
        }
        self.steps.clear();
    }

    /// The rate that the steps so far come nearest to, if that is within 1 %.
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

/// Errors are in thousandths of a tick.
const SCALE: i64 = 1000;

fn error(rate: Rate, ticks: i64, frames: i64) -> i64 {
    let (numerator, denominator) = rate.fraction();
    (ticks * SCALE - frames * 90_000 * SCALE * i64::from(denominator) / i64::from(numerator)).abs()
}

/// Each frame rate once, in the family that claims it.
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
    /// The rate for labelling video of `numerator / denominator` frames a second, which may be a
    /// mean: the nearest or, for slow video, one that has a label for each of its frames.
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
