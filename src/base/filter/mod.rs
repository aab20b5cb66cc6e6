//! Defines the base class of an element with one sink pad and one source pad.
//!
//! `BaseTransform` does not suit these elements, because it sends one buffer for each buffer that it takes.
//! Our filters may also hold frames back, split them, or send events in their place.

mod class;
mod imp;

use std::any::Any;

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::outbox::{Delivery, Outbox};
use super::stats::Counter;

glib::wrapper! {
    pub struct Filter(ObjectSubclass<imp::Filter>) @extends gst::Element, gst::Object;
}

pub use super::running::Outcome;

/// A `Stream` holds an element's state while the element runs, and handles its caps, events and buffers. The
/// element makes a new one each time it goes from READY to PAUSED.
pub trait Stream: Any + Send {
    /// Handles new input caps. `allowed` holds the caps that downstream accepts. For an in-place filter,
    /// `allowed` is a copy of `caps` instead. The stream has to send its own output caps, either now or later.
    fn caps(&mut self, caps: &gst::CapsRef, allowed: gst::Caps, out: &mut Outbox<'_>) -> Outcome;

    /// Takes a serialized event other than caps. The event goes downstream only if the stream puts it in
    /// `out`.
    fn event(&mut self, event: gst::Event, out: &mut Outbox<'_>) -> Outcome;

    fn buffer(&mut self, buffer: gst::Buffer, out: &mut Outbox<'_>) -> Outcome;

    /// Sends the frames that the stream holds back, because something has come that must not
    /// overtake them: caps, a serialized query, or most serialized events.
    fn release_held_frames(&mut self, _out: &mut Outbox<'_>) -> Outcome {
        Ok(())
    }

    /// Says whether the stream goes on holding its frames when a serialized event of this type comes.
    fn keeps_frames_through(&self, event: gst::EventType) -> bool {
        // By default, only a tag event may overtake the held frames, because an early tag does no harm. Parsers
        // send tags between their first frames. If a tag released the held frames, those frames would leave too
        // early.
        event == gst::EventType::Tag
    }

    /// Forgets the frames that the stream holds back, at a flush or a stop.
    fn discard_held_frames(&mut self) {}

    /// Returns the longest time for which the stream holds data back.
    fn latency(&self) -> gst::ClockTime {
        gst::ClockTime::ZERO
    }

    /// Adds the stream's own fields to `stats`, in addition to the counters.
    fn describe(&self, _stats: &mut gst::StructureRef) {}

    /// Releases any buffers and clocks when the element stops. The `stats` property must stay readable
    /// afterwards.
    fn stop(&mut self) {}
}

/// An element implements this trait to derive from `Filter`. Its first two pad templates must be those of
/// its sink pad and its source pad, in that order.
pub trait FilterImpl: ElementImpl + ObjectSubclass<Type: IsA<Filter>> {
    type Stream: Stream;
    const COUNTERS: &[Counter];
    /// This is true if the filter's output is its input buffers, in the same format. Caps and allocation
    /// queries then pass through.
    const IS_IN_PLACE: bool = false;

    /// If this is false, GStreamer splits each buffer list, so that pad probes see the single buffers.
    const TAKES_LISTS: bool = false;

    fn category() -> gst::DebugCategory;

    /// Reads and checks the element's settings, and returns the stream for a new run.
    fn start(&self) -> Result<Self::Stream, gst::ErrorMessage>;

    /// Returns how many frames of this size the stream may hold back at once.
    fn most_held_frames(&self, _frame_size: usize) -> usize {
        0
    }

    fn chain(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        self.renegotiate();
        self.work(|stream, out| stream.buffer(buffer, out)).flow
    }

    fn chain_list(&self, list: gst::BufferList) -> Result<gst::FlowSuccess, gst::FlowError> {
        for buffer in list.iter_owned() {
            self.chain(buffer)?;
        }
        Ok(gst::FlowSuccess::Ok)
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

/// Provides helper methods for filters. Every type that implements `FilterImpl` gets these methods
/// automatically.
pub trait FilterExt: FilterImpl {
    fn sink_pad(&self) -> gst::Pad {
        base(&*self.obj()).sink.clone()
    }

    fn src_pad(&self) -> gst::Pad {
        base(&*self.obj()).src.clone()
    }

    /// Asks upstream whether it is live. Returns `None` if upstream does not answer.
    fn is_upstream_live(&self) -> Option<bool> {
        let mut query = gst::query::Latency::new();
        self.sink_pad()
            .peer_query(&mut query)
            .then(|| query.result().0)
    }

    /// Chooses other caps if downstream has asked to reconfigure and no longer accepts the last caps.
    fn renegotiate(&self) {
        let element = self.obj();
        let imp::Filter { sink, src, .. } = base(&*element);
        if Self::IS_IN_PLACE || !src.check_reconfigure() {
            return;
        }
        let allowed = src.peer_query_caps(Some(&src.pad_template_caps()));
        let is_refused = |sent: gst::Caps| !allowed.is_empty() && !allowed.can_intersect(&sent);
        if src.current_caps().is_some_and(is_refused)
            && let Some(caps) = sink.current_caps()
        {
            self.work(|stream, out| stream.caps(&caps, allowed, out));
        }
    }

    /// Calls `access` under the stream's lock. Returns `None` if the element has never been started.
    fn with_stream<R>(&self, access: impl FnOnce(&mut Self::Stream) -> R) -> Option<R> {
        let element = self.obj();
        let running = &base(&*element).running;
        running.with(|stream| access(own_type(&mut **stream)))
    }

    /// Calls `work` under the stream's lock, and then sends what the stream has put in its outbox.
    fn work(&self, work: impl FnOnce(&mut Self::Stream, &mut Outbox<'_>) -> Outcome) -> Delivery {
        let element = self.obj();
        let imp::Filter { running, src, .. } = base(&*element);
        running.work(
            element.upcast_ref(),
            Self::category(),
            src,
            |stream, out| {
                let stream: &mut Self::Stream = own_type(&mut **stream);
                let latency = stream.latency();
                let outcome = work(stream, out);
                if stream.latency() != latency {
                    out.announce_latency(stream.latency());
                }
                outcome
            },
        )
    }

    fn parent_sink_event(&self, event: gst::Event) -> bool {
        let element = self.obj();
        let imp::Filter { sink, src, .. } = base(&*element);
        gst::debug!(Self::category(), imp = self, "takes {event:?}");
        if !event.is_serialized() {
            return gst::Pad::event_default(sink, Some(&*self.obj()), event);
        }
        let delivery = if let gst::EventView::Caps(caps) = event.view() {
            let allowed = match Self::IS_IN_PLACE {
                true => caps.caps_owned(),
                false => src.peer_query_caps(Some(&src.pad_template_caps())),
            };
            self.work(|stream, out| {
                stream.release_held_frames(out)?;
                stream.caps(caps.caps(), allowed, out)
            })
        } else {
            self.work(|stream, out| {
                match event.type_() {
                    gst::EventType::FlushStop => stream.discard_held_frames(),
                    kind if stream.keeps_frames_through(kind) => {}
                    _ => stream.release_held_frames(out)?,
                }
                stream.event(event, out)
            })
        };
        delivery.event_accepted
    }

    fn parent_sink_query(&self, query: &mut gst::QueryRef) -> bool {
        if query.is_serialized() {
            self.work(Stream::release_held_frames);
        }
        if let gst::QueryViewMut::Allocation(allocation) = query.view_mut()
            && !Self::IS_IN_PLACE
        {
            // A filter that makes new output buffers does not look at pixels, so it accepts `GstVideoMeta`,
            // and with it any strides and plane offsets. This matters after a `tee`, which lets upstream
            // use that meta only if every branch accepts it.
            allocation.add_allocation_meta::<gst_video::VideoMeta>(None);
            return true;
        }
        let element = self.obj();
        let is_answered = gst::Pad::query_default(&base(&*element).sink, Some(&*element), query);
        if let gst::QueryViewMut::Allocation(allocation) = query.view_mut() {
            enlarge_pools(allocation, |size| self.most_held_frames(size));
        }
        is_answered
    }

    fn parent_src_event(&self, event: gst::Event) -> bool {
        gst::Pad::event_default(&base(&*self.obj()).src, Some(&*self.obj()), event)
    }

    fn parent_src_query(&self, query: &mut gst::QueryRef) -> bool {
        let answered = gst::Pad::query_default(&base(&*self.obj()).src, Some(&*self.obj()), query);
        if let (true, gst::QueryViewMut::Latency(latency)) = (answered, query.view_mut()) {
            let own = self
                .with_stream(|stream| stream.latency())
                .unwrap_or_default();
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

/// Asks for more buffers, so that a pool of fixed size does not run dry while frames are held.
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
