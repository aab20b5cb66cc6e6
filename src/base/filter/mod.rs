//! The base class of an element with one pad in and one pad out.
//!
//! `BaseTransform` gives one buffer for each that it takes. These hold frames back, split them, or
//! send events in their place.

mod class;
mod imp;

use std::any::Any;

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::lock;
use super::outbox::{Delivery, Outbox};
use super::stats::Counter;

glib::wrapper! {
    pub struct Filter(ObjectSubclass<imp::Filter>) @extends gst::Element, gst::Object;
}

pub type Outcome = Result<(), gst::ErrorMessage>;

/// One run of an element, from start to stop.
pub trait Stream: Any + Send {
    /// `allowed` is what downstream takes. The stream sends its own caps, now or later.
    fn caps(&mut self, caps: &gst::CapsRef, allowed: gst::Caps, out: &mut Outbox<'_>) -> Outcome;

    /// Any other serialized event. The stream sends it on, or does not.
    fn event(&mut self, event: gst::Event, out: &mut Outbox<'_>) -> Outcome;

    fn buffer(&mut self, buffer: gst::Buffer, out: &mut Outbox<'_>) -> Outcome;

    /// The longest that it holds data back.
    fn latency(&self) -> gst::ClockTime {
        gst::ClockTime::ZERO
    }

    /// Adds to the counters in `stats`.
    fn describe(&self, _stats: &mut gst::StructureRef) {}

    /// Lets go of buffers and clocks. The `stats` stay readable.
    fn stop(&mut self) {}
}

/// Its pad templates are those of the sink pad and of the source pad, in that order.
pub trait FilterImpl: ElementImpl + ObjectSubclass<Type: IsA<Filter>> {
    type Stream: Stream;
    const COUNTERS: &[Counter];
    /// Whether its output is its input, so that caps and allocation pass straight through.
    const IS_IN_PLACE: bool = false;

    fn category() -> gst::DebugCategory;

    /// Reads and checks the settings.
    fn start(&self) -> Result<Self::Stream, gst::ErrorMessage>;

    fn chain(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        self.renegotiate();
        self.work(|stream, out| stream.buffer(buffer, out)).flow
    }

    fn sink_event(&self, event: gst::Event) -> bool {
        self.parent_sink_event(event)
    }

    fn sink_query(&self, query: &mut gst::QueryRef) -> bool {
        self.parent_sink_query(query)
    }

    fn src_event(&self, event: gst::Event) -> bool {
        self.parent_src_event(event)
    }

    fn src_query(&self, query: &mut gst::QueryRef) -> bool {
        self.parent_src_query(query)
    }
}

/// What every filter gets.
pub trait FilterExt: FilterImpl {
    fn sink_pad(&self) -> gst::Pad {
        base(&*self.obj()).sink.clone()
    }

    /// Whether upstream says that it is live.
    fn is_upstream_live(&self) -> Option<bool> {
        let mut query = gst::query::Latency::new();
        self.sink_pad()
            .peer_query(&mut query)
            .then(|| query.result().0)
    }

    /// After RECONFIGURE, chooses other caps if downstream no longer takes the last ones.
    fn renegotiate(&self) {
        let element = self.obj();
        let imp::Filter { sink, src, .. } = base(&*element);
        if Self::IS_IN_PLACE || !src.check_reconfigure() {
            return;
        }
        let allowed = src.peer_query_caps(Some(&src.pad_template_caps()));
        let is_refused = |sent: gst::Caps| !allowed.is_empty() && !allowed.can_intersect(&sent);
        if let Some(caps) = sink
            .current_caps()
            .filter(|_| src.current_caps().is_some_and(is_refused))
        {
            self.work(|stream, out| stream.caps(&caps, allowed, out));
        }
    }

    /// Looks at the stream, or changes it, if the element has ever been started.
    fn peek<R>(&self, look: impl FnOnce(&mut Self::Stream) -> R) -> Option<R> {
        lock(&base(&*self.obj()).running)
            .as_mut()
            .map(|(stream, _)| look(own_type(&mut **stream)))
    }

    /// Runs `work` under the stream's lock, and then sends what it has put out.
    fn work(&self, work: impl FnOnce(&mut Self::Stream, &mut Outbox<'_>) -> Outcome) -> Delivery {
        let element = self.obj();
        let mut running = lock(&base(&*element).running);
        let Some((stream, stats)) = &mut *running else {
            return Delivery::DONE;
        };
        let stream: &mut Self::Stream = own_type(&mut **stream);
        let mut out = Outbox::new(element.upcast_ref(), Self::category(), stats);
        let latency = stream.latency();
        let outcome = work(stream, &mut out);
        if stream.latency() != latency {
            out.announce_latency(stream.latency());
        }
        let items = out.close();
        drop(running);
        items.deliver(element.upcast_ref(), &base(&*element).src, outcome)
    }

    fn parent_sink_event(&self, event: gst::Event) -> bool {
        let element = self.obj();
        let imp::Filter { sink, src, .. } = base(&*element);
        gst::debug!(Self::category(), imp = self, "takes {event:?}");
        if !event.is_serialized() {
            return gst::Pad::event_default(sink, Some(&*self.obj()), event);
        }
        let gst::EventView::Caps(caps) = event.view() else {
            return self
                .work(|stream, out| stream.event(event, out))
                .event_accepted;
        };
        let allowed = match Self::IS_IN_PLACE {
            true => caps.caps_owned(),
            false => src.peer_query_caps(Some(&src.pad_template_caps())),
        };
        self.work(|stream, out| stream.caps(caps.caps(), allowed, out))
            .event_accepted
    }

    fn parent_sink_query(&self, query: &mut gst::QueryRef) -> bool {
        match query.view_mut() {
            gst::QueryViewMut::Allocation(allocation) if !Self::IS_IN_PLACE => {
                // None looks at pixels, so any layout will do. A tee asks every branch.
                allocation.add_allocation_meta::<gst_video::VideoMeta>(None);
                true
            }
            _ => gst::Pad::query_default(&base(&*self.obj()).sink, Some(&*self.obj()), query),
        }
    }

    /// For a stream that holds frames back. They go before a query that is in line with them.
    fn sink_query_while_holding(
        &self,
        query: &mut gst::QueryRef,
        release: impl FnOnce(&mut Self::Stream, &mut Outbox<'_>) -> Outcome,
        most_held: impl Fn(usize) -> usize,
        may_hold: impl FnOnce() -> bool,
    ) -> bool {
        if query.is_serialized() {
            self.work(release);
        }
        let is_answered = self.parent_sink_query(query);
        if let gst::QueryViewMut::Allocation(allocation) = query.view_mut()
            && may_hold()
        {
            enlarge_pools(allocation, most_held);
        }
        is_answered
    }

    fn parent_src_event(&self, event: gst::Event) -> bool {
        gst::Pad::event_default(&base(&*self.obj()).src, Some(&*self.obj()), event)
    }

    fn parent_src_query(&self, query: &mut gst::QueryRef) -> bool {
        let answered = gst::Pad::query_default(&base(&*self.obj()).src, Some(&*self.obj()), query);
        if let (true, gst::QueryViewMut::Latency(latency)) = (answered, query.view_mut()) {
            let own = self.peek(|stream| stream.latency()).unwrap_or_default();
            let (live, least, most) = latency.result();
            latency.set(
                live,
                least.saturating_add(own),
                most.map(|most| most.saturating_add(own)),
            );
        }
        answered
    }
}

impl<T: FilterImpl> FilterExt for T {}

/// A pool of fixed size must not run dry while frames are held. `most_held` takes their size.
fn enlarge_pools(allocation: &mut gst::query::Allocation, most_held: impl Fn(usize) -> usize) {
    let pools: Vec<_> = allocation.allocation_pools().collect();
    for ((pool, size, least, most), place) in pools.into_iter().zip(0..) {
        let held = most_held(size as usize) as u32;
        let most = most.saturating_add(if most == 0 { 0 } else { held });
        allocation.set_nth_allocation_pool(
            place,
            pool.as_ref(),
            size,
            least.saturating_add(held),
            most,
        );
    }
}

fn base(element: &impl IsA<Filter>) -> &imp::Filter {
    element.upcast_ref().imp()
}

fn own_type<S: Stream>(stream: &mut dyn Any) -> &mut S {
    stream
        .downcast_mut()
        .expect("the element's own start has made it")
}
