//! Finds the pipeline's latency. A sink adds that latency to a frame's running time to decide when to
//! show the frame.
//!
//! The pipeline knows its latency only once every sink has had a buffer. By then, an encoder with
//! look-ahead may have consumed dozens of frames. This module therefore calculates the total earlier, in
//! the same way as the pipeline will. The calculation is possible once every element knows its own
//! latency.

use std::sync::Mutex;

use gst::prelude::*;
use gst_base::prelude::*;
use uac_timecode::Interval;

use crate::base::timestamps::interval;
use crate::base::{downstream_pads, lock, pipeline_of, upstream_pads};

/// The pipeline's latency is awaited for at most this many frames, since no encoder looks further ahead. If
/// the latency is still unknown by then, some element must be waiting for an input that has no data. The
/// value of the pipeline's last latency event is then used.
const MOST_FRAMES_TO_WAIT: u32 = 300;

#[derive(Debug, Default)]
pub struct PipelineLatency(Mutex<LatencyState>);

#[derive(Clone, Copy, Debug, Default)]
struct LatencyState {
    known: Option<Interval>,
    /// This is the latency that the last latency event stated. The value may be too small, because the pipeline
    /// also sends a latency event before its sinks and encoders know their own latencies.
    announced: Option<Interval>,
    /// This is true if `known` has been recalculated since the last latency event.
    is_up_to_date: bool,
    frames_without_answer: u32,
    /// The pipeline was last asked to recalculate its latency when the sum had this value. The request is not
    /// repeated for the same sum, because an application may insist on another latency.
    requested: Option<Interval>,
}

impl PipelineLatency {
    pub fn reset(&self) {
        *lock(&self.0) = LatencyState::default();
    }

    /// Says whether the pipeline's total latency can be worked out yet. Unless the pipeline has a fixed
    /// latency, every sink and the elements that feed it must be able to report their latency.
    pub fn can_be_added_up(element: &gst::Element) -> bool {
        add_up(element, Answers::Final).is_some()
    }

    /// Stores the latency that a latency event announces, and marks the known latency as out of date.
    pub fn announce(&self, latency: gst::ClockTime) {
        let mut state = lock(&self.0);
        (state.announced, state.is_up_to_date) = (Some(interval(latency)), false);
    }

    /// Returns the latency for the buffer that is about to leave by `src`, or `None` if it cannot be
    /// known yet. This sends queries, so the caller must be `src`'s streaming thread and hold no lock.
    pub fn for_next_buffer(&self, element: &gst::Element, src: &gst::Pad) -> Option<Interval> {
        let before = *lock(&self.0);
        if before.is_up_to_date {
            return before.known;
        }
        let mut sum = add_up(element, Answers::Final);
        if sum.is_none() && before.known.is_none() && before.frames_without_answer == 0 {
            wait_for_caps_to_arrive(src);
            sum = add_up(element, Answers::Final);
        }
        let mut state = lock(&self.0);
        if sum.is_none()
            && state.known.is_none()
            && state.frames_without_answer < MOST_FRAMES_TO_WAIT
        {
            state.frames_without_answer += 1;
            return None;
        }
        state.known = sum.max(state.announced);
        state.is_up_to_date = true;
        // The sinks keep to the announced latency until somebody recalculates it. Many applications never do,
        // and the frames would then be shown earlier than `sum` says for as long as the pipeline runs.
        if state.announced.is_some() && sum > state.announced && sum != state.requested {
            state.requested = sum;
            element.call_async(|element| {
                if let Some(pipeline) = pipeline_of(element) {
                    // The pipeline posts its own warning if it cannot agree on a latency.
                    let _ = pipeline.recalculate_latency();
                }
            });
        }
        state.known
    }

    /// Returns the latency without waiting. If the latency is not known yet, this method compares the
    /// latency that the sinks currently report with the last announced latency, and returns the greater.
    /// Returns zero if neither value exists.
    pub fn estimate(&self, element: &gst::Element) -> Interval {
        let LatencyState {
            known, announced, ..
        } = *lock(&self.0);
        known
            .or_else(|| add_up(element, Answers::AsTheyAre).max(announced))
            .unwrap_or_default()
    }
}

/// Waits until the caps event that was pushed on `src` has passed through every queue downstream. The
/// encoders downstream can then report their latency.
fn wait_for_caps_to_arrive(src: &gst::Pad) {
    // A drain query is serialized, so it stays behind the caps.
    src.peer_query(&mut gst::query::Drain::new());
    // A `tee` passes a query on only until one branch has answered it, so each branch gets its own query.
    let is_tee = |element: &gst::Element| {
        element
            .factory()
            .is_some_and(|factory| factory.name() == "tee")
    };
    let pads = downstream_pads(src);
    let elements = pads.iter().filter_map(|pad| pad.parent_element());
    for branch in elements.filter(is_tee).flat_map(|tee| tee.src_pads()) {
        branch.peer_query(&mut gst::query::Drain::new());
    }
}

