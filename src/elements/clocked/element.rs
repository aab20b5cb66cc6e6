//! Does the work that an element needs in order to follow a clock. This module waits for PTP and for a
//! base time, offers the PTP clock to the pipeline, and watches that clock. The module also keeps track of
//! pauses, changes of speed and the pipeline's latency.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use glib::ControlFlow;
use gst::prelude::*;
use gst::subclass::prelude::*;

use super::acquisition;
use super::gate::{Gate, PtpLock};
use super::latency::PipelineLatency;
use super::schedule::RateChange;
use super::timer::Timer;
use super::{ClockConfig, ClockProperties, StreamClock};
use crate::base::filter::{FilterExt, FilterImpl, Outcome, Stream};
use crate::base::{self, bad_setting, lock};
use crate::clock::mapping::Playout;
use crate::clock::ptp::{PtpAddress, PtpSource};

/// A timer reads the element's time source at this interval, so that a fault of that clock is reported
/// even if no video is flowing.
const WATCH_PERIOD: gst::ClockTime = gst::ClockTime::from_mseconds(200);

pub trait ClockedStream: Stream {
    fn clock(&mut self) -> &mut StreamClock;
}

pub trait Clocked: FilterImpl<Stream: ClockedStream> {}

impl<T: FilterImpl<Stream: ClockedStream>> Clocked for T {}

#[derive(Default)]
pub struct ClockedElement {
    pub properties: Mutex<ClockProperties>,
    pub latency: PipelineLatency,
    follows_a_clock: AtomicBool,
    /// This is true if upstream has to be asked again whether it is live: after a start, a segment, a
    /// flush or a pause.
    has_to_ask_upstream: AtomicBool,
    is_upstream_live: AtomicBool,
    gate: Arc<Gate>,
    offered_clock: Mutex<Option<gst::Clock>>,
    timers: Mutex<Vec<Timer>>,
}

impl ClockedElement {
    /// Begins a run of the element, and returns the clock for its stream.
    pub fn start<T: Clocked>(
        &self,
        imp: &T,
        config: &ClockConfig,
    ) -> Result<StreamClock, gst::ErrorMessage> {
        let own = imp.obj();
        let element: &gst::Element = own.upcast_ref();
        let ptp = config.start_ptp()?;
        let follows_a_clock = config.time_source.follows_a_clock();
        self.follows_a_clock
            .store(follows_a_clock, Ordering::Relaxed);
        self.has_to_ask_upstream.store(true, Ordering::Relaxed);
        self.latency.reset();
        self.gate.start(element, follows_a_clock);
        if let Some(ptp) = &ptp {
            if let Some(clock) = ptp.smooth_clock() {
                *lock(&self.offered_clock) = Some(clock.clone());
                let offer = gst::message::ClockProvide::builder(clock, true);
                base::post(element, offer.src(element).build());
            }
            self.wait_for_lock(element, ptp, config);
        }
        let mut source = StreamClock::new(config.clone(), ptp);
        // If the element was added to a bin that is already playing, `set_clock` was called before this
        // start. So the clock that the element already has is picked up here.
        source.note_clock(element.clock().as_ref());
        if let Some(clock) = element.clock()
            && source.needs_a_mapper_for(&clock)
        {
            source.choose_mapper(&clock, self.follow_ptp_clock(element, &clock, config)?)?;
        }
        self.start_timers(imp, config);
        Ok(source)
    }

    fn start_timers<T: Clocked>(&self, imp: &T, config: &ClockConfig) {
        let (element, mut timers) = (imp.obj(), lock(&self.timers));
        if config.time_source.follows_a_clock() {
            timers.push(Timer::start(&*element, WATCH_PERIOD, |element| {
                T::from_obj(element).work(|stream, out| {
                    stream.clock().watch(out);
                    Ok(())
                });
                ControlFlow::Continue
            }));
        }
        if let Some(period) = config.stats_interval {
            timers.push(Timer::start(&*element, period, |element| {
                let mut stats: gst::Structure = element.property("stats");
                stats.set_name("uactimecode-stats");
                base::post_structure(element.upcast_ref(), stats);
                ControlFlow::Continue
            }));
        }
    }

    fn wait_for_lock(&self, element: &gst::Element, ptp: &PtpSource, config: &ClockConfig) {
        let timer = acquisition::wait_for_lock(element, ptp.clone(), config, self.gate.clone());
        lock(&self.timers).extend(timer);
    }

