use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};
use std::sync::{LazyLock, Mutex};

use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use uac_timecode::Interval;

use super::config::Config;
use super::gate::Gate;
use super::settings::{self, Settings};
use super::source::Playout;
use super::stream::{Context, Stream};
use crate::element::outbox::{Delivery, Outbox};
use crate::element::timestamps::interval;
use crate::element::{self, Filter, Pads, lock, video};

static CAT: LazyLock<gst::DebugCategory> = LazyLock::new(|| {
    let description = Some("UTC-aligned timecode stamper");
    gst::DebugCategory::new(
        "uactimecodestamp",
        gst::DebugColorFlags::empty(),
        description,
    )
});

pub struct UacTimecodeStamp {
    pads: Pads,
    settings: Mutex<Settings>,
    /// Kept after a stop, for `stats`.
    stream: Mutex<Option<Stream>>,
    /// With a clock as its source the element cannot preroll, and so acts as live.
    acts_as_live: AtomicBool,
    gate: Gate,
    latency_nanos: AtomicI64,
}

impl UacTimecodeStamp {
    fn start(&self) -> Result<(), gst::ErrorMessage> {
        let settings = lock(&self.settings).clone();
        gst::debug!(CAT, imp = self, "starting with {settings:?}");
        let config = Config::new(&settings)?;
        self.acts_as_live
            .store(config.follows_a_clock(), Ordering::Relaxed);
        self.latency_nanos.store(0, Ordering::Relaxed);
        *lock(&self.stream) = Some(Stream::new(config));
        self.gate.set_flushing(false);
        Ok(())
    }

    fn acts_as_live(&self) -> bool {
        self.acts_as_live.load(Ordering::Relaxed)
    }

    fn with_stream(
        &self,
        playout: Option<Playout>,
        work: impl FnOnce(&mut Stream, &Context, &mut Outbox) -> Result<(), gst::ErrorMessage>,
    ) -> Delivery {
        let controls = lock(&self.settings).controls;
        let latency = match controls.include_latency {
            true => Interval::from_nanos(self.latency_nanos.load(Ordering::Relaxed)),
            false => Interval::ZERO,
        };
        let context = Context {
            controls,
            playout,
            latency,
        };
        let mut out = Outbox::default();
        let outcome =
            (lock(&self.stream).as_mut()).map_or(Ok(()), |stream| work(stream, &context, &mut out));
        out.deliver(&*self.obj(), &self.pads.src, outcome)
    }
}

impl Filter for UacTimecodeStamp {
    fn chain(&self, buffer: gst::Buffer) -> Result<gst::FlowSuccess, gst::FlowError> {
        let mut playout = None;
        if self.acts_as_live() {
            self.gate.wait()?;
            let element = self.obj();
            playout = (element.clock().zip(element.base_time()))
                .map(|(clock, base_time)| Playout { clock, base_time });
        }
        self.with_stream(playout, |stream, context, out| {
            stream.buffer(buffer, context, out)
        })
        .flow
    }

    fn sink_event(&self, pad: &gst::Pad, event: gst::Event) -> bool {
        match event.type_() {
            gst::EventType::FlushStart => self.gate.set_flushing(true),
            gst::EventType::FlushStop => self.gate.set_flushing(false),
            _ => {}
        }
        if !event.is_serialized() {
            return gst::Pad::event_default(pad, Some(&*self.obj()), event);
        }
        self.with_stream(None, |stream, context, out| {
            stream.event(event, context, out)
        })
        .event_accepted
    }

    fn sink_query(&self, pad: &gst::Pad, query: &mut gst::QueryRef) -> bool {
        if let gst::QueryView::Drain(_) = query.view() {
            self.with_stream(None, Stream::release_lead_in);
        }
        gst::Pad::query_default(pad, Some(&*self.obj()), query)
    }

    fn src_event(&self, pad: &gst::Pad, event: gst::Event) -> bool {
        if let gst::EventView::Latency(latency) = event.view() {
            self.latency_nanos
                .store(interval(latency.latency()).nanos(), Ordering::Relaxed);
        }
        gst::Pad::event_default(pad, Some(&*self.obj()), event)
    }

    fn src_query(&self, pad: &gst::Pad, query: &mut gst::QueryRef) -> bool {
        let answered = gst::Pad::query_default(pad, Some(&*self.obj()), query);
        match query.view_mut() {
            gst::QueryViewMut::Latency(latency) if self.acts_as_live() => {
                let (upstream_is_live, ..) = latency.result();
                if !answered || !upstream_is_live {
                    // A file is there whenever it is wanted, and can wait for ever.
                    latency.set(true, gst::ClockTime::ZERO, gst::ClockTime::NONE);
                }
                true
            }
            _ => answered,
        }
    }
}

#[glib::object_subclass]
impl ObjectSubclass for UacTimecodeStamp {
    const NAME: &'static str = "GstUacTimecodeStamp";
    type Type = super::UacTimecodeStamp;
    type ParentType = gst::Element;

    fn new() -> Self {
        Self {
            pads: Pads::new::<Self>(Pads::IN_PLACE),
            settings: Mutex::default(),
            stream: Mutex::default(),
            acts_as_live: AtomicBool::new(false),
            gate: Gate::default(),
            latency_nanos: AtomicI64::new(0),
        }
    }
}

impl ObjectImpl for UacTimecodeStamp {
    fn properties() -> &'static [glib::ParamSpec] {
        static PROPERTIES: LazyLock<Vec<glib::ParamSpec>> = LazyLock::new(settings::specs);
        &PROPERTIES
    }

    fn set_property(&self, _id: usize, value: &glib::Value, spec: &glib::ParamSpec) {
        lock(&self.settings).set(spec.name(), value);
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
        self.obj()
            .set_element_flags(gst::ElementFlags::REQUIRE_CLOCK);
    }
}

impl GstObjectImpl for UacTimecodeStamp {}

impl ElementImpl for UacTimecodeStamp {
    fn metadata() -> Option<&'static gst::subclass::ElementMetadata> {
        static METADATA: LazyLock<gst::subclass::ElementMetadata> = LazyLock::new(|| {
            element::metadata(
                "UTC-aligned timecode stamper",
                "Filter/Video",
                "Gives each frame the SMPTE timecode of its instant (ST 12-4 draft)",
            )
        });
        Some(&METADATA)
    }

    fn pad_templates() -> &'static [gst::PadTemplate] {
        static TEMPLATES: LazyLock<[gst::PadTemplate; 2]> =
            LazyLock::new(|| ["sink", "src"].map(|name| element::template(name, &video::caps())));
        &*TEMPLATES
    }

    fn change_state(
        &self,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        use gst::StateChange::*;
        match transition {
            ReadyToPaused => element::fail_state_change(self, self.start())?,
            PausedToPlaying => self.gate.set_playing(true),
            PlayingToPaused => self.gate.set_playing(false),
            PausedToReady => self.gate.set_flushing(true),
            _ => {}
        }
        let success = self.parent_change_state(transition)?;
        if transition == PausedToReady
            && let Some(stream) = lock(&self.stream).as_mut()
        {
            stream.stop();
        }
        Ok(
            match transition.next() == gst::State::Paused && self.acts_as_live() {
                true => gst::StateChangeSuccess::NoPreroll,
                false => success,
            },
        )
    }
}
