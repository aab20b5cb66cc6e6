//! Checks the output of a pipeline. Each picture and each audio sample has its own number encoded in
//! its content. The number gives the true instant of that picture or sample. The labels and the timing
//! in the output are compared with the true instants.

use std::fmt;
use std::sync::Mutex;
use std::time::UNIX_EPOCH;

use crate::actions::Action;
use crate::case::Case;
use crate::clips::Stamped;
use crate::hooks::{Captures, lock};
use crate::metas::Stated;
use crate::paint::{Picture, SAMPLE_RATE};
use crate::plan::{Plan, Retiming, Truth};
use crate::play::{Frame, Output};
use crate::time::{MIDNIGHT, MILLISECOND, Nanos, SECOND, TAI_MINUS_UTC, as_milliseconds};

/// Containers round timestamps by up to this much.
const ROUNDING: Nanos = MILLISECOND;
/// `uactimecodesync` shifts both sound and video in time, and the docs allow the two shifts to differ by this
/// much.
const LIP_SYNC: Nanos = 10 * MILLISECOND;

#[derive(Clone, Debug)]
pub enum Fault {
    WrongLabel(String),
    MetasDisagree(String),
    Unlabelled(String),
    WrongTiming(String),
    LostSound(String),
    Hang(String),
    Error(String),
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::WrongLabel(text) => write!(f, "wrong label: {text}"),
            Self::MetasDisagree(text) => write!(f, "metas disagree: {text}"),
            Self::Unlabelled(text) => write!(f, "no label: {text}"),
            Self::WrongTiming(text) => write!(f, "wrong timing: {text}"),
            Self::LostSound(text) => write!(f, "lost sound: {text}"),
            Self::Hang(text) => write!(f, "hang: nothing runs or waits for the clock, {text}"),
            Self::Error(text) => write!(f, "error: {text}"),
        }
    }
}

/// Knows the true instant of every picture and sample.
pub struct Oracle {
    plan: Plan,
    pub captures: Mutex<Captures>,
}

impl Oracle {
    pub fn new(plan: &Plan) -> Self {
        Self {
            plan: plan.clone(),
            captures: Mutex::default(),
        }
    }

    pub fn instant_of(&self, picture: Picture) -> Option<Nanos> {
        let (start, rate) = match &self.plan.truth {
            Truth::Starts(starts) => {
                let number = usize::from(picture.clip);
                let clip = self.plan.clips.get(number)?;
                (
                    starts.get(number)? + clip.time_of(picture.index.into()),
                    clip.rate,
                )
            }
            _ => {
                let captures = lock(&self.captures);
                let time = captures.pictures.get(&(picture.clip, picture.index))?;
                (*time, self.plan.source_rate)
            }
        };
        Some(start + i64::from(picture.is_second_field && self.plan.has_fields) * rate.frame() / 2)
    }

    fn instant_of_sample(&self, sample: i64) -> Option<Nanos> {
        match &self.plan.truth {
            Truth::Starts(starts) => Some(starts[0] + sample * SECOND / SAMPLE_RATE),
            _ => lock(&self.captures).time_of_sample(sample),
        }
    }
}

pub fn judge(case: &Case, oracle: &Oracle, output: &Output) -> Result<(), Fault> {
    if output.frames.iter().all(|frame| frame.picture.is_none()) {
        return Err(Fault::Error("no picture came out".into()));
    }
    let mut plan = case.plan.clone();
    plan.may_lack_labels |= has_a_seek_skipped_the_join(&plan, output);
    plan.may_lack_labels |= lock(&oracle.captures).has_met_a_tie;
    let segments = output
        .frames
        .chunk_by(|one, next| one.timing.segment == next.timing.segment);
    for segment in segments {
        let mut place = 0;
        for copies in segment.chunk_by(|one, next| one.picture == next.picture) {
            let is_last_picture = place + copies.len() == segment.len();
            for (copy, frame) in copies.iter().enumerate() {
                let shown = Shown {
                    frame,
                    place,
                    places_after: segment.len() - 1 - place,
                    copies_before: copy as i64,
                    copies_after: (copies.len() - 1 - copy) as i64,
                    is_last_picture,
                };
                shown.judge(&plan, oracle)?;
                place += 1;
            }
        }
    }
    match case.plan.retiming {
        Some(retiming) => judge_sound(case, retiming, oracle, output),
        None => Ok(()),
    }
}

