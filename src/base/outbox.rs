//! Keeps what an element has decided to send until the element has released its lock.
//!
//! A bus handler may read the element's properties, and downstream may block, so nothing is
//! posted or pushed under a lock. The outbox logs each item in the element's own debug category.

use std::fmt::Display;
use std::time::Instant;

use gst::prelude::*;
use smallvec::SmallVec;

use super::stats::{Counter, Notice, Stats};

enum Item {
    Buffer(gst::Buffer),
    List(gst::BufferList),
    Event(gst::Event),
    Message(gst::Structure),
    Warning(String),
    NewLatency,
}

pub struct Outbox<'a> {
    pub element: &'a gst::Element,
    pub category: gst::DebugCategory,
    pub stats: &'a mut Stats,
    items: Items,
}

#[derive(Default)]
pub struct Items(SmallVec<[Item; 2]>);

impl<'a> Outbox<'a> {
    pub fn new(
        element: &'a gst::Element,
        category: gst::DebugCategory,
        stats: &'a mut Stats,
    ) -> Self {
        let items = Items::default();
        Self {
            element,
            category,
            stats,
            items,
        }
    }

    pub fn buffer(&mut self, buffer: gst::Buffer) {
        gst::trace!(self.category, obj = self.element, "sends {buffer:?}");
        self.items.0.push(Item::Buffer(buffer));
    }

    pub fn list(&mut self, list: gst::BufferList) {
        self.items.0.push(Item::List(list));
    }

    pub fn event(&mut self, event: gst::Event) {
        gst::log!(self.category, obj = self.element, "sends {event:?}");
        self.items.0.push(Item::Event(event));
    }

    pub fn caps(&mut self, caps: &gst::Caps) {
        gst::debug!(self.category, obj = self.element, "sends caps {caps}");
        self.items.0.push(Item::Event(gst::event::Caps::new(caps)));
    }

    /// Posts a message without logging it. This suits per-frame messages, which would flood the debug
    /// log.
    pub fn message(&mut self, structure: gst::Structure) {
        self.items.0.push(Item::Message(structure));
    }

    /// Posts and logs a message about something that has happened.
    #[cold]
    pub fn report(&mut self, structure: gst::Structure) {
        gst::debug!(self.category, obj = self.element, "{structure}");
        self.message(structure);
    }

    #[cold]
    pub fn announce_latency(&mut self, latency: gst::ClockTime) {
        gst::debug!(self.category, obj = self.element, "latency is {latency}");
        self.items.0.push(Item::NewLatency);
    }

    /// Counts bad stream data. Also warns, unless this counter has had a warning in the last minute.
    #[cold]
    pub fn trouble(&mut self, counter: Counter, cause: impl Display) {
        gst::debug!(self.category, obj = self.element, "{cause}");
        if let Some(count) = self.stats.count_trouble(counter, Instant::now()) {
            self.warn(format!("{cause} ({}: {count})", counter.name()));
        }
    }

    /// Posts a warning about a lasting condition. Each kind of `Notice` is posted only once between the
    /// element's start and its stop.
    #[cold]
    pub fn notice(&mut self, notice: Notice, text: impl Display) {
        if self.stats.remember(notice) {
            self.warn(text.to_string());
        }
    }

    /// Posts a warning on every call, with no limit on repeats. Use this for a rare change that an operator
    /// must not miss.
    #[cold]
    pub fn warn(&mut self, text: String) {
        gst::warning!(self.category, obj = self.element, "{text}");
        self.items.0.push(Item::Warning(text));
    }

    pub fn close(self) -> Items {
        self.items
    }
}

impl Items {
    /// Pushes or posts each item in order. If `outcome` is an error, that error is then posted on the bus.
    ///
    /// Once downstream has refused a buffer, the later buffers and their messages are dropped.
    pub fn deliver(
        self,
        element: &gst::Element,
        pad: &gst::Pad,
        outcome: Result<(), gst::ErrorMessage>,
    ) -> Delivery {
        let mut delivery = Delivery::DONE;
        for item in self.0 {
            match item {
                Item::Buffer(_) | Item::List(_) | Item::Message(_) if delivery.flow.is_err() => {}
                Item::Buffer(buffer) => delivery.flow = pad.push(buffer),
                Item::List(list) => delivery.flow = pad.push_list(list),
                Item::Event(event) => delivery.event_accepted = pad.push_event(event),
                Item::Message(structure) => super::post_structure(element, structure),
                Item::Warning(text) => super::post_warning(element, &text),
                Item::NewLatency => super::post(
                    element,
                    gst::message::Latency::builder().src(element).build(),
                ),
            }
        }
        if let Err(error) = outcome {
            element.post_error_message(error);
            (delivery.flow, delivery.event_accepted) = (Err(gst::FlowError::Error), false);
        }
        delivery
    }
}

pub struct Delivery {
    pub flow: Result<gst::FlowSuccess, gst::FlowError>,
    /// This is true if downstream has accepted the last event.
    pub event_accepted: bool,
}

impl Delivery {
    pub const DONE: Self = Self {
        flow: Ok(gst::FlowSuccess::Ok),
        event_accepted: true,
    };
}
