//! The glue for an element that turns one stream into another, and whose properties are all read
//! when it starts. The element itself is then only a [`Worker`].

use std::collections::HashMap;
use std::sync::Mutex;

use gst::glib;
use gst::prelude::*;

use super::outbox::{Delivery, Outbox};
use super::stats::{Counter, Stats};
use super::{Pads, lock, properties};

pub type Outcome = Result<(), gst::ErrorMessage>;

/// One run of an element, from start to stop.
pub trait Worker: Sized + Send + 'static {
    /// Long name, class and description.
    const METADATA: [&'static str; 3];
    const COUNTERS: &'static [Counter];
    const PAD_FLAGS: gst::PadFlags = gst::PadFlags::empty();

    /// Those of the sink pad and of the source pad.
    fn template_caps() -> [gst::Caps; 2];

    /// All but `stats`.
    fn properties() -> Vec<glib::ParamSpec> {
        Vec::new()
    }

    fn start(values: &Values) -> Result<Self, gst::ErrorMessage>;

    fn stats(&self) -> &Stats;

    /// `allowed` is what downstream takes. The worker sends its own caps, now or later.
    fn caps(&mut self, caps: &gst::CapsRef, allowed: gst::Caps, out: &mut Outbox) -> Outcome;

    /// Any other event in the stream. The worker sends it on, or does not.
    fn event(&mut self, event: gst::Event, out: &mut Outbox) -> Outcome;

    fn buffer(&mut self, buffer: gst::Buffer, out: &mut Outbox) -> Outcome;

    /// The longest that it holds data back.
    fn latency(&self) -> gst::ClockTime {
        gst::ClockTime::ZERO
    }

    /// Lets go of any buffers. The counters stay readable.
    fn stop(&mut self) {}
}