/// Returns whether the first clip is unstamped and the output jumps from the middle of that clip to the
/// second clip. The jump happens if `concat` moves on to the second file just before a seek.
/// `uactimecodestamp` then never sees the end of the first file, and may leave all later frames without
/// a label (docs/pipelines.md, Limits).
fn has_a_seek_skipped_the_join(plan: &Plan, output: &Output) -> bool {
    let is_of_clip =
        |frame: &Frame, clip: u16| frame.picture.is_some_and(|shown| shown.clip == clip);
    let mut pairs = output.frames.windows(2);
    let Some(join) = pairs.find(|pair| is_of_clip(&pair[0], 0) && is_of_clip(&pair[1], 1)) else {
        return false;
    };
    let (Some(clip), Some(last)) = (plan.clips.first(), join[0].picture) else {
        return false;
    };
    clip.stamped == Stamped::No && clip.time_of(i64::from(last.index) + 1) < clip.length()
}

/// Holds an output frame, its position in its segment, and how many copies of the same picture come directly
/// before and after it.
struct Shown<'a> {
    frame: &'a Frame,
    place: usize,
    places_after: usize,
    copies_before: i64,
    copies_after: i64,
    is_last_picture: bool,
}

impl Shown<'_> {
    fn judge(&self, plan: &Plan, oracle: &Oracle) -> Result<(), Fault> {
        let Frame {
            picture,
            stated,
            timing,
        } = self.frame;
        let Some(picture) = *picture else {
            return Ok(());
        };
        let name = format!(
            "frame {} of segment {}, {picture:?},",
            self.place, timing.segment
        );
        if let Some(stale_from) = plan.stale_from {
            // From picture `stale_from` on, the last reference timestamp has expired, so `judge_stale` replaces the
            // normal checks. In some test cases, only every fifth picture has a reference timestamp, so the last
            // reference timestamp may expire earlier. An expiry up to five pictures before `stale_from` is therefore
            // accepted too.
            let verdict =
                judge_stale(stated).map_err(|text| Fault::WrongLabel(format!("{name} {text}")));
            if picture.index >= stale_from || picture.index + 5 >= stale_from && verdict.is_ok() {
                return verdict;
            }
        }
        let truth = match plan.truth {
            Truth::OnAir => timing.due,
            _ => oracle.instant_of(picture),
        };
        let Some(truth) = truth else {
            return Ok(());
        };
        if !stated.has_label() {
            if self.may_lack_a_label(plan) {
                return Ok(());
            }
            return Err(Fault::Unlabelled(format!("{name} has none")));
        }
        let (earliest, latest) = self.allowed_errors(plan);
        let shift = plan.label_shifts.get(usize::from(picture.clip));
        let instants = instants(stated, shift.copied().unwrap_or_default())
            .map_err(|text| Fault::MetasDisagree(format!("{name} {text}")))?;
        for (meta, instant) in instants {
            if !(earliest..=latest).contains(&(instant - truth)) {
                let [error, earliest, latest] =
                    [instant - truth, earliest, latest].map(as_milliseconds);
                return Err(Fault::WrongLabel(format!(
                    "{name} is {error} out in {meta}, where {earliest} to {latest} is allowed"
                )));
            }
        }
        if plan.stop_time.is_some_and(|stop| truth >= stop) {
            return Err(Fault::WrongTiming(format!("{name} lies after stop-time")));
        }
        let error = match plan.retiming {
            // The first frame's timing is not checked, because its timestamp is clipped to the segment's
            // start.
            Some(Retiming::StartTime(_)) if self.place == 0 => None,
            Some(Retiming::StartTime(start)) => timing.stream_time.map(|time| start + time - truth),
            // Timing is not checked if the test pauses the pipeline. A frame that has waited in a queue during the
            // pause cannot be shown on time.
            Some(Retiming::Delay(_) | Retiming::Schedule) if plan.has_a_pause => None,
            Some(Retiming::Schedule) => timing.due.map(|due| due - truth),
            Some(Retiming::Delay(delay)) => timing.due.map(|due| due - delay - truth),
            None => None,
        };
        match error {
            Some(error) if !(earliest..=latest).contains(&error) => Err(Fault::WrongTiming(
                format!("{name} is shown {} from its time", as_milliseconds(error)),
            )),
            _ => Ok(()),
        }
    }

    fn may_lack_a_label(&self, plan: &Plan) -> bool {
        let frame = plan.rate.frame();
        let is_within = |place: usize, time: Nanos| place as i64 * frame < time;
        let is_near_a_seek = is_within(self.place, plan.unlabelled_after_a_seek)
            // Reverse playback shows the picture at the seek's start position last, so the distance is also measured
            // from the last frame shown in the segment.
            || self.frame.timing.is_reverse && is_within(self.places_after, plan.unlabelled_after_a_seek);
        let has_been_interrupted =
            plan.has_gaps || plan.has_a_pause || self.frame.timing.is_after_a_seek;
        let is_a_doubtful_copy =
            has_been_interrupted && plan.is_resampled && self.copies_before > 0;
        plan.may_lack_labels
            || is_a_doubtful_copy
            || is_within(self.place, plan.unlabelled_at_a_start)
            || self.frame.timing.is_after_a_seek && is_near_a_seek
    }

    /// Returns the limits of a label's error, as the earliest and the latest allowed offset from the
    /// picture's true instant. If a picture is repeated, each copy is labelled with the time at which that
    /// copy is shown. Repeats therefore widen the limits.
    fn allowed_errors(&self, plan: &Plan) -> (Nanos, Nanos) {
        let (mut before, mut after) = (0, 0);
        if plan.is_resampled {
            (before, after) = (self.copies_before, self.copies_after);
            // The last picture of a segment is allowed a larger error. A seek or a stop may have prevented
            // some of its copies from being shown, and at the end of the stream `videorate` may show it a
            // frame late.
            if self.is_last_picture {
                (before, after) = (before + 1, after + 10);
            }
            // If the test case loses frames, a segment's first two pictures are allowed one more frame of error.
            // A seek cuts the first picture short, and that picture takes the output frame that the second would
            // have had. If the next frames are lost, either picture then fills the gap, and is labelled with the
            // time at which it is shown (docs/pipelines.md, Limits).
            let first_place = self.place as i64 - self.copies_before;
            if plan.has_gaps && self.place > 0 && first_place <= 1 {
                before += 1;
            }
            if self.frame.timing.is_reverse {
                (before, after) = (after, before);
            }
        }
        (
            -plan.early - plan.rate.duration(after) - ROUNDING,
            plan.late + plan.rate.duration(before) + ROUNDING,
        )
    }
}

