//! Defines the actions that an application may take on a playing pipeline, such as a seek or a pause.

use fastrand::Rng;
use gst::SeekFlags;
use gst::prelude::*;

use crate::case::pick;
use crate::plan::Plan;
use crate::time::{MILLISECOND, Nanos, clock_time};

#[derive(Clone, Debug)]
pub enum Action {
    Seek(Seek),
    /// Pauses the pipeline, and keeps it paused while the clock advances by this much.
    Pause(Nanos),
    /// Goes to READY, and plays again.
    Restart,
    /// Switches the `input-selector` that has this name to its other input.
    Switch(String),
    /// Gives the caps filter with this name another width.
    Resize(String, i32),
}

#[derive(Clone, Copy, Debug)]
pub struct Seek {
    /// The playback rate is counted in halves, so 2 is normal speed and -2 is normal speed in reverse.
    pub half_speeds: i32,
    pub flags: SeekFlags,
    pub start: Nanos,
    pub stop: Option<Nanos>,
    pub is_while_paused: bool,
}

impl Action {
    pub fn draw(random: &mut Rng, plan: &Plan) -> Option<Self> {
        Some(match (random.u8(..10), &plan.selector, &plan.size_filter) {
            (0, ..) if plan.may_restart => Self::Restart,
            (1..5, Some(selector), _) => Self::Switch(selector.clone()),
            (1, _, Some(filter)) => Self::Resize(filter.clone(), 16 * random.i32(4..9)),
            (2.., ..) if plan.may_seek => Self::Seek(Seek::draw(random, plan)),
            _ if plan.may_pause => Self::Pause(random.i64(1..3000) * MILLISECOND),
            _ => return None,
        })
    }
}

impl Seek {
    fn draw(random: &mut Rng, plan: &Plan) -> Self {
        let clip = plan.clips[0];
        let frame_start = clip.rate.duration(random.i64(0..30));
        // Bugs are most likely when a seek lands at or near a frame boundary or the middle of a frame, so
        // those positions are drawn most often.
        let start = match random.u8(..5) {
            0 => frame_start,
            1 => frame_start + clip.rate.frame() / 2 + random.i64(-2..=2) * MILLISECOND,
            2 => frame_start + clip.rate.frame() + random.i64(-2000..=2000) * 1000,
            _ => frame_start + random.i64(0..clip.rate.frame()),
        };
        let placing = pick(
            random,
            &[
                SeekFlags::ACCURATE,
                SeekFlags::ACCURATE,
                SeekFlags::ACCURATE,
                SeekFlags::KEY_UNIT,
                SeekFlags::KEY_UNIT | SeekFlags::SNAP_AFTER,
                SeekFlags::empty(),
            ],
        );
        let mut seek = Self {
            half_speeds: 2,
            flags: SeekFlags::FLUSH | placing,
            start,
            stop: None,
            is_while_paused: random.u8(..4) == 0,
        };
        // A `SNAP_AFTER` seek is given no stop position. If it landed after its own stop, the decoder could
        // show an earlier picture under a later timestamp (docs/pipelines.md, Limits).
        if plan.may_seek_every_way && !placing.contains(SeekFlags::SNAP_AFTER) {
            let stop = Some(start + random.i64(clip.rate.duration(4)..clip.rate.duration(16)));
            match random.u8(..8) {
                0 => (seek.half_speeds, seek.stop) = (-2, stop),
                1 => seek.half_speeds = pick(random, &[1, 4]),
                2 => (seek.flags, seek.stop) = (seek.flags | SeekFlags::SEGMENT, stop),
                3 => seek.stop = stop,
                _ => {}
            }
        }
        seek
    }

    /// Sends the seek, and returns whether the pipeline accepted it.
    pub fn send(&self, pipeline: &gst::Pipeline) -> bool {
        let speed = [-1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0][(self.half_speeds + 2) as usize];
        let (start, stop) = (clock_time(self.start), self.stop.map(clock_time));
        let set = gst::SeekType::Set;
        pipeline
            .seek(speed, self.flags, set, Some(start), set, stop)
            .is_ok()
    }
}