#[derive(Default)]
pub struct Values(HashMap<&'static str, glib::SendValue>);

impl Values {
    pub fn get<'a, T: glib::value::FromValue<'a>>(&'a self, name: &str) -> T {
        properties::get(&self.0[name])
    }

    fn set(&mut self, name: &'static str, value: &glib::Value) {
        // The types that a worker's properties have.
        let value = (value.get::<u32>().map(|value| value.to_send_value()))
            .or_else(|_| value.get::<i32>().map(|value| value.to_send_value()))
            .or_else(|_| value.get::<bool>().map(|value| value.to_send_value()))
            .or_else(|_| value.get::<f64>().map(|value| value.to_send_value()))
            .unwrap_or_else(|_| properties::get::<Option<String>>(value).to_send_value());
        self.0.insert(name, value);
    }
}

pub struct Shell<W> {
    pub pads: Pads,
    values: Mutex<Values>,
    worker: Mutex<Option<W>>,
}

impl<W: Worker> Shell<W> {
    pub fn new(pads: Pads, specs: &'static [glib::ParamSpec]) -> Self {
        let mut values = Values::default();
        for spec in specs.iter().filter(|spec| spec.name() != "stats") {
            values.set(spec.name(), spec.default_value());
        }
        Self {
            pads,
            values: Mutex::new(values),
            worker: Mutex::default(),
        }
    }

    pub fn set_property(&self, spec: &'static glib::ParamSpec, value: &glib::Value) {
        lock(&self.values).set(spec.name(), value);
    }

    pub fn property(&self, name: &str) -> glib::Value {
        match name {
            "stats" => lock(&self.worker)
                .as_ref()
                .map_or(&Stats::default(), W::stats)
                .structure(W::COUNTERS)
                .into(),
            _ => lock(&self.values).0[name].to_value(),
        }
    }

    pub fn start(&self) -> Outcome {
        *lock(&self.worker) = Some(W::start(&lock(&self.values))?);
        Ok(())
    }

    pub fn stop(&self) {
        lock(&self.worker).iter_mut().for_each(W::stop);
    }

    pub fn chain(
        &self,
        element: &gst::Element,
        buffer: gst::Buffer,
    ) -> Result<gst::FlowSuccess, gst::FlowError> {
        self.work(element, |worker, out| worker.buffer(buffer, out))
            .flow
    }

    pub fn sink_event(&self, element: &gst::Element, event: gst::Event) -> bool {
        if !event.is_serialized() {
            return gst::Pad::event_default(&self.pads.sink, Some(element), event);
        }
        let delivery = match event.view() {
            gst::EventView::Caps(caps) => {
                let allowed = self
                    .pads
                    .src
                    .peer_query_caps(Some(&self.pads.src.pad_template_caps()));
                self.work(element, |worker, out| {
                    worker.caps(caps.caps(), allowed, out)
                })
            }
            _ => self.work(element, |worker, out| worker.event(event, out)),
        };
        delivery.event_accepted
    }

    pub fn sink_query(&self, element: &gst::Element, query: &mut gst::QueryRef) -> bool {
        match query.view_mut() {
            gst::QueryViewMut::Allocation(allocation) if W::PAD_FLAGS.is_empty() => {
                // No worker looks at pixels, so any layout will do. A tee asks every branch.
                allocation.add_allocation_meta::<gst_video::VideoMeta>(None);
                true
            }
            _ => gst::Pad::query_default(&self.pads.sink, Some(element), query),
        }
    }

    pub fn src_query(&self, element: &gst::Element, query: &mut gst::QueryRef) -> bool {
        let answered = gst::Pad::query_default(&self.pads.src, Some(element), query);
        if let (true, gst::QueryViewMut::Latency(latency)) = (answered, query.view_mut()) {
            let own = lock(&self.worker)
                .as_ref()
                .map(W::latency)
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

    fn work(
        &self,
        element: &gst::Element,
        work: impl FnOnce(&mut W, &mut Outbox) -> Outcome,
    ) -> Delivery {
        let mut out = Outbox::default();
        let (outcome, has_new_latency) =
            lock(&self.worker)
                .as_mut()
                .map_or((Ok(()), false), |worker| {
                    let latency = worker.latency();
                    (work(worker, &mut out), worker.latency() != latency)
                });
        if has_new_latency {
            super::post(
                element,
                gst::message::Latency::builder().src(element).build(),
            );
        }
        out.deliver(element, &self.pads.src, outcome)
    }
}

/// Defines the GObject type for a [`Worker`], and `register`. GLib's subclasses cannot be generic.
macro_rules! worker_element {
    ($worker:ty, $element:ident, $name:literal) => {
        gst::glib::wrapper! {
            pub struct $element(ObjectSubclass<imp::Element>) @extends gst::Element, gst::Object;
        }

        pub fn register(plugin: &gst::Plugin) -> Result<(), gst::glib::BoolError> {
            let element = <$element as gst::prelude::StaticType>::static_type();
            gst::Element::register(Some(plugin), $name, gst::Rank::NONE, element)
        }

        mod imp {
            use std::sync::LazyLock;

            use gst::glib;
            use gst::prelude::*;
            use gst::subclass::prelude::*;
            use $crate::element::worker::{Shell, Worker};
            use $crate::element::{self, Filter, Pads};

            pub struct Element(Shell<$worker>);

            #[glib::object_subclass]
            impl ObjectSubclass for Element {
                const NAME: &'static str = concat!("Gst", stringify!($element));
                type Type = super::$element;
                type ParentType = gst::Element;

                fn new() -> Self {
                    Self(Shell::new(
                        Pads::new::<Self>(<$worker>::PAD_FLAGS),
                        Self::properties(),
                    ))
                }
            }

            impl Filter for Element {
                fn chain(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
                    self.0.chain(self.obj().upcast_ref(), buffer)
                }

                fn sink_event(&self, _: &gst::Pad, event: gst::Event) -> bool {
                    self.0.sink_event(self.obj().upcast_ref(), event)
                }

                fn sink_query(&self, _: &gst::Pad, query: &mut gst::QueryRef) -> bool {
                    self.0.sink_query(self.obj().upcast_ref(), query)
                }

                fn src_query(&self, _: &gst::Pad, query: &mut gst::QueryRef) -> bool {
                    self.0.src_query(self.obj().upcast_ref(), query)
                }
            }

            impl ObjectImpl for Element {
                fn properties() -> &'static [glib::ParamSpec] {
                    static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(|| {
                        [<$worker>::properties(), vec![element::properties::stats()]].concat()
                    });
                    &PROPERTIES
                }

                fn set_property(&self, id: usize, value: &glib::Value, _: &glib::ParamSpec) {
                    self.0.set_property(&Self::properties()[id - 1], value);
                }

                fn property(&self, _: usize, spec: &glib::ParamSpec) -> glib::Value {
                    self.0.property(spec.name())
                }

                fn constructed(&self) {
                    self.parent_constructed();
                    self.0.pads.add_to(&*self.obj());
                }
            }

            impl GstObjectImpl for Element {}

            impl ElementImpl for Element {
                fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
                    static METADATA: LazyLock<gst::subclass::ElementMetadata> =
                        LazyLock::new(|| {
                            let [name, class, description] = <$worker>::METADATA;
                            element::metadata(name, class, description)
                        });
                    Some(&METADATA)
                }

                fn pad_templates() -> &'static [gst::PadTemplate] {
                    static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
                        let [sink, src] = <$worker>::template_caps();
                        [
                            element::template("sink", &sink),
                            element::template("src", &src),
                        ]
                    });
                    &*TEMPLATES
                }

                fn change_state(
                    &self,
                    transition: gst::StateChange,
                ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
                    if transition == gst::StateChange::ReadyToPaused {
                        element::fail_state_change(self, self.0.start())?;
                    }
                    let success = self.parent_change_state(transition)?;
                    if transition == gst::StateChange::PausedToReady {
                        self.0.stop();
                    }
                    Ok(success)
                }
            }
        }
    };
}
pub(crate) use worker_element;