    /// If `clock` is a `GstPtpClock`, starts monitoring PTP on that clock's domain. The clock's grandmaster
    /// needs monitoring like any other, because it may send UTC, step its time, or disappear. This function
    /// may start `gst-ptp-helper`, so the caller must hold no lock.
    fn follow_ptp_clock(
        &self,
        element: &gst::Element,
        clock: &gst::Clock,
        config: &ClockConfig,
    ) -> Result<Option<PtpSource>, gst::ErrorMessage> {
        let Some(clock) = clock.downcast_ref::<gst_net::PtpClock>() else {
            return Ok(None);
        };
        let address = PtpAddress {
            domain: clock.domain() as u8,
            ..config.address.clone()
        };
        let ptp = PtpSource::through_gst_clock(&address, &config.trust).map_err(bad_setting)?;
        self.wait_for_lock(element, &ptp, config);
        Ok(Some(ptp))
    }

    pub fn offered_clock(&self) -> Option<gst::Clock> {
        lock(&self.offered_clock).clone()
    }

    pub fn set_clock<T: Clocked>(&self, imp: &T, clock: Option<&gst::Clock>) {
        gst::debug!(
            T::category(),
            imp = imp,
            "the pipeline's clock is {clock:?}"
        );
        imp.with_stream(|stream| stream.clock().note_clock(clock));
        if let Some(clock) = clock
            && let Err(error) = self.try_set_clock(imp, clock)
        {
            // The error is posted before the waiting buffers are released with a flow error. Otherwise the
            // first error on the bus would be the source element's report of that flow error, which names
            // no cause.
            imp.post_error_message(error);
            self.gate.set_ptp_lock(PtpLock::Failed);
        }
    }

    fn try_set_clock(&self, imp: &impl Clocked, clock: &gst::Clock) -> Outcome {
        let config = imp.with_stream(|stream| {
            let source = stream.clock();
            source
                .needs_a_mapper_for(clock)
                .then(|| source.config.clone())
        });
        let Some(config) = config.flatten() else {
            return Ok(());
        };
        let ptp = self.follow_ptp_clock(imp.obj().upcast_ref(), clock, &config)?;
        imp.with_stream(|stream| stream.clock().choose_mapper(clock, ptp))
            .unwrap_or(Ok(()))
    }

    pub fn follows_a_clock(&self) -> bool {
        self.follows_a_clock.load(Ordering::Relaxed)
    }

    /// Answers a query on the source pad. The element may be acting as a live source, which keeps the pipeline
    /// from prerolling. In that case, the answer to a latency query also says that the element is live.
    pub fn answer(&self, imp: &impl Clocked, query: &mut gst::QueryRef) -> bool {
        let is_answered = imp.parent_src_query(query);
        match query.view_mut() {
            gst::QueryViewMut::Latency(latency) if self.gate.acts_as_live() => {
                let (is_upstream_live, ..) = latency.result();
                if !is_answered || !is_upstream_live {
                    // Upstream is not live, as with a file. It has each frame ready when the frame is
                    // wanted and can hold it for any time, so the minimum latency is zero and there is no
                    // maximum.
                    latency.set(true, gst::ClockTime::ZERO, gst::ClockTime::NONE);
                }
                true
            }
            _ => is_answered,
        }
    }

    /// Blocks until a buffer's time can be known, which may mean waiting for a PTP lock and for PLAYING.
    /// Returns the base time and upstream's liveness, which the stream's clock needs for that buffer.
    pub fn wait_for_time(&self, imp: &impl Clocked) -> Result<PipelineTiming, gst::FlowError> {
        if self.has_to_ask_upstream.load(Ordering::Relaxed) {
            self.has_to_ask_upstream.store(false, Ordering::Relaxed);
            let is_live = imp.is_upstream_live() == Some(true);
            self.is_upstream_live.store(is_live, Ordering::Relaxed);
        }
        let is_upstream_live = self.is_upstream_live.load(Ordering::Relaxed);
        let element = imp.obj();
        let mut base_time = None;
        // A live stream needs the base time even if its time source is not a clock, because a change of
        // base time shows that the stream has been paused.
        if self.follows_a_clock() || is_upstream_live {
            base_time = self.gate.pass(element.upcast_ref(), is_upstream_live)?;
        }
        Ok(PipelineTiming {
            base_time,
            is_upstream_live,
        })
    }

