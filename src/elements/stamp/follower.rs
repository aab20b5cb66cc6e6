//! What an element does to follow a clock: it waits for PTP and for a base time, offers PTP's clock,
//! and notes pauses. `uactimecodesync` shares this with the stamper.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use gst::prelude::*;
use gst::subclass::prelude::*;

use super::acquisition::Acquisition;
use super::clock::ClockSource;
use super::config::Config;
use super::gate::{Gate, Lock};
use crate::base::filter::{FilterExt, FilterImpl, Outcome, Stream};
use crate::base::{self, lock};
use crate::clock::mapping::Playout;
use crate::clock::ptp::PtpSource;

pub trait ClockedStream: Stream {
    fn clock(&mut self) -> (&mut ClockSource, &Config);
}

pub trait Clocked: FilterImpl<Stream: ClockedStream> {}

impl<T: FilterImpl<Stream: ClockedStream>> Clocked for T {}

#[derive(Default)]
pub struct Follower {
    follows_a_clock: AtomicBool,
    /// Whether the next buffer is the first since a start, a flush or a pause.
    is_resuming: AtomicBool,
    is_upstream_live: AtomicBool,
    gate: Arc<Gate>,
    offered_clock: Mutex<Option<gst::Clock>>,
    acquisition: Mutex<Option<Acquisition>>,
}

type Awaited = Result<Option<(PtpSource, Config)>, gst::ErrorMessage>;

/// Gives the PTP to wait for, if the pipeline's clock brings one.
fn give_clock(stream: &mut impl ClockedStream, clock: &gst::Clock) -> Awaited {
    let (source, config) = stream.clock();
    Ok(source
        .set_clock(clock, config)?
        .map(|ptp| (ptp, config.clone())))
}

impl Follower {
    pub fn start<S: ClockedStream>(
        &self,
        element: &gst::Element,
        config: Config,
        stream: impl FnOnce(Config, Option<PtpSource>) -> S,
    ) -> Result<S, gst::ErrorMessage> {
        let ptp = config.ptp()?;
        (self.follows_a_clock).store(config.follows_a_clock(), Ordering::Relaxed);
        self.is_resuming.store(true, Ordering::Relaxed);
        self.gate.start(element, config.follows_a_clock());
        if let Some(ptp) = &ptp {
            if let Some(clock) = ptp.smooth_clock() {
                *lock(&self.offered_clock) = Some(clock.clone());
                base::post(
                    element,
                    gst::message::ClockProvide::builder(clock, true)
                        .src(element)
                        .build(),
                );
            }
            self.acquire(element, Ok(Some((ptp.clone(), config.clone()))))?;
        }
        let mut stream = stream(config, ptp);
        // A bin that is already playing hands its clock over before the start.
        self.acquire(
            element,
            element
                .clock()
                .map_or(Ok(None), |clock| give_clock(&mut stream, &clock)),
        )?;
        Ok(stream)
    }

    fn acquire(&self, element: &gst::Element, awaited: Awaited) -> Outcome {
        if let Some((ptp, config)) = awaited? {
            *lock(&self.acquisition) =
                Some(Acquisition::start(element, ptp, &config, self.gate.clone()));
        }
        Ok(())
    }

    pub fn offered_clock(&self) -> Option<gst::Clock> {
        lock(&self.offered_clock).clone()
    }

    pub fn set_clock<T: Clocked>(&self, imp: &T, clock: &gst::Clock) {
        gst::debug!(
            T::category(),
            imp = imp,
            "the pipeline's clock is {clock:?}"
        );
        let awaited = imp
            .peek(|stream| give_clock(stream, clock))
            .unwrap_or(Ok(None));
        if let Err(error) = self.acquire(imp.obj().upcast_ref(), awaited) {
            // Before the source can post its own, which names no cause.
            imp.post_error_message(error);
            self.gate.set_lock(Lock::Failed);
        }
    }

    pub fn follows_a_clock(&self) -> bool {
        self.follows_a_clock.load(Ordering::Relaxed)
    }

    pub fn acts_as_live(&self) -> bool {
        self.gate.acts_as_live()
    }

    pub fn chain(
        &self,
        imp: &impl Clocked,
        buffer: gst::Buffer,
    ) -> Result<gst::FlowSuccess, gst::FlowError> {
        if !self.follows_a_clock() {
            return imp.work(|stream, out| stream.buffer(buffer, out)).flow;
        }
        if self.is_resuming.swap(false, Ordering::Relaxed) {
            (self.is_upstream_live).store(imp.is_upstream_live() == Some(true), Ordering::Relaxed);
        }
        let is_upstream_live = self.is_upstream_live.load(Ordering::Relaxed);
        let playout = self.gate.pass(imp.obj().upcast_ref(), is_upstream_live)?;
        let delivery = imp.work(|stream, out| {
            let (clock, _) = stream.clock();
            (clock.playout, clock.is_upstream_live) = (playout, is_upstream_live);
            stream.buffer(buffer, out)
        });
        delivery.flow
    }

    fn interrupt(&self, element: &gst::Element) {
        self.is_resuming.store(true, Ordering::Relaxed);
        self.gate.doubt_base_time(element);
    }

    pub fn follow_flush(&self, element: &gst::Element, event: &gst::EventRef) {
        match event.type_() {
            gst::EventType::FlushStart => self.gate.set_flushing(true),
            gst::EventType::FlushStop => {
                self.interrupt(element);
                self.gate.set_flushing(false);
            }
            _ => {}
        }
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
            PausedToPlaying => {
                let running_time = element.start_time();
                imp.peek(|stream| stream.clock().0.resume(running_time));
                self.gate.set_playing(true);
            }
            PlayingToPaused => {
                self.interrupt(element);
                self.gate.set_playing(false);
                if let Some((clock, base_time)) = element.clock().zip(element.base_time()) {
                    imp.peek(|stream| stream.clock().0.pause(&Playout { clock, base_time }));
                }
            }
            PausedToReady => self.gate.set_flushing(true),
            _ => {}
        }
        let success = imp.parent_change_state(transition)?;
        if transition == PausedToReady {
            drop(lock(&self.acquisition).take());
            drop(lock(&self.offered_clock).take());
        }
        Ok(
            match transition.next() == gst::State::Paused && self.acts_as_live() {
                true => gst::StateChangeSuccess::NoPreroll,
                false => success,
            },
        )
    }
}
