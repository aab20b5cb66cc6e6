//! What an application does to a pipeline while it plays.

use fastrand::Rng;
use gst::SeekFlags;
use gst::prelude::*;

use crate::case::pick;
use crate::plan::Plan;
use crate::time::{MILLISECOND, Nanos, clock_time};

#[derive(Clone, Debug)]
pub enum Action {
    Seek(Seek),
    /// Pauses while the clock advances by this much.
    Pause(Nanos),
    /// Goes to READY, and plays again.
    Restart,
    /// Turns the selector with this name to its other input.
    Switch(String),
    /// Gives the caps filter with this name another width.
    Resize(String, i32),
}

#[derive(Clone, Copy, Debug)]
pub struct Seek {
    /// The speed in halves of the normal speed. A negative speed plays backwards.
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
        // Faults gather at the start of a frame, at its middle, and just beside either.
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
        // The docs say that a seek which snaps past its own stop leaves the decoder a broken picture.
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

    /// Says whether the pipeline has taken the seek.
    pub fn send(&self, pipeline: &gst::Pipeline) -> bool {
        let speed = [-1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 2.0][(self.half_speeds + 2) as usize];
        let (start, stop) = (clock_time(self.start), self.stop.map(clock_time));
        let set = gst::SeekType::Set;
        pipeline
            .seek(speed, self.flags, set, Some(start), set, stop)
            .is_ok()
    }
}
