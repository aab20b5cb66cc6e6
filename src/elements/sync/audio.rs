//! A pair of pads whose audio moves as the video does.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use gst::prelude::*;

use super::timeline::Timeline;
use super::upstream;
use crate::base::lock;
use crate::base::timestamps::{self, Segment};

/// Audio that comes before the first frame is held. Past this, a file waits and a live source loses it.
const MOST_HELD: usize = 1024;

#[derive(Default)]
struct Held {
    segment: Option<Segment>,
    /// Buffers, and the events between them.
    items: VecDeque<Result<gst::Buffer, gst::Event>>,
}

struct AudioPath {
    src: gst::Pad,
    timeline: Arc<Timeline>,
    held: Mutex<Held>,
    is_flushing: Arc<AtomicBool>,
}

/// Sends a query to the peer of the pair's other pad.
fn query_through(other: Option<gst::Pad>, query: &mut gst::QueryRef) -> bool {
    match (other, query.view_mut()) {
        (Some(other), gst::QueryViewMut::Caps(caps)) => {
            caps.set_result(&other.peer_query_caps(caps.filter_owned().as_ref()));
            true
        }
        (Some(other), gst::QueryViewMut::AcceptCaps(accept)) => {
            accept.set_result(other.peer_query_accept_caps(&accept.caps_owned()));
            true
        }
        (other, _) => other.is_some_and(|other| other.peer_query(query)),
    }
}

/// The sink pad and the source pad. `answer` may answer a query of the latter's in upstream's place.
pub fn pads(
    templates: [&gst::PadTemplate; 2],
    number: u32,
    timeline: &Arc<Timeline>,
    answer: impl Fn(&mut gst::QueryRef) -> bool + Send + Sync + 'static,
) -> [gst::Pad; 2] {
    let named = |template: &gst::PadTemplate| {
        gst::Pad::builder_from_template(template)
            .name(template.name_template().replace("%u", &number.to_string()))
    };
    let weak_sink = Arc::new(glib::WeakRef::<gst::Pad>::new());
    let (for_events, for_queries, for_links, shared) = (
        weak_sink.clone(),
        weak_sink.clone(),
        weak_sink.clone(),
        timeline.clone(),
    );
    let for_answers = timeline.clone();
    let is_flushing = Arc::new(AtomicBool::new(false));
    let (for_stop, to_wake) = (is_flushing.clone(), timeline.clone());
    let src = named(templates[1])
        .activatemode_function(move |_, _, _, is_active| {
            // Its task has to stop waiting before the pad can be stopped.
            to_wake.change(|_| for_stop.store(!is_active, Ordering::Relaxed));
            Ok(())
        })
        .event_function(move |src, _, event| {
            let pass_on = |event: gst::Event| {
                for_events
                    .upgrade()
                    .is_some_and(|sink| sink.push_event(event))
            };
            src.parent_element()
                .is_some_and(|element| upstream::send(&element, &shared, event, pass_on))
        })
        .query_function(move |_, _, query| {
            let is_answered = answer(query) || query_through(for_queries.upgrade(), query);
            for_answers.state().move_answer(query);
            is_answered
        })
        .iterate_internal_links_function(move |_, _| {
            gst::Iterator::from_vec(Vec::from_iter(for_links.upgrade()))
        })
        .build();
    let path = Arc::new(AudioPath {
        src: src.clone(),
        timeline: timeline.clone(),
        held: Mutex::default(),
        is_flushing,
    });
    let [for_modes, for_buffers, for_events, for_queries] = [(); 4].map(|()| path.clone());
    let sink = named(templates[0])
        .activatemode_function(move |sink, _, _, is_active| {
            for_modes.set_flushing(!is_active);
            drop(sink.stream_lock());
            Ok(for_modes.src.stop_task()?)
        })
        .chain_function(move |sink, _, buffer| for_buffers.take(sink, Ok(buffer)))
        .event_function(move |sink, _, event| for_events.event(sink, event))
        .query_function(move |_, _, query| query_through(Some(for_queries.src.clone()), query))
        .iterate_internal_links_function(move |_, _| {
            gst::Iterator::from_vec(vec![path.src.clone()])
        })
        .build();
    weak_sink.set(Some(&sink));
    [sink, src]
}