/// An element may answer a latency query before it knows its own latency. This enum says whether `add_up`
/// may use such an early answer. `Final` forbids early answers, and `AsTheyAre` allows them.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Answers {
    Final,
    AsTheyAre,
}

/// Returns the greatest latency that any sink needs, which is what the pipeline will choose.
fn add_up(element: &gst::Element, answers: Answers) -> Option<Interval> {
    let Some(bin) = pipeline_of(element) else {
        return Some(Interval::ZERO);
    };
    if let Some(fixed) = bin
        .downcast_ref::<gst::Pipeline>()
        .and_then(|pipeline| pipeline.latency())
    {
        return Some(interval(fixed));
    }
    let mut greatest = gst::ClockTime::ZERO;
    for child in bin.iterate_recurse() {
        let child = child.ok()?;
        if child.element_flags().contains(gst::ElementFlags::SINK) && !child.is::<gst::Bin>() {
            let needed = needed_by(&child, answers);
            if needed.is_none() && answers == Answers::Final {
                return None;
            }
            greatest = greatest.max(needed.unwrap_or_default());
        }
    }
    Some(interval(greatest))
}

/// Returns the latency that `sink` needs. Returns `None` if `sink`, or an element upstream of it, cannot
/// report its latency yet.
fn needed_by(sink: &gst::Element, answers: Answers) -> Option<gst::ClockTime> {
    let mut query = gst::query::Latency::new();
    if !sink.query(&mut query) {
        answer_before_preroll(sink.downcast_ref()?, &mut query)?;
    }
    let (is_live, needed, _) = query.result();
    if !is_live {
        return Some(gst::ClockTime::ZERO);
    }
    if answers == Answers::AsTheyAre {
        return Some(needed);
    }
    // Once data has reached a sink pad, every element upstream of that pad knows its latency. So only the
    // pads that have had no segment yet need to be checked.
    let waiting = sink.sink_pads().into_iter().filter(|pad| !has_segment(pad));
    let mut upstream = waiting.flat_map(|pad| upstream_pads(&pad));
    upstream
        .all(|pad| knows_its_latency(&pad))
        .then_some(needed)
}

/// Works out the answer that `gst_base_sink_query_latency` will give. That function fails until the sink
/// has prerolled.
fn answer_before_preroll(sink: &gst_base::BaseSink, query: &mut gst::query::Latency) -> Option<()> {
    if !sink.sink_pad().peer_query(query) {
        return None;
    }
    let (is_live, least, most) = query.result();
    // Give up on a live audio sink, because its answer cannot be predicted. The sink will add the length of
    // its ring buffer to the latency, but has not opened that buffer yet.
    if is_live && sink.has_property("buffer-time") {
        return None;
    }
    let with_deadline = least.saturating_add(sink.processing_deadline());
    let needed = most.map_or(with_deadline, |most| with_deadline.min(most));
    query.set(is_live, needed.saturating_add(sink.render_delay()), most);
    Some(())
}

/// Says whether the element that owns `src` can give a correct answer to a latency query yet.
fn knows_its_latency(src: &gst::Pad) -> bool {
    let Some(element) = src.parent_element() else {
        return true;
    };
    let Some(factory) = element.factory() else {
        return true;
    };
    let has_begun = src.has_current_caps() || has_segment(src);
    if has_begun || element.is::<gst::Bin>() {
        return true;
    }
    // If the branch is not live, its latency counts as known, because the pipeline ignores that latency.
    let mut query = gst::query::Latency::new();
    if src.query(&mut query) && !query.result().0 {
        return true;
    }
    // An encoder works out its latency from its input caps, long before it has any output.
    let class = factory.klass();
    if class.contains("Encoder") && class.contains("Video") {
        return element.sink_pads().iter().all(|pad| pad.has_current_caps());
    }
    // The elements listed below usually follow an encoder. They count as knowing their latency, because
    // their latency does not depend on the stream.
    ["Generic", "Muxer", "Payloader"]
        .iter()
        .any(|kind| class.contains(kind))
        || ["h264parse", "h265parse", "uactimecodesei", "uacrtpstamp"]
            .contains(&factory.name().as_str())
}

fn has_segment(pad: &gst::Pad) -> bool {
    pad.sticky_event::<gst::event::Segment>(0).is_some()
}
