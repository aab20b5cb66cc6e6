//! Converts the times in upstream events from the output's timeline to the input's.

use gst::prelude::*;
use gst_video::UpstreamForceKeyUnitEvent;

use super::timeline::SharedTimeline;
use crate::base::upstream_pads;

/// Returns the flow for a buffer that comes after `stop-time`. This is usually `Eos`, which makes the source stop.
/// After a `tee` the buffer is dropped silently instead, because the `tee` would stop its other branches too.
pub fn flow_after_the_end(sink: &gst::Pad) -> Result<gst::FlowSuccess, gst::FlowError> {
    let belongs_to_a_tee = |pad: &gst::Pad| {
        let factory = pad.parent_element().and_then(|element| element.factory());
        factory.is_some_and(|factory| factory.name() == "tee")
    };
    if upstream_pads(sink).iter().any(belongs_to_a_tee) {
        return Ok(gst::FlowSuccess::Ok);
    }
    Err(gst::FlowError::Eos)
}

/// Sends an event upstream, and converts the event's times from the output's timeline to the input's. A
/// seek goes to every input. A QoS event is dropped. Any other event goes to `pass_on`, which sends the
/// event to one input.
pub fn send(
    element: &gst::Element,
    timeline: &SharedTimeline,
    event: gst::Event,
    pass_on: impl FnOnce(gst::Event) -> bool,
) -> bool {
    match event.view() {
        gst::EventView::Seek(seek) => seek_every_input(element, timeline, seek),
        // QoS events are dropped. Their times refer to the retimed output, and would be wrong for the
        // elements upstream.
        gst::EventView::Qos(_) => false,
        _ => pass_on(moved_key_request(&event, timeline).unwrap_or(event)),
    }
}

fn moved_key_request(event: &gst::EventRef, timeline: &SharedTimeline) -> Option<gst::Event> {
    let request = UpstreamForceKeyUnitEvent::parse(event).ok()?;
    let moved = UpstreamForceKeyUnitEvent::builder()
        .running_time(timeline.lock().unmoved(request.running_time?));
    Some(
        moved
            .all_headers(request.all_headers)
            .count(request.count)
            .build(),
    )
}

fn seek_every_input(
    element: &gst::Element,
    timeline: &SharedTimeline,
    seek: &gst::event::Seek,
) -> bool {
    // A pipeline sends its seek to every sink, so the same seek may arrive here several times. Only the
    // first copy is acted on.
    if timeline.lock().last_seek == Some(seek.seqnum()) {
        return true;
    }
    let inner = timeline.lock().seek(seek);
    let Some(inner) = inner else {
        return false;
    };
    let is_done = push_to_every_input(element, &inner);
    timeline.lock().end_seek(is_done.then(|| seek.seqnum()));
    is_done
}

/// Sends a seek to every input, and says whether the video input accepted the seek. The video input gets
/// the seek first, because flushing the video clears the time shift that is applied to the sound. Sound
/// from another source then waits until the first new video frame has set the new shift.
pub fn push_to_every_input(element: &gst::Element, seek: &gst::Event) -> bool {
    let pads = element.sink_pads();
    let Some((video, audio)) = pads.split_first() else {
        return false;
    };
    let is_done = video.push_event(seek.clone());
    if is_done {
        for pad in audio {
            pad.push_event(seek.clone());
        }
    }
    is_done
}