/// Returns every instant that a frame's metas state, each with the name of its source. Returns `Err` with
/// a description if the metas disagree with each other.
fn instants(stated: &Stated, label_shift: Nanos) -> Result<Vec<(String, Nanos)>, String> {
    let mut instants = stated.instants.clone();
    if let Some(label) = stated.label {
        let label_instant = label.instant() + label_shift;
        if label
            .daily_jam
            .is_some_and(|jam| jam != MIDNIGHT + label_shift)
        {
            return Ok(vec![(
                "the stock meta's date".into(),
                label.daily_jam.unwrap_or(0),
            )]);
        }
        // Above 30 frames a second, the frame digits in an ATC packet count pairs of frames.
        let mut address = label.digits;
        address[3] /= if label.rate.nominal() > 30 { 2 } else { 1 };
        if let Some(other) = stated.addresses.iter().find(|other| **other != address) {
            return Err(format!(
                "has {:?} in the stock meta and {other:?} in a packet",
                label.digits
            ));
        }
        let is_another_frame =
            |time: Nanos| (time - label_instant).abs() > label.rate.frame() * 3 / 4 + ROUNDING;
        if let Some((meta, time)) = instants.iter().find(|(_, time)| is_another_frame(*time)) {
            let distance = as_milliseconds(time - label_instant);
            return Err(format!(
                "has the label {:?}, and {meta} {distance} from it",
                label.digits
            ));
        }
        instants.insert(0, ("the label".into(), label_instant));
    }
    Ok(instants)
}