impl AudioPath {
    fn set_flushing(&self, is_flushing: bool) {
        self.timeline
            .change(|_| self.is_flushing.store(is_flushing, Ordering::Relaxed));
        lock(&self.held).items.clear();
    }

    fn event(self: &Arc<Self>, sink: &gst::Pad, event: gst::Event) -> bool {
        match event.type_() {
            gst::EventType::FlushStart => self.set_flushing(true),
            gst::EventType::FlushStop => self.set_flushing(false),
            // These say nothing of time, and downstream may wait for them.
            gst::EventType::StreamStart | gst::EventType::Caps
                if lock(&self.held).items.is_empty() => {}
            _ if event.is_serialized() => return self.take(sink, Err(event)).is_ok(),
            _ => {}
        }
        self.src.push_event(event)
    }

    fn take(
        self: &Arc<Self>,
        sink: &gst::Pad,
        item: Result<gst::Buffer, gst::Event>,
    ) -> Result<gst::FlowSuccess, gst::FlowError> {
        let is_last = item
            .as_ref()
            .is_err_and(|event| event.type_() == gst::EventType::Eos);
        let count = {
            let items = &mut lock(&self.held).items;
            items.push_back(item);
            items.len()
        };
        if !self.timeline.state().is_settled() {
            let mut latency = gst::query::Latency::new();
            match count > MOST_HELD {
                true if !is_last && sink.peer_query(&mut latency) && latency.result().0 => {
                    lock(&self.held).items.retain(Result::is_err);
                    return Ok(gst::FlowSuccess::Ok);
                }
                false if !is_last => return self.send_when_settled(sink),
                _ => self
                    .timeline
                    .wait(|| self.is_flushing.load(Ordering::Relaxed)),
            }
        }
        self.send_held()
    }

    /// No more audio may come to push this on: a demuxer waits once the video's sink has prerolled.
    fn send_when_settled(
        self: &Arc<Self>,
        sink: &gst::Pad,
    ) -> Result<gst::FlowSuccess, gst::FlowError> {
        let (path, sink) = (self.clone(), sink.clone());
        let task = move || {
            let is_flushing = || path.is_flushing.load(Ordering::Relaxed);
            path.timeline.wait(is_flushing);
            let _in_turn = sink.stream_lock();
            let is_settled = path.timeline.state().is_settled();
            if is_settled && !is_flushing() {
                // The next buffer meets the same failure, and reports it.
                let _ = path.send_held();
            }
            if is_settled || is_flushing() {
                // It fails only if the task is being stopped.
                let _ = path.src.pause_task();
            }
        };
        self.src
            .start_task(task)
            .map_err(|_| gst::FlowError::Error)?;
        Ok(gst::FlowSuccess::Ok)
    }

    fn send_held(&self) -> Result<gst::FlowSuccess, gst::FlowError> {
        while let Some(item) = self.next() {
            match item {
                Ok(buffer) => _ = self.src.push(buffer)?,
                Err(event) => _ = self.src.push_event(event),
            }
        }
        Ok(gst::FlowSuccess::Ok)
    }

    /// The first that is held, moved onto the timeline.
    fn next(&self) -> Option<Result<gst::Buffer, gst::Event>> {
        let (mut held, timeline) = (lock(&self.held), self.timeline.state());
        Some(match held.items.pop_front()? {
            Ok(mut buffer) => {
                if let Some((segment, time)) = held.segment.as_ref().zip(buffer.dts_or_pts()) {
                    let shift = timeline
                        .shift_at(timestamps::running_time(segment, time).unwrap_or_default());
                    timeline.move_buffer(&mut buffer, segment, shift);
                }
                Ok(buffer)
            }
            Err(event) => Err(match event.view() {
                gst::EventView::Segment(segment) => {
                    held.segment = timestamps::segment_of(segment);
                    timeline.segment(event.seqnum())
                }
                gst::EventView::Gap(gap) => (held.segment.as_ref())
                    .and_then(|segment| timeline.move_gap(gap, segment))
                    .unwrap_or(event.clone()),
                _ => event,
            }),
        })
    }
}
