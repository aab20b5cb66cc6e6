//! Generates a random test case from a seed. A case is a pipeline, and the actions taken on it as it plays.
//!
//! Every pipeline stage and every action is a numbered step with its own random generator, so leaving out one
//! step does not change the random numbers of the others. A failing case is reduced to a smaller case by
//! generating it again with steps left out.

use std::fmt;
use std::path::Path;

use fastrand::Rng;

use crate::actions::Action;
use crate::plan::{Plan, Retiming};
use crate::sources::{SCENARIOS, any_rate};
use crate::stages::{
    AFTER_THE_STAMPER, BEFORE_THE_STAMPER, KEEPING_THE_RATE, Stage, UNLIMITED_QUEUE,
};
use crate::time::{MIDNIGHT, SECOND};

pub fn pick<T: Copy>(random: &mut Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())]
}

pub struct Drawing {
    pub plan: Plan,
    random: Rng,
    steps: u32,
    left_out: Vec<u32>,
}

impl Drawing {
    /// Returns the next step's random generator, unless that step is left out.
    fn step(&mut self) -> Option<Rng> {
        let random = self.random.fork();
        self.steps += 1;
        if self.left_out.contains(&self.steps) {
            return None;
        }
        Some(random)
    }

    fn stages(&mut self, stages: &[Stage], most: u32) {
        for _ in 0..self.random.u32(0..=most) {
            if let Some(mut random) = self.step() {
                pick(&mut random, stages)(&mut random, &mut self.plan);
            }
        }
    }

    pub fn stages_before_the_stamper(&mut self) {
        self.stages(BEFORE_THE_STAMPER, 3);
    }

    pub fn stages_before_the_stamper_of_a_header(&mut self) {
        self.stages(KEEPING_THE_RATE, 2);
    }

    pub fn stages_after_the_stamper(&mut self) {
        self.stages(AFTER_THE_STAMPER, 3);
    }
}

#[derive(Clone, Debug)]
pub struct Case {
    pub seed: u64,
    pub left_out: Vec<u32>,
    pub steps: u32,
    pub plan: Plan,
    /// This is true if, each time the sink shows a frame, another thread sets the properties of our elements.
    pub has_a_meddler: bool,
    /// Each action is paired with the number of frames that the sink has to show first, counted from the
    /// previous action.
    pub actions: Vec<(usize, Action)>,
}

impl Case {
    pub fn draw(seed: u64, left_out: &[u32], store: &Path) -> Self {
        let mut random = Rng::with_seed(seed);
        let rate = any_rate(&mut random);
        // A clip may be scheduled ten minutes ahead of the clock, and still has to lie within the day.
        let time_of_day = random.i64(SECOND..86_000 * SECOND).min(85_000 * SECOND);
        let mut clock_start = MIDNIGHT + time_of_day;
        if random.bool() {
            clock_start = rate.start_of_frame_at(clock_start);
        }
        let mut drawing = Drawing {
            plan: Plan::new(store.into(), rate, clock_start),
            random: random.fork(),
            steps: 0,
            left_out: left_out.into(),
        };
        pick(&mut random, SCENARIOS)(&mut random, &mut drawing);
        if drawing.plan.is_live {
            drawing.plan.then(UNLIMITED_QUEUE);
        }
        // If the sink may get no video, it is given `async=false`. Otherwise the sink would wait for its first
        // frame, and would keep the whole pipeline from playing, including the sound.
        let may_have_no_video = matches!(drawing.plan.retiming, Some(Retiming::Delay(_)));
        drawing.plan.then(format!(
            "fakesink name=screen sync=true async={}",
            !may_have_no_video
        ));
        let mut actions = Vec::new();
        for _ in 0..drawing.random.u32(0..=4) {
            if let Some(mut random) = drawing.step()
                && let Some(action) = Action::draw(&mut random, &drawing.plan)
            {
                drawing.plan.has_a_pause |= matches!(action, Action::Pause(_));
                actions.push((random.usize(1..14), action));
            }
        }
        let has_a_meddler = drawing.step().is_some_and(|mut random| random.u8(..3) == 0);
        Self {
            seed,
            has_a_meddler,
            left_out: left_out.into(),
            steps: drawing.steps,
            plan: drawing.plan,
            actions,
        }
    }
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "  scripts/hunt --seed {} --count 1", self.seed)?;
        for step in &self.left_out {
            write!(f, " --without {step}")?;
        }
        writeln!(f, "\n  gst-launch-1.0 {}", self.plan.description())?;
        for (name, hook) in &self.plan.hooks {
            if !matches!(hook, crate::hooks::Hook::Demuxer) {
                writeln!(f, "  at {name}: {hook:?}")?;
            }
        }
        if self.has_a_meddler {
            writeln!(
                f,
                "  at every frame: another thread sets our elements' properties"
            )?;
        }
        for (frames, action) in &self.actions {
            writeln!(f, "  after {frames} more frames: {action:?}")?;
        }
        Ok(())
    }
}