/// Checks a frame that comes after the last reference timestamp has expired. The frame must state either no
/// instant, or an instant from the host's real clock. The test's reference timestamps are far from the real
/// time, so an instant more than an hour from the host's time must have been extrapolated from the expired
/// reference.
fn judge_stale(stated: &Stated) -> Result<(), String> {
    let now = UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos() as Nanos + TAI_MINUS_UTC;
    let is_stale = |(_, time): &&(String, Nanos)| (now - time).abs() > 3600 * SECOND;
    match stated.instants.iter().find(is_stale) {
        Some((meta, _)) => Err(format!("still goes by an old reference in {meta}")),
        None => Ok(()),
    }
}

fn judge_sound(
    case: &Case,
    retiming: Retiming,
    oracle: &Oracle,
    output: &Output,
) -> Result<(), Fault> {
    // Skip the check if the case has a pause and the sound is timed against the clock (`Retiming::Schedule`
    // or `Retiming::Delay`). A long pause makes the sound that is already in the pipeline overdue. The time
    // at which that sound is due may even lie before the pipeline's start.
    if case.plan.has_a_pause && !matches!(retiming, Retiming::StartTime(_)) {
        return Ok(());
    }
    for pair in output.sound.windows(2) {
        let [(one, before), (next, after)] = pair else {
            continue;
        };
        if before.segment == after.segment && next.start != one.end {
            return Err(Fault::LostSound(format!(
                "sample {} follows sample {}",
                next.start,
                one.end - 1
            )));
        }
    }
    let plan = &case.plan;
    for (samples, timing) in &output.sound {
        let Some(truth) = oracle.instant_of_sample(samples.start) else {
            continue;
        };
        let error = match (retiming, timing.stream_time, timing.due) {
            (Retiming::StartTime(start), Some(time), _) => start + time - truth,
            (Retiming::Delay(delay), _, Some(_)) => timing.rendered - delay - truth,
            (Retiming::Schedule, _, Some(due)) => due - truth,
            _ => continue,
        };
        if error.abs() > LIP_SYNC + plan.late + ROUNDING {
            let error = as_milliseconds(error);
            return Err(Fault::WrongTiming(format!(
                "sample {} is heard {error} from its time",
                samples.start
            )));
        }
    }
    let is_interrupted =
        |(_, action): &(usize, Action)| matches!(action, Action::Seek(_) | Action::Restart);
    if case.actions.iter().any(is_interrupted) {
        return Ok(());
    }
    let expected = match (retiming, &plan.truth) {
        (Retiming::StartTime(_) | Retiming::Schedule, Truth::Starts(starts)) => {
            let first_picture = output
                .frames
                .first()
                .and_then(|frame| oracle.instant_of(frame.picture?));
            let start = match retiming {
                Retiming::StartTime(start) => start,
                _ => first_picture.unwrap_or_default(),
            };
            let end = plan
                .stop_time
                .unwrap_or(Nanos::MAX)
                .min(starts[0] + plan.clips[0].length());
            ((start - starts[0]).max(0) * SAMPLE_RATE / SECOND + 1)
                ..(end - starts[0]) * SAMPLE_RATE / SECOND
        }
        _ => 0..lock(&oracle.captures).samples,
    };
    let first = output
        .sound
        .first()
        .map_or(i64::MAX, |(samples, _)| samples.start);
    let end = output.sound.last().map_or(0, |(samples, _)| samples.end);
    if first > expected.start
        || end < expected.end
        || plan.stop_time.is_some() && end > expected.end + 1
    {
        return Err(Fault::LostSound(format!(
            "samples {first}..{end} came, out of {expected:?}"
        )));
    }
    Ok(())
}
