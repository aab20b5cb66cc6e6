use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{LazyLock, Mutex};

use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::lead_in;
use super::settings::{self, Settings};
use super::stream::Stream;
use crate::element::outbox::{Delivery, Outbox};
use crate::element::{self, Filter, Pads, lock, video};

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    let description = Some("UTC-aligned timecode parser");
    gst::DebugCategory::new(
        "uactimecodeparse",
        gst::DebugColorFlags::empty(),
        description,
    )
});

pub struct UacTimecodeParse {
    pads: Pads,
    settings: Mutex<Settings>,
    /// Kept after a stop, for `stats`.
    stream: Mutex<Option<Stream>>,
    /// Whether the next buffer is the first since the start or a flush.
    is_starting: AtomicBool,
}

impl UacTimecodeParse {
    fn start(&self) -> Result<(), gst::ErrorMessage> {
        let settings = lock(&self.settings);
        gst::debug!(CAT, imp = self, "starting with {settings:?}");
        *lock(&self.stream) = Some(Stream::new(&settings)?);
        self.is_starting.store(true, Ordering::Relaxed);
        Ok(())
    }

    /// Whether upstream says that it is not live, so that holding a frame adds no latency.
    fn may_hold_frames(&self) -> bool {
        let mut query = gst::query::Latency::new();
        self.pads.sink.peer_query(&mut query) && !query.result().0
    }

    fn with_stream(&self, work: impl FnOnce(&mut Stream, &mut Outbox)) -> Delivery {
        let mut out = Outbox::default();
        if let Some(stream) = lock(&self.stream).as_mut() {
            work(stream, &mut out);
        }
        out.deliver(&*self.obj(), &self.pads.src, Ok(()))
    }
}

impl Filter for UacTimecodeParse {
    fn chain(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        let leads_in = self.is_starting.swap(false, Ordering::Relaxed) && self.may_hold_frames();
        let delivery = self.with_stream(|stream, out| {
            if leads_in {
                stream.begin_lead_in();
            }
            stream.buffer(buffer, out);
        });
        delivery.flow
    }

    fn sink_event(&self, pad: &gst::Pad, event: gst::Event) -> bool {
        if !event.is_serialized() {
            return gst::Pad::event_default(pad, Some(&*self.obj()), event);
        }
        if event.type_() == gst::EventType::FlushStop {
            self.is_starting.store(true, Ordering::Relaxed);
        }
        self.with_stream(|stream, out| stream.event(event, out))
            .event_accepted
    }

    fn sink_query(&self, pad: &gst::Pad, query: &mut gst::QueryRef) -> bool {
        if query.is_serialized() {
            self.with_stream(Stream::release_lead_in);
        }
        let answered = gst::Pad::query_default(pad, Some(&*self.obj()), query);
        if let gst::QueryViewMut::Allocation(allocation) = query.view_mut()
            && self.may_hold_frames()
        {
            // A pool of fixed size must not run dry while frames are held.
            let pools: Vec<_> = allocation.allocation_pools().collect();
            for ((pool, size, least, most), place) in pools.into_iter().zip(0..) {
                let held =
                    (lead_in::MOST_BYTES / size.max(1) as usize).min(lead_in::MOST_BUFFERS) as u32;
                let most = if most == 0 {
                    0
                } else {
                    most.saturating_add(held)
                };
                allocation.set_nth_allocation_pool(
                    place,
                    pool.as_ref(),
                    size,
                    least.saturating_add(held),
                    most,
                );
            }
        }
        answered
    }
}

#[glib::object_subclass]
impl ObjectSubclass for UacTimecodeParse {
    const NAME: &'static str = "GstUacTimecodeParse";
    type Type = super::UacTimecodeParse;
    type ParentType = gst::Element;

    fn new() -> Self {
        Self {
            pads: Pads::new::<Self>(Pads::IN_PLACE),
            settings: Mutex::default(),
            stream: Mutex::default(),
            is_starting: AtomicBool::new(true),
        }
    }
}

impl ObjectImpl for UacTimecodeParse {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(settings::specs);
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        let mut settings = lock(&self.settings);
        settings.set(spec.name(), value);
        if let Some(stream) = lock(&self.stream).as_mut() {
            stream.post_messages = settings.post_messages;
        }
    }

    fn property(&self, _id: usize, spec: &glib::ParamSpec) -> glib::Value {
        match spec.name() {
            "stats" => Stream::stats(lock(&self.stream).as_ref()).into(),
            name => lock(&self.settings).get(name),
        }
    }

    fn constructed(&self) {
        self.parent_constructed();
        self.pads.add_to(&*self.obj());
    }
}

impl GstObjectImpl for UacTimecodeParse {}

impl ElementImpl for UacTimecodeParse {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            element::metadata(
                "UTC-aligned timecode parser",
                "Filter/Analyzer/Video",
                "Reads SMPTE timecode back into label, date and exact instant (ST 12-4 draft)",
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> = LazyLock::new(|| {
            let mut caps = video::caps();
            caps.merge(element::anc::sink_caps());
            ["sink", "src"].map(|name| element::template(name, &caps))
        });
        &*TEMPLATES
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        if transition == gst::StateChange::ReadyToPaused {
            element::fail_state_change(self, self.start())?;
        }
        let success = self.parent_change_state(transition)?;
        if transition == gst::StateChange::PausedToReady {
            self.with_stream(|stream, _| stream.drop_lead_in());
        }
        Ok(success)
    }
}
