//! Events on their way upstream, where times are others.

use gst::prelude::*;
use gst_video::UpstreamForceKeyUnitEvent;

use super::timeline::Timeline;

/// `pass_on` takes an event that concerns only the pad that it came by.
pub fn send(
    element: &gst::Element,
    timeline: &Timeline,
    event: gst::Event,
    pass_on: impl FnOnce(gst::Event) -> bool,
) -> bool {
    match event.view() {
        gst::EventView::Seek(seek) => seek_every_input(element, timeline, seek),
        // It would mislead there.
        gst::EventView::Qos(_) => false,
        _ => pass_on(moved_key_request(&event, timeline).unwrap_or(event)),
    }
}

fn moved_key_request(event: &gst::EventRef, timeline: &Timeline) -> Option<gst::Event> {
    let request = UpstreamForceKeyUnitEvent::parse(event).ok()?;
    let moved = UpstreamForceKeyUnitEvent::builder()
        .running_time(timeline.state().unmoved(request.running_time?));
    Some(
        moved
            .all_headers(request.all_headers)
            .count(request.count)
            .build(),
    )
}

/// The video is first, so that audio from another source waits to hear where it now belongs.
fn seek_every_input(element: &gst::Element, timeline: &Timeline, seek: &gst::event::Seek) -> bool {
    // Each sink sends the pipeline's seek.
    if timeline.state().last_seek == Some(seek.seqnum()) {
        return true;
    }
    let inner = timeline.state().seek(seek);
    let pads = element.sink_pads();
    let Some((inner, (video, audio))) = inner.zip(pads.split_first()) else {
        return false;
    };
    let is_done = video.push_event(inner.clone());
    timeline.state().end_seek(is_done.then(|| seek.seqnum()));
    for pad in audio.iter().filter(|_| is_done) {
        pad.push_event(inner.clone());
    }
    is_done
}
