//! Holds the description of a random pipeline while it is being built, and the limits within which its output
//! counts as correct.

use std::path::PathBuf;

use crate::clips::Clip;
use crate::hooks::Hook;
use crate::time::{Nanos, Rate};

/// Says how the test knows the true instant of each picture.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Truth {
    /// The vector holds the instant of each clip's first picture, indexed by `Clip::number`.
    Starts(Vec<Nanos>),
    /// A picture's instant is the clock's reading at the moment when a camera captured the picture.
    Captured,
    /// A picture's instant is the clock's reading when the sink is due to show it.
    OnAir,
}

/// Says which timing the frames and the sound must have after `uactimecodesync` has retimed them.
#[derive(Clone, Copy, Debug)]
pub enum Retiming {
    Schedule,
    /// This instant is the start of the timeline.
    StartTime(Nanos),
    Delay(Nanos),
}

#[derive(Clone, Debug)]
pub struct Plan {
    /// The clips are kept in this folder.
    pub store: PathBuf,
    /// The video passes through this chain of elements, which is written in the syntax of `gst-launch-1.0`.
    pub chain: String,
    /// Each branch is a further chain that begins or ends at a named element.
    pub branches: Vec<String>,
    pub clips: Vec<Clip>,
    pub hooks: Vec<(String, Hook)>,
    /// The clock has this reading when the pipeline starts.
    pub clock_start: Nanos,
    names: u32,

    /// This is the video's frame rate at the end of the chain. If it varies, this is its usual rate.
    pub rate: Rate,
    pub source_rate: Rate,
    pub has_constant_rate: bool,
    pub is_interlaced: bool,
    /// This is true if each field of the source has become a frame of its own.
    pub has_fields: bool,
    /// This is true if the container has rounded the timestamps.
    pub is_rounded: bool,
    /// This is true if two frames can be closer together than two labels, because the frame rate varies or
    /// because the timestamps jitter.
    pub has_close_frames: bool,
    pub has_gaps: bool,
    /// This is true if the frames at the end of the chain have timecode.
    pub is_stamped: bool,
    /// This is true if the timecode has come through ANC, LTC or VITC. The date is then known only from the
    /// code words, because the metas that state an instant have been removed.
    pub has_only_packets: bool,
    /// This is true if a camera is the source.
    pub is_live: bool,
    /// This is true if frames come later than the latency query says.
    pub is_delayed: bool,
    /// This is true if advancing the clock can change the result, as when an element times out. The test
    /// clock then advances only while every thread is idle.
    pub has_deadlines: bool,
    /// This is true if an element such as `videorate` may repeat pictures. A label then gives the time at
    /// which a copy is shown, and not the picture's own instant.
    pub is_resampled: bool,
    /// This is true if the application pauses the pipeline at some time.
    pub has_a_pause: bool,
    pub may_pause: bool,
    pub may_seek: bool,
    pub may_seek_every_way: bool,
    pub may_restart: bool,
    /// `selector` names the `input-selector` that an action may switch. `size_filter` names the `capsfilter`
    /// whose picture size an action may change.
    pub selector: Option<String>,
    pub size_filter: Option<String>,

    pub truth: Truth,
    /// The checks read every label as UTC on the day of `time::MIDNIGHT`, and then add a correction to get
    /// the label's true instant. This list holds the correction for each clip. The list is empty if all
    /// clips have the same date and time zone.
    pub label_shifts: Vec<Nanos>,
    /// A label may lie up to `early` before its picture's true instant, and up to `late` after it.
    pub early: Nanos,
    pub late: Nanos,
    /// The project's documentation allows frames to lack a label for this long after a seek.
    pub unlabelled_after_a_seek: Nanos,
    /// The documentation allows frames to lack a label for this long after every start, every seek, and every
    /// join between two clips.
    pub unlabelled_at_a_start: Nanos,
    /// If the case stops giving the pictures reference timestamps, this is the index of the first picture
    /// that comes more than 2 s after the last such timestamp. From that picture on, `uactimecodestamp` must
    /// no longer extrapolate from the old reference.
    pub stale_from: Option<u16>,
    /// This is true if any frame is allowed to lack a label, for example because the case drops or damages
    /// timecode.
    pub may_lack_labels: bool,
    pub retiming: Option<Retiming>,
    /// This is the `stop-time` of `uactimecodesync`. No picture or sound from this instant on may reach a
    /// sink.
    pub stop_time: Option<Nanos>,
}

impl Plan {
    pub fn new(store: PathBuf, rate: Rate, clock_start: Nanos) -> Self {
        Self {
            store,
            chain: String::new(),
            branches: Vec::new(),
            clips: Vec::new(),
            hooks: Vec::new(),
            clock_start,
            names: 0,
            rate,
            source_rate: rate,
            has_constant_rate: true,
            is_interlaced: false,
            has_fields: false,
            is_rounded: false,
            has_close_frames: false,
            has_gaps: false,
            is_stamped: false,
            has_only_packets: false,
            is_live: false,
            is_delayed: false,
            has_deadlines: false,
            is_resampled: false,
            has_a_pause: false,
            may_pause: true,
            may_seek: true,
            may_seek_every_way: true,
            may_restart: true,
            selector: None,
            size_filter: None,
            truth: Truth::Captured,
            label_shifts: Vec::new(),
            early: 0,
            late: 0,
            unlabelled_after_a_seek: 0,
            unlabelled_at_a_start: 0,
            stale_from: None,
            may_lack_labels: false,
            retiming: None,
            stop_time: None,
        }
    }

    /// Adds elements to the end of the chain.
    pub fn then(&mut self, elements: impl AsRef<str>) {
        if !self.chain.is_empty() {
            self.chain += " ! ";
        }
        self.chain += elements.as_ref();
    }

    /// Moves the current chain of elements into `branches`, and starts a new chain with `elements`.
    pub fn continue_from(&mut self, elements: String) {
        self.branches
            .push(std::mem::replace(&mut self.chain, elements));
    }

    pub fn new_name(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }

    /// Registers `hook` on a new, named `identity` element, and returns that element's pipeline description.
    /// A hook is test code that does what no stock element can, such as dropping chosen buffers.
    pub fn hook(&mut self, hook: Hook) -> String {
        let name = self.new_name("hook");
        self.hooks.push((name.clone(), hook));
        format!("identity name={name}")
    }

    /// Widens the allowed error of a label by `error` in both directions.
    pub fn allow(&mut self, error: Nanos) {
        self.early += error;
        self.late += error;
    }

    pub fn description(&self) -> String {
        let mut chains = self.branches.clone();
        chains.push(self.chain.clone());
        chains.join(" \\\n    ")
    }
}