    /// Sleeps until the pipeline's clock reads `until`, or the state changes, or a flush begins. The sleep
    /// lasts no longer than `WATCH_PERIOD`, so that the caller can check whether the time source has
    /// stepped.
    pub fn sleep(&self, element: &gst::Element, until: Option<gst::ClockTime>) {
        let alarm = element
            .clock()
            .zip(until)
            .map(|(clock, until)| clock.new_single_shot_id(until));
        let changes = self.gate.changes();
        if let Some(alarm) = &alarm {
            let gate = Arc::downgrade(&self.gate);
            // If the clock refuses the alarm, the sleep still ends after `WATCH_PERIOD`.
            let _ =
                alarm.wait_async(move |_, _, _| gate.upgrade().iter().for_each(|gate| gate.wake()));
        }
        self.gate.wait_for_a_change(changes, WATCH_PERIOD.into());
        if let Some(alarm) = alarm {
            alarm.unschedule();
        }
    }

    /// Records flushes and new segments. The caller must pass every downstream event of the video to this
    /// function before passing the event to the element's `Stream`.
    pub fn note_downstream_event(&self, element: &gst::Element, event: &gst::EventRef) {
        match event.type_() {
            gst::EventType::FlushStart => self.gate.set_flushing(true),
            gst::EventType::FlushStop => {
                self.note_pause_or_flush(element);
                self.gate.set_flushing(false);
            }
            gst::EventType::Segment => self.has_to_ask_upstream.store(true, Ordering::Relaxed),
            _ => {}
        }
    }

    pub fn note_upstream_event<T: Clocked>(&self, imp: &T, event: &gst::EventRef) {
        match event.view() {
            gst::EventView::Latency(latency) => {
                let latency = latency.latency();
                gst::debug!(
                    T::category(),
                    imp = imp,
                    "the pipeline's latency is {latency}"
                );
                self.latency.announce(latency);
            }
            gst::EventView::InstantRateSyncTime(change) => {
                gst::debug!(T::category(), imp = imp, "{change:?}");
                imp.with_stream(|stream| stream.clock().rate_change = RateChange::of(change));
            }
            _ => {}
        }
    }

    fn note_pause_or_flush(&self, element: &gst::Element) {
        self.has_to_ask_upstream.store(true, Ordering::Relaxed);
        self.gate.mark_base_time_stale(element);
    }

    pub fn change_state<T: Clocked>(
        &self,
        imp: &T,
        transition: gst::StateChange,
    ) -> Result<gst::StateChangeSuccess, gst::StateChangeError> {
        use gst::StateChange::*;
        let own = imp.obj();
        let element: &gst::Element = own.upcast_ref();
        gst::debug!(T::category(), imp = imp, "{transition:?}");
        match transition {
            NullToReady => self.gate.note_ready(element),
            PausedToPlaying => {
                let running_time = element.start_time();
                imp.with_stream(|stream| stream.clock().resume(running_time));
                self.gate.set_playing(true);
            }
            PlayingToPaused => {
                self.note_pause_or_flush(element);
                self.gate.set_playing(false);
                if let Some((clock, base_time)) = element.clock().zip(element.base_time()) {
                    imp.with_stream(|stream| stream.clock().pause(&Playout { clock, base_time }));
                }
            }
            PausedToReady => self.gate.set_flushing(true),
            _ => {}
        }
        let success = imp.parent_change_state(transition)?;
        if transition == PausedToReady {
            lock(&self.timers).clear();
            drop(lock(&self.offered_clock).take());
        }
        if transition.next() == gst::State::Paused && self.gate.acts_as_live() {
            return Ok(gst::StateChangeSuccess::NoPreroll);
        }
        Ok(success)
    }
}

/// Holds the pipeline's base time, and whether upstream is live. The element finds out both just before
/// it handles a buffer, while it does not hold the stream's lock.
pub struct PipelineTiming {
    base_time: Option<gst::ClockTime>,
    is_upstream_live: bool,
}

impl PipelineTiming {
    /// Gives the base time and upstream's liveness to the stream's clock.
    pub fn apply(self, stream: &mut impl ClockedStream) {
        let clock = stream.clock();
        clock.set_base_time(self.base_time);
        clock.is_upstream_live = self.is_upstream_live;
    }
}
