use std::sync::atomic::{AtomicBool, AtomicI64, Ordering};
use std::sync::{Arc, LazyLock, Mutex};

use gst::glib;
use gst::prelude::*;
use gst::subclass::prelude::*;
use uac_timecode::Interval;

use super::acquisition::Acquisition;
use super::config::Config;
use super::gate::{Gate, Lock};
use super::settings::{self, Settings};
use super::source::Playout;
use super::stream::{Context, Stream};
use crate::clock::plant::Plant;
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
    gate: Arc<Gate>,
    latency_nanos: AtomicI64,
    offered_clock: Mutex<Option<gst::Clock>>,
    acquisition: Mutex<Option<Acquisition>>,
}

impl UacTimecodeStamp {
    fn start(&self) -> Result<(), gst::ErrorMessage> {
        let settings = lock(&self.settings).clone();
        gst::debug!(CAT, imp = self, "starting with {settings:?}");
        let config = Config::new(&settings)?;
        self.acts_as_live
            .store(config.follows_a_clock(), Ordering::Relaxed);
        self.latency_nanos.store(0, Ordering::Relaxed);
        let plant = config.plant()?;
        *lock(&self.stream) = Some(Stream::new(config.clone(), plant.clone()));
        self.gate.set_flushing(false);
        self.gate.set_lock(Lock::Acquired);
        if let Some(plant) = plant {
            if let Some(clock) = plant.smooth_clock() {
                *lock(&self.offered_clock) = Some(clock.clone());
                element::post(
                    &*self.obj(),
                    gst::message::ClockProvide::builder(clock, true)
                        .src(&*self.obj())
                        .build(),
                );
            }
            self.acquire(plant, &config);
        }
        // A bin that is already playing hands its clock over before the start.
        self.obj()
            .clock()
            .map_or(Ok(()), |clock| self.take_clock(&clock))
    }

    fn stop(&self) {
        drop(lock(&self.acquisition).take());
        drop(lock(&self.offered_clock).take());
        if let Some(stream) = lock(&self.stream).as_mut() {
            stream.stop();
        }
    }

    fn take_clock(&self, clock: &gst::Clock) -> Result<(), gst::ErrorMessage> {
        let mut guard = lock(&self.stream);
        if let Some(stream) = guard.as_mut()
            && let Some(plant) = stream.set_clock(clock)?
        {
            let config = stream.config().clone();
            drop(guard);
            self.acquire(plant, &config);
        }
        Ok(())
    }

    fn acquire(&self, plant: Plant, config: &Config) {
        let acquisition =
            Acquisition::start(self.obj().upcast_ref(), plant, config, self.gate.clone());
        *lock(&self.acquisition) = Some(acquisition);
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
            gate: Arc::default(),
            latency_nanos: AtomicI64::new(0),
            offered_clock: Mutex::default(),
            acquisition: Mutex::default(),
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
            .set_element_flags(gst::ElementFlags::REQUIRE_CLOCK | gst::ElementFlags::PROVIDE_CLOCK);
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

    fn provide_clock(&self) -> Option<gst::Clock> {
        lock(&self.offered_clock).clone()
    }

    fn set_clock(&self, clock: Option<&gst::Clock>) -> bool {
        if let Some(Err(error)) = clock.map(|clock| self.take_clock(clock)) {
            self.gate.set_lock(Lock::Failed);
            self.post_error_message(error);
        }
        self.parent_set_clock(clock)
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
        if transition == PausedToReady {
            self.stop();
        }
        Ok(
            match transition.next() == gst::State::Paused && self.acts_as_live() {
                true => gst::StateChangeSuccess::NoPreroll,
                false => success,
            },
        )
    }
}
